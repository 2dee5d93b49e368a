//! Interval availability: a reward with two levels, as a race between two clocks.
//!
//! Each level has a clock that runs only while the chain is in it. The threshold allows the levels
//! the times `s` and `t - s`, and the clock that runs out first decides the side. Each level is
//! uniformized at its own rate, so the steps `a` and `b` that fit into those times are independent
//! Poisson counts. Let `w(a, b)` be the chance, by state, that the wanted clock runs out first. Then
//!
//! ```text
//! w(a, b) = P w(a - 1, b)   in the level that counts a,
//! w(a, b) = P w(a, b - 1)   in the other,
//! ```
//!
//! with 1 or 0 where a count falls below 0. The cost is the product of the two counts, so it
//! follows the time that the rarer level is allowed.
//!
//! The smaller count, `b`, makes the columns, and step `n` finds the diagonal `a + b = n`. A band of
//! columns needs only one column of the band before it. So bands work as a pipeline, each on
//! vectors that stay in its own cache for many steps.

use std::mem::{swap, take};
use std::ops::Range;

use rayon::prelude::*;
use sojourn_chain::vectorised;

use super::levels::{GapPoint, RewardLevels};
use super::series::{PartialSum, PassCost, last_count, rough_count};
use super::step_matrix::{LANES, StepMatrix};

use crate::uniformization::Poisson;
use crate::{Chain, Control, Progress, SolveError};

pub(super) const NAME: &str = "two-level uniformization";

/// The states in one task, where a band is large enough to be split.
const TASK: usize = 4096;

/// The level in which a point allows fewer steps. Points that differ in it are best solved apart.
pub(super) fn rarer(fastest: &[f64], point: &GapPoint) -> usize {
    usize::from(fastest[1] * point.times[1] < fastest[0] * point.times[0])
}

/// The steps that a band takes before it hands its last column on.
fn stride(chain: &Chain) -> usize {
    (1_000_000 / (chain.generator.edges() + chain.generator.states())).clamp(1, 256)
}

pub(super) fn cost(chain: &Chain, fastest: &[f64], points: &[GapPoint], cut: f64) -> PassCost {
    let rare = rarer(fastest, &points[0]);
    let [long, short] = [1 - rare, rare].map(|level| {
        let times = points.iter().map(|point| point.times[level]);
        let time = times.fold(0.0, f64::max);
        rough_count(fastest[level] * time, cut)
    });
    let bands = (short / LANES as f64).floor() + 1.0;
    let generator = &chain.generator;
    let (states, edges) = (generator.states() as f64, generator.edges() as f64);
    PassCost {
        work: bands * (long + LANES as f64) * (2.0 * edges + 5.0 * states + 30.0),
        steps: long + short,
        bytes: bands * 16.0 * (states * (LANES + stride(chain)) as f64 + points.len() as f64),
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct BandRow([f64; LANES]);

/// The weights of `a` and `b` for one point, and the last count of each that is summed.
struct Weighting {
    counts: [Poisson; 2],
    last: [usize; 2],
    rest: f64,
}

struct TwoLevels<'a> {
    chain: &'a Chain,
    matrix: StepMatrix,
    /// Whether each state is in the level that counts `b`.
    rare: Vec<bool>,
    weightings: Vec<Weighting>,
    /// The last `a` of any point.
    longest: usize,
}

struct ColumnBand {
    first: usize,
    now: Vec<BandRow>,
    next: Vec<BandRow>,
    /// For each step of a stride and each state, what the band before has shifted out.
    carried_in: Vec<f64>,
    carried_out: Vec<f64>,
    /// This band's part of each point's series.
    sums: Vec<f64>,
}

impl TwoLevels<'_> {
    /// One step for the states from `first` on.
    fn step(
        &self,
        first: usize,
        now: &[BandRow],
        next: &mut [BandRow],
        carried_in: &[f64],
        carried_out: &mut [f64],
    ) {
        vectorised(
            #[inline(always)]
            || {
                for (offset, (BandRow(next), carried_out)) in
                    next.iter_mut().zip(carried_out).enumerate()
                {
                    let state = first + offset;
                    *next = self.matrix.mean(state, |target| &now[target].0);
                    if self.rare[state] {
                        *carried_out = next[LANES - 1];
                        next.copy_within(..LANES - 1, 1);
                        next[0] = carried_in[state];
                    }
                }
            },
        );
    }

    fn advance(&self, band: &mut ColumnBand, steps: Range<usize>) {
        // Before, every column has a < 0; afterwards, none has a weight.
        if steps.end <= band.first || steps.start > band.first + LANES + self.longest {
            return;
        }
        sojourn_base::checkpoint();
        let states = self.rare.len();
        let mut sums = vec![0.0; band.sums.len()];
        let carries = band
            .carried_in
            .chunks(states)
            .zip(band.carried_out.chunks_mut(states));
        for (step, (carried_in, carried_out)) in steps.zip(carries) {
            if states < 4 * TASK {
                self.step(0, &band.now, &mut band.next, carried_in, carried_out);
            } else {
                let tasks = band
                    .next
                    .par_chunks_mut(TASK)
                    .zip(carried_out.par_chunks_mut(TASK));
                tasks.enumerate().for_each(|(task, (next, out))| {
                    self.step(task * TASK, &band.now, next, carried_in, out)
                });
            }
            swap(&mut band.now, &mut band.next);
            self.weigh(band.first, &band.now, step, &mut sums);
        }
        band.sums
            .iter_mut()
            .zip(sums)
            .for_each(|(total, sum)| *total += sum);
    }

    fn weigh(&self, first: usize, diagonal: &[BandRow], step: usize, sums: &mut [f64]) {
        let mut at_start = None;
        for (Weighting { counts, last, .. }, sum) in self.weightings.iter().zip(sums) {
            let fewest = counts.each_ref().map(|count| count.counts().start as usize);
            let from = first.max(fewest[1]).max(step.saturating_sub(last[0]));
            let to = (first + LANES)
                .min(last[1] + 1)
                .min((step + 1).saturating_sub(fewest[0]));
            if from >= to {
                continue;
            }
            let chances: &[f64; LANES] = at_start.get_or_insert_with(|| {
                std::array::from_fn(|lane| {
                    self.chain
                        .initial
                        .iter()
                        .map(|&(state, share)| share * diagonal[state.index()].0[lane])
                        .sum()
                })
            });
            let term = |b: usize| {
                counts[0].instant((step - b) as u64).0
                    * counts[1].instant(b as u64).0
                    * chances[b - first]
            };
            *sum += (from..to).map(term).sum::<f64>();
        }
    }
}

/// The series of `points`, which agree in their side and their [`rarer`] level, each to within `cut`.
pub(super) fn solve(
    chain: &Chain,
    levels: &RewardLevels,
    points: &[GapPoint],
    cut: f64,
    control: &Control,
) -> Result<Vec<PartialSum>, SolveError> {
    let fastest = levels.fastest(chain);
    let rare = rarer(&fastest, &points[0]);
    let weighting = |point: &GapPoint| {
        let counts =
            [1 - rare, rare].map(|level| Poisson::new(fastest[level] * point.times[level]));
        let [a, b] = counts.each_ref().map(|count| last_count(count, 0.5 * cut));
        Weighting {
            counts,
            last: [a.0, b.0],
            rest: a.1 + b.1,
        }
    };
    let weightings: Vec<Weighting> = points.iter().map(weighting).collect();
    let last = |count: usize| {
        weightings
            .iter()
            .fold(0, |most, it| it.last[count].max(most))
    };
    let (longest, widest) = (last(0), last(1));
    let level = |state: usize| levels.of_state[state] as usize;
    let shared = TwoLevels {
        chain,
        matrix: StepMatrix::new(chain, |state| fastest[level(state)], control)?,
        rare: Vec::from_iter((0..levels.of_state.len()).map(|state| level(state) == rare)),
        weightings,
        longest,
    };

    // More than the threshold is earned if the upper level's clock runs out first.
    let rare_wins = points[0].above == (rare == 1);
    let (states, steps) = (shared.rare.len(), longest + widest + 1);
    let stride = stride(chain).min(steps);
    let band = |first| ColumnBand {
        first,
        now: vec![BandRow([f64::from(!rare_wins); LANES]); states],
        next: vec![BandRow([0.0; LANES]); states],
        carried_in: vec![f64::from(rare_wins); stride * states],
        carried_out: vec![0.0; stride * states],
        sums: vec![0.0; points.len()],
    };
    let mut bands: Vec<ColumnBand> = (0..=widest).step_by(LANES).map(band).collect();
    let rounds = steps.div_ceil(stride) + bands.len() - 1;
    for round in 0..rounds {
        bands
            .par_iter_mut()
            .enumerate()
            .take(round + 1)
            .with_max_len(1)
            .for_each(|(index, band)| {
                let first = (round - index) * stride;
                shared.advance(band, first..steps.min(first + stride));
            });
        for index in 1..bands.len() {
            let out = take(&mut bands[index - 1].carried_out);
            bands[index - 1].carried_out = std::mem::replace(&mut bands[index].carried_in, out);
        }
        control.report(Progress::Stepping {
            method: NAME,
            done: round as u64 + 1,
            total: rounds as u64,
        });
    }

    let partial = |(index, weighting): (usize, &Weighting)| PartialSum {
        sum: bands.iter().map(|band| band.sums[index]).sum(),
        rest: weighting.rest,
        guarantee: shared.matrix.error.guarantee,
        rounding: shared.matrix.error.relative * (weighting.last[0] + weighting.last[1] + 1) as f64
            + f64::EPSILON * chain.initial.len() as f64,
    };
    Ok(shared.weightings.iter().enumerate().map(partial).collect())
}
