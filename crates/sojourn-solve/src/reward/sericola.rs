//! Any number of levels, by Sericola's recursion (Occupation times in Markov processes, 2000).
//!
//! Let the threshold be what the times `s` at the level `l` and `t - s` at the next level `h` would
//! earn, and let `P` be the chain uniformized at the rate `Λ`. The chance of either side is
//!
//! ```text
//! Σ Poisson(n - k; Λ s) Poisson(k; Λ (t - s)) α b(n, k)
//! b(n, k) = (r - h) / (r - l) b(n, k - 1) + (h - l) / (r - l) P b(n - 1, k - 1)   where r ≥ h,
//! b(n, k) = (l - r) / (h - r) b(n, k + 1) + (h - l) / (h - r) P b(n - 1, k)       where r ≤ l,
//! ```
//!
//! with a triangle `b` for each gap between levels, which goes on from where its neighbour ends.
//! The side sets only the values, 1 and 0, at the ends of the range. All else is convex
//! combination, so `b` is in `[0, 1]` and the Poisson tails bound the error in advance.
//!
//! In the first gap `b(n, k)` needs no greater `k`, and likewise from the other end in the last. So
//! for a threshold near an end, a strip of constant width is all that is carried on.

use rayon::prelude::*;
use sojourn_chain::vectorised;

use super::levels::{Levels, Position};
use super::series::{PartialSum, PassCost, last_count, rough_count};
use super::step_matrix::{LANES, StepMatrix, flushed};

use crate::transient::poisson::Poisson;
use crate::{Chain, Control, Progress, SolveError};

pub(super) const NAME: &str = "sericola";

/// The cells that are worth a task.
const TASK: usize = 8192;

/// The end of the range, 0 or 1, from which a strip reaches the point.
fn end_near(point: &Position, gaps: usize) -> Option<usize> {
    let end = usize::from(point.times[0] < point.times[1]);
    let in_end_gap = point.gap == end * (gaps - 1);
    in_end_gap.then_some(end)
}

pub(super) fn cost(chain: &Chain, fastest: &[f64], points: &[Position], cut: f64) -> PassCost {
    let (rate, gaps) = (
        fastest.iter().copied().fold(0.0, f64::max),
        fastest.len() - 1,
    );
    let (mut whole, mut strips) = (1.0_f64, [(0.0_f64, 0.0_f64); 2]);
    for point in points {
        let steps = rough_count(rate * (point.times[0] + point.times[1]), cut);
        match end_near(point, gaps) {
            None => whole = whole.max(steps),
            Some(end) => {
                let width = rough_count(rate * point.times[1 - end], cut);
                whole = whole.max(width);
                strips[end] = (
                    strips[end].0.max(width + LANES as f64),
                    strips[end].1.max(steps),
                );
            }
        }
    }
    let in_strips: f64 = strips
        .iter()
        .map(|(width, steps)| width * (steps - whole).max(0.0))
        .sum();
    let (states, edges) = (
        chain.generator.states() as f64,
        chain.generator.edges() as f64,
    );
    PassCost {
        work: (0.5 * gaps as f64 * whole * whole + in_strips) * (0.3 * edges + 3.0 * states),
        steps: whole.max(strips[0].1).max(strips[1].1),
        bytes: 16.0 * states * ((gaps + 2) as f64 * (whole + 1.0) + 3.0 * LANES as f64),
    }
}

/// A row of cells for each state.
#[derive(Default)]
struct Coefficients {
    width: usize,
    /// The rows, and [`LANES`] more cells so that a whole block can be read anywhere.
    cells: Vec<f64>,
}

impl Coefficients {
    fn reshape(&mut self, states: usize, width: usize) {
        self.width = width;
        self.cells.resize(states * width + LANES, 0.0);
    }

    fn row(&self, state: usize) -> &[f64] {
        &self.cells[state * self.width..][..self.width]
    }

    /// Fills each row of `next` from the same row of `P self`.
    fn step(
        &self,
        matrix: &StepMatrix,
        next: &mut Self,
        fill: impl Fn(usize, &[f64], &mut [f64]) + Sync,
    ) {
        let rows = TASK.div_ceil(next.width);
        let task = |(task, cells): (usize, &mut [f64])| {
            sojourn_base::checkpoint();
            let mut means = vec![[0.0; LANES]; self.width.div_ceil(LANES)];
            for (state, row) in (task * rows..).zip(cells.chunks_exact_mut(next.width)) {
                vectorised(
                    #[inline(always)]
                    || {
                        for (block, means) in means.iter_mut().enumerate() {
                            let columns = |target: usize| {
                                self.cells[target * self.width + block * LANES..]
                                    .first_chunk()
                                    .expect("the table is padded")
                            };
                            *means = matrix.mean(state, columns);
                        }
                    },
                );
                fill(state, &means.as_flattened()[..self.width], row);
            }
        };
        let used = next.cells.len() - LANES;
        let cells = &mut next.cells[..used];
        if used <= 2 * TASK {
            task((0, cells));
        } else {
            cells
                .par_chunks_mut(rows * next.width)
                .enumerate()
                .for_each(task);
        }
    }
}

/// Runs the recursion through one gap, towards the state's own level, and returns the last cell.
///
/// `near` and `far` are the gap's levels as seen from the state's rate `own`.
#[inline(always)]
fn scan<'a>(
    [own, near, far]: [f64; 3],
    first: f64,
    means: impl Iterator<Item = &'a f64>,
    mut cells: impl Iterator<Item = &'a mut f64>,
) -> f64 {
    let span = 0.5 * own - 0.5 * far;
    let (keep, take) = (
        (0.5 * own - 0.5 * near) / span,
        (0.5 * near - 0.5 * far) / span,
    );
    let mut value = first;
    cells.next().into_iter().for_each(|cell| *cell = first);
    for (cell, mean) in cells.zip(means) {
        value = keep * value + take * mean;
        *cell = flushed(value);
    }
    flushed(value)
}

/// One point's series.
struct PositionSum {
    gap: usize,
    /// The weights of `n - k` and of `k`.
    counts: [Poisson; 2],
    /// The last `n`.
    last: usize,
    /// The end that it is near, and its last cell from there.
    strip: Option<(usize, usize)>,
    rest: f64,
    sum: f64,
}

impl PositionSum {
    fn new(point: &Position, rate: f64, gaps: usize, cut: f64) -> Self {
        let counts = point.times.map(|time| Poisson::new(rate * time));
        let (last, mut rest) = last_count(
            &Poisson::new(rate * (point.times[0] + point.times[1])),
            0.5 * cut,
        );
        let strip = end_near(point, gaps).map(|end| {
            let (width, beyond) = last_count(&counts[1 - end], 0.5 * cut);
            rest += beyond;
            (end, width)
        });
        Self {
            gap: point.gap,
            counts,
            last,
            strip,
            rest,
            sum: 0.0,
        }
    }

    /// Adds the terms of step `n`, from `cells` that start at the given end of their gap.
    fn add(&mut self, n: usize, end: usize, cells: &[f64]) {
        let (along, against) = (&self.counts[1 - end], &self.counts[end]);
        let (here, there) = (along.counts(), against.counts());
        let after = n as u64 + 1;
        let from = here.start.max(after.saturating_sub(there.end));
        let to = here
            .end
            .min(after.saturating_sub(there.start))
            .min(cells.len() as u64);
        let term =
            |k: u64| along.instant(k).0 * against.instant(n as u64 - k).0 * cells[k as usize];
        if n <= self.last {
            self.sum += (from..to).map(term).sum::<f64>();
        }
    }
}

struct Sericola<'a> {
    chain: &'a Chain,
    levels: &'a Levels,
    matrix: StepMatrix,
    /// The chance of the wanted side for a threshold below the range, and for one above it.
    outside: [f64; 2],
    control: &'a Control<'a>,
    steps: usize,
}

impl Sericola<'_> {
    /// `α b`.
    fn at_start(&self, table: &Coefficients) -> Vec<f64> {
        let mut cells = vec![0.0; table.width];
        for &(state, share) in &self.chain.initial {
            cells
                .iter_mut()
                .zip(table.row(state.index()))
                .for_each(|(sum, cell)| *sum += share * cell);
        }
        cells
    }

    fn tell(&self, n: usize) {
        self.control.report(Progress::Stepping {
            method: NAME,
            done: n as u64,
            total: self.steps as u64,
        });
    }

    /// All gaps, up to step `last`.
    fn triangles(&self, last: usize, series: &mut [PositionSum]) -> Coefficients {
        let Levels { rates, of_state } = self.levels;
        let (states, gaps) = (of_state.len(), self.levels.gaps());
        let [mut now, mut next] = [(); 2].map(|()| Coefficients {
            width: 0,
            cells: Vec::with_capacity(states * gaps * (last + 1) + LANES),
        });
        for n in 0..=last {
            next.reshape(states, gaps * (n + 1));
            now.step(&self.matrix, &mut next, |state, means, row| {
                let level = of_state[state] as usize;
                let [mut rising, mut falling] = self.outside;
                for gap in 0..level {
                    let (means, cells) = (&means[gap * n..][..n], &mut row[gap * (n + 1)..][..=n]);
                    rising = scan(
                        [rates[level], rates[gap + 1], rates[gap]],
                        rising,
                        means.iter(),
                        cells.iter_mut(),
                    );
                }
                for gap in (level..gaps).rev() {
                    let (means, cells) = (&means[gap * n..][..n], &mut row[gap * (n + 1)..][..=n]);
                    falling = scan(
                        [rates[level], rates[gap], rates[gap + 1]],
                        falling,
                        means.iter().rev(),
                        cells.iter_mut().rev(),
                    );
                }
            });
            std::mem::swap(&mut now, &mut next);
            let cells = self.at_start(&now);
            series
                .iter_mut()
                .for_each(|series| series.add(n, 0, &cells[series.gap * (n + 1)..][..=n]));
            self.tell(n);
        }
        now
    }

    /// Goes on from `triangles`, which ended at step `done`, with the cells near one end.
    fn strip(&self, end: usize, triangles: &Coefficients, done: usize, series: &mut [PositionSum]) {
        let mut unfinished: Vec<&mut PositionSum> = series
            .iter_mut()
            .filter(|series| series.last > done && series.strip.is_some_and(|strip| strip.0 == end))
            .collect();
        let Some(last) = unfinished.iter().map(|series| series.last).max() else {
            return;
        };
        let width = 1 + unfinished
            .iter()
            .filter_map(|series| series.strip)
            .fold(0, |widest, strip| strip.1.max(widest));
        let Levels { rates, of_state } = self.levels;
        let gaps = self.levels.gaps();
        let (outer, inner) = [(0, 1), (gaps, gaps - 1)][end];
        let (mut now, mut next) = (Coefficients::default(), Coefficients::default());
        now.reshape(of_state.len(), width);
        next.reshape(of_state.len(), width);
        for state in 0..of_state.len() {
            let row = triangles.row(state);
            (0..width)
                .for_each(|k| now.cells[state * width + k] = row[[k, row.len() - 1 - k][end]]);
        }
        for n in done + 1..=last {
            now.step(&self.matrix, &mut next, |state, means, row| {
                match of_state[state] as usize {
                    level if level == outer => row.copy_from_slice(means),
                    level => {
                        _ = scan(
                            [rates[level], rates[inner], rates[outer]],
                            self.outside[end],
                            means.iter(),
                            row.iter_mut(),
                        )
                    }
                }
            });
            std::mem::swap(&mut now, &mut next);
            let cells = self.at_start(&now);
            unfinished
                .iter_mut()
                .for_each(|series| series.add(n, end, &cells));
            self.tell(n);
        }
    }

    /// The relative error that the scans of the triangles add in `steps` steps.
    fn scan_rounding(&self, steps: f64) -> f64 {
        let (rates, gaps) = (&self.levels.rates, self.levels.gaps() as f64);
        let narrowest = rates
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .fold(f64::INFINITY, f64::min);
        // A value may pass through every cell of a row, but it fades as it goes.
        let cells = if self.control.certify {
            1.5 * gaps * (steps + 1.0)
        } else {
            ((rates[rates.len() - 1] - rates[0]) / narrowest).min(gaps * steps.sqrt())
        };
        f64::EPSILON * cells * steps
    }
}

/// The series of `points`, which agree in their side, each to within `cut`.
pub(super) fn solve(
    chain: &Chain,
    levels: &Levels,
    points: &[Position],
    cut: f64,
    control: &Control,
) -> Result<Vec<PartialSum>, SolveError> {
    let rate = chain.generator.exits().iter().copied().fold(0.0, f64::max);
    let mut series: Vec<PositionSum> = points
        .iter()
        .map(|point| PositionSum::new(point, rate, levels.gaps(), cut))
        .collect();
    let recursion = Sericola {
        chain,
        levels,
        matrix: StepMatrix::new(chain, |_| rate, control)?,
        outside: [points[0].above, !points[0].above].map(f64::from),
        control,
        steps: series.iter().map(|series| series.last).max().unwrap_or(0),
    };
    let whole = series
        .iter()
        .map(|series| series.strip.map_or(series.last, |strip| strip.1))
        .max()
        .unwrap_or(0);
    let triangles = recursion.triangles(whole, &mut series);
    (0..2).for_each(|end| recursion.strip(end, &triangles, whole, &mut series));
    let partial = |series: &PositionSum| PartialSum {
        sum: series.sum,
        rest: series.rest,
        guarantee: recursion.matrix.error.guarantee,
        rounding: recursion.matrix.error.relative * (series.last + 1) as f64
            + recursion.scan_rounding(series.last.min(whole) as f64)
            + f64::EPSILON * (chain.initial.len() + 3 * series.last.min(whole)) as f64,
    };
    Ok(series.iter().map(partial).collect())
}
