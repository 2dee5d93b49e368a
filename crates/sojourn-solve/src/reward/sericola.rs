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
use sojourn_base::{Guarantee, checkpoint};
use sojourn_chain::vectorised;

use super::levels::{GapPoint, RewardLevels};
use super::series::{PartialSum, PassCost, last_count, rough_count};
use super::step_matrix::{LANES, StepMatrix, flushed};
use crate::uniformization::Poisson;
use crate::{Chain, Control, Progress, SolveError};

pub(super) const NAME: &str = "sericola";

const TASK: usize = 8192;

/// The end of the range, 0 or 1, from which a strip reaches the point.
fn end_near(point: &GapPoint, gaps: usize) -> Option<usize> {
    let end = usize::from(point.times[0] < point.times[1]);
    let in_end_gap = point.gap == end * (gaps - 1);
    in_end_gap.then_some(end)
}

pub(super) struct PassExtent {
    /// The cells of one row, over all steps.
    pub cells: f64,
    pub steps: f64,
    /// The steps of the triangles.
    whole: f64,
}

pub(super) fn cell_work(rows: usize, edges: usize) -> f64 {
    0.3 * edges as f64 + 3.0 * rows as f64
}

pub(super) fn weight_bytes(steps: f64) -> f64 {
    48.0 * (200.0 + 80.0 * steps.sqrt())
}

pub(super) fn extent(rate: f64, gaps: usize, points: &[GapPoint], cut: f64) -> PassExtent {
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
    PassExtent {
        cells: 0.5 * gaps as f64 * whole * whole + in_strips,
        steps: whole.max(strips[0].1).max(strips[1].1),
        whole,
    }
}

pub(super) fn cost(chain: &Chain, fastest: &[f64], points: &[GapPoint], cut: f64) -> PassCost {
    let (states, gaps) = (chain.generator.states(), fastest.len() - 1);
    let PassExtent {
        cells,
        steps,
        whole,
    } = extent(crate::vector::largest(fastest), gaps, points, cut);
    PassCost {
        work: cells * cell_work(states, chain.generator.edges()),
        steps,
        bytes: 16.0 * states as f64 * ((gaps + 2) as f64 * (whole + 1.0) + 3.0 * LANES as f64),
    }
}

/// A row of cells for each state.
#[derive(Default)]
pub(super) struct Coefficients {
    width: usize,
    /// The rows, and [`LANES`] more cells so that a whole block can be read anywhere.
    cells: Vec<f64>,
}

impl Coefficients {
    fn reshape(&mut self, states: usize, width: usize) {
        self.width = width;
        self.cells.resize(states * width + LANES, 0.0);
    }

    pub fn row(&self, state: usize) -> &[f64] {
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
            checkpoint();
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

struct PositionSum {
    gap: usize,
    /// The weights of `n - k` and of `k`.
    counts: [Poisson; 2],
    last: usize,
    /// The end that it is near, and its last cell from there.
    strip: Option<(usize, usize)>,
    rest: f64,
    sum: f64,
}

impl PositionSum {
    fn new(point: &GapPoint, rate: f64, gaps: usize, cut: f64) -> Self {
        checkpoint();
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

    /// Adds the terms of step `n`, from `width` cells that start at the given end of their gap.
    fn add(&mut self, n: usize, end: usize, width: usize, cell: impl Fn(usize) -> f64) {
        let (along, against) = (&self.counts[1 - end], &self.counts[end]);
        let (here, there) = (along.counts(), against.counts());
        let after = n as u64 + 1;
        let from = here.start.max(after.saturating_sub(there.end));
        let to = here
            .end
            .min(after.saturating_sub(there.start))
            .min(width as u64);
        let term = |k: u64| along.instant(k).0 * against.instant(n as u64 - k).0 * cell(k as usize);
        if n <= self.last {
            self.sum += (from..to).map(term).sum::<f64>();
        }
    }
}

/// What the rows of the tables stand for, which may change from step to step.
pub(super) trait Direction: Clone + Sync {
    /// Moves on to step `n`, in which a row has `width` cells.
    fn advance(&mut self, n: usize, width: usize) -> Result<(), SolveError>;
    /// It leads from the rows of the step before to the present ones.
    fn matrix(&self) -> &StepMatrix;
    /// The level of a row, and its value for an event that is certain.
    fn row(&self, row: usize) -> (usize, f64);
    /// What a point, by its index, makes of a column of the table.
    fn reader(&self, table: &Coefficients) -> impl Fn(usize, usize) -> f64;
    /// The most terms that such a reading adds up.
    fn terms_read(&self) -> usize;
    fn control(&self) -> &Control<'_>;
}

/// A row for each state that the chain may start in.
#[derive(Clone, Copy)]
struct BackwardRows<'a> {
    chain: &'a Chain,
    levels: &'a RewardLevels,
    matrix: &'a StepMatrix,
    control: &'a Control<'a>,
}

impl Direction for BackwardRows<'_> {
    fn advance(&mut self, _: usize, _: usize) -> Result<(), SolveError> {
        Ok(())
    }

    fn matrix(&self) -> &StepMatrix {
        self.matrix
    }

    fn row(&self, row: usize) -> (usize, f64) {
        (self.levels.of_state[row] as usize, 1.0)
    }

    /// `α b`.
    fn reader(&self, table: &Coefficients) -> impl Fn(usize, usize) -> f64 {
        let mut cells = vec![0.0; table.width];
        for &(state, share) in &self.chain.initial {
            let sums = cells.iter_mut().zip(table.row(state.index()));
            sums.for_each(|(sum, cell)| *sum += share * cell);
        }
        move |_, column| cells[column]
    }

    fn terms_read(&self) -> usize {
        self.chain.initial.len()
    }

    fn control(&self) -> &Control<'_> {
        self.control
    }
}

#[derive(Clone)]
struct Sericola<'a, D> {
    direction: D,
    rates: &'a [f64],
    /// The chance of the wanted side for a threshold below the range, and for one above it.
    outside: [f64; 2],
    steps: usize,
}

impl<D: Direction> Sericola<'_, D> {
    /// Moves on to step `n`, and makes room for it in `next`.
    fn begin(&mut self, n: usize, width: usize, next: &mut Coefficients) -> Result<(), SolveError> {
        self.direction.advance(n, width)?;
        next.reshape(self.direction.matrix().starts.len() - 1, width);
        let (done, total) = (n as u64, self.steps as u64);
        self.direction.control().report(Progress::Stepping {
            method: NAME,
            done,
            total,
        });
        Ok(())
    }

    /// All gaps, up to step `last`.
    fn triangles(
        &mut self,
        last: usize,
        series: &mut [PositionSum],
    ) -> Result<Coefficients, SolveError> {
        let (rates, gaps) = (self.rates, self.rates.len() - 1);
        let rows = self.direction.matrix().starts.len().saturating_sub(1);
        let [mut now, mut next] = [(); 2].map(|()| Coefficients {
            width: 0,
            cells: Vec::with_capacity(rows * gaps * (last + 1) + LANES),
        });
        for n in 0..=last {
            self.begin(n, gaps * (n + 1), &mut next)?;
            now.step(self.direction.matrix(), &mut next, |index, means, row| {
                let (level, certain) = self.direction.row(index);
                let [mut rising, mut falling] = self.outside.map(|outside| outside * certain);
                for gap in 0..level {
                    let (means, cells) = (&means[gap * n..][..n], &mut row[gap * (n + 1)..][..=n]);
                    let levels = [rates[level], rates[gap + 1], rates[gap]];
                    rising = scan(levels, rising, means.iter(), cells.iter_mut());
                }
                for gap in (level..gaps).rev() {
                    let (means, cells) = (&means[gap * n..][..n], &mut row[gap * (n + 1)..][..=n]);
                    let levels = [rates[level], rates[gap], rates[gap + 1]];
                    falling = scan(levels, falling, means.iter().rev(), cells.iter_mut().rev());
                }
            });
            std::mem::swap(&mut now, &mut next);
            let read = self.direction.reader(&now);
            for (point, series) in series.iter_mut().enumerate() {
                let first = series.gap * (n + 1);
                series.add(n, 0, n + 1, |k| read(point, first + k));
            }
        }
        Ok(now)
    }

    /// Goes on from `triangles`, which ended at step `done`, with the cells near one end.
    fn strip(
        &self,
        end: usize,
        triangles: &Coefficients,
        done: usize,
        series: &mut [PositionSum],
    ) -> Result<(), SolveError> {
        let is_own = |series: &PositionSum| {
            series.last > done && series.strip.is_some_and(|strip| strip.0 == end)
        };
        let own = series.iter().filter(|series| is_own(series));
        let Some(last) = own.clone().map(|series| series.last).max() else {
            return Ok(());
        };
        let width = 1 + own
            .filter_map(|series| series.strip)
            .fold(0, |widest, strip| strip.1.max(widest));
        let (mut this, rates, gaps) = (self.clone(), self.rates, self.rates.len() - 1);
        let (outer, inner) = [(0, 1), (gaps, gaps - 1)][end];
        let (mut now, mut next) = (Coefficients::default(), Coefficients::default());
        let rows = this.direction.matrix().starts.len() - 1;
        now.reshape(rows, width);
        for index in 0..rows {
            let row = triangles.row(index);
            (0..width)
                .for_each(|k| now.cells[index * width + k] = row[[k, row.len() - 1 - k][end]]);
        }
        for n in done + 1..=last {
            this.begin(n, width, &mut next)?;
            now.step(this.direction.matrix(), &mut next, |index, means, row| {
                let (level, certain) = this.direction.row(index);
                if level == outer {
                    row.copy_from_slice(means);
                } else {
                    let levels = [rates[level], rates[inner], rates[outer]];
                    scan(
                        levels,
                        this.outside[end] * certain,
                        means.iter(),
                        row.iter_mut(),
                    );
                }
            });
            std::mem::swap(&mut now, &mut next);
            let read = this.direction.reader(&now);
            for (point, series) in series
                .iter_mut()
                .enumerate()
                .filter(|(_, series)| is_own(series))
            {
                series.add(n, end, width, |k| read(point, k));
            }
        }
        Ok(())
    }
}

/// The relative error that the scans of the triangles add in `steps` steps.
fn scan_rounding(rates: &[f64], steps: f64, guarantee: Guarantee) -> f64 {
    let gaps = rates.len() - 1;
    let narrowest = rates
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .fold(f64::INFINITY, f64::min);
    // A value may pass through every cell of a row, but it fades as it goes.
    let cells = match guarantee {
        Guarantee::Bound => 1.5 * gaps as f64 * (steps + 1.0),
        _ => ((rates[gaps] - rates[0]) / narrowest).min(gaps as f64 * steps.sqrt()),
    };
    f64::EPSILON * cells * steps
}

/// The series of `points`, which agree in their side, each to within `cut`. The chain is
/// uniformized at the `rate`, and its levels are `rates`.
pub(super) fn run(
    direction: impl Direction,
    rates: &[f64],
    rate: f64,
    points: &[GapPoint],
    cut: f64,
) -> Result<Vec<PartialSum>, SolveError> {
    let series = points
        .iter()
        .map(|point| PositionSum::new(point, rate, rates.len() - 1, cut));
    let mut series: Vec<PositionSum> = series.collect();
    let (error, terms) = (direction.matrix().error, direction.terms_read());
    let mut recursion = Sericola {
        direction,
        rates,
        outside: [points[0].above, !points[0].above].map(f64::from),
        steps: series.iter().map(|series| series.last).max().unwrap_or(0),
    };
    let whole = series
        .iter()
        .map(|series| series.strip.map_or(series.last, |strip| strip.1));
    let whole = whole.max().unwrap_or(0);
    let triangles = recursion.triangles(whole, &mut series)?;
    (0..2).try_for_each(|end| recursion.strip(end, &triangles, whole, &mut series))?;
    let partial = |series: &PositionSum| PartialSum {
        sum: series.sum,
        rest: series.rest,
        guarantee: error.guarantee,
        rounding: error.relative * (series.last + 1) as f64
            + scan_rounding(rates, series.last.min(whole) as f64, error.guarantee)
            + f64::EPSILON * (terms + 3 * series.last.min(whole)) as f64,
    };
    Ok(series.iter().map(partial).collect())
}

/// The same for the chain from its start.
pub(super) fn solve(
    chain: &Chain,
    levels: &RewardLevels,
    points: &[GapPoint],
    cut: f64,
    control: &Control,
) -> Result<Vec<PartialSum>, SolveError> {
    let rate = crate::vector::largest(chain.generator.exits());
    let matrix = &StepMatrix::new(chain, |_| rate, control)?;
    run(
        BackwardRows {
            chain,
            levels,
            matrix,
            control,
        },
        &levels.rates,
        rate,
        points,
        cut,
    )
}
