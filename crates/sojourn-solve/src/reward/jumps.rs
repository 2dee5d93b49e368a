//! The uniformized chain, applied to many columns at once, and the series over its steps.

use sojourn_base::Guarantee;

use crate::transient::poisson::Poisson;
use crate::{Chain, Control, Expectation, SolveError};

/// The columns whose sums stay in registers while a row's edges are read.
pub(super) const LANES: usize = 16;

/// Smaller probabilities become 0, since subnormal numbers are slow.
const TINY: f64 = 1e-290;

/// A bound on all that is lost so, and in the far tails of the Poisson weights.
pub(super) const UNDERFLOW: f64 = 1e-272;

#[inline(always)]
pub(super) fn flushed(value: f64) -> f64 {
    if value < TINY { 0.0 } else { value }
}

/// The probabilities of one step, by source.
pub(super) struct Jumps {
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
    /// The relative error that one step adds: a bound if the control asks for proof.
    pub rounding: f64,
}

impl Jumps {
    /// `clock` gives the rate of steps in each state, which is at least its exit rate.
    pub fn new(
        chain: &Chain,
        clock: impl Fn(usize) -> f64,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let generator = &*chain.generator;
        let states = generator.states();
        control.afford("the uniformized chain", Self::bytes(chain))?;
        let mut degrees = vec![1; states];
        (0..states)
            .flat_map(|state| generator.predecessors(state))
            .for_each(|source| degrees[source] += 1);
        let most = degrees.iter().copied().max().unwrap_or(0) as f64;
        let mut starts = vec![0; states + 1];
        (0..states).for_each(|state| starts[state + 1] = starts[state] + degrees[state]);
        let mut entries = vec![(0, 0.0); starts[states]];
        for (state, &exit) in generator.exits().iter().enumerate() {
            let stay = if exit == 0.0 {
                1.0
            } else {
                (clock(state) - exit) / clock(state)
            };
            let moves = generator
                .incoming(state)
                .map(|(source, rate)| (source, rate / clock(source)));
            for (source, probability) in moves.chain([(state, stay)]) {
                degrees[source] -= 1;
                entries[starts[source] + degrees[source]] = (state as u32, probability);
            }
        }
        let rounding = if control.certify {
            (most + 12.0) * f64::EPSILON + 2.0 * generator.rate_error()
        } else {
            (2.0 + 0.25 * most.sqrt()) * f64::EPSILON
        };
        Ok(Self {
            starts,
            entries,
            rounding,
        })
    }

    pub fn bytes(chain: &Chain) -> usize {
        16 * chain.generator.edges() + 32 * chain.generator.states()
    }

    /// `Σ P[state, target] columns(target)`.
    #[inline(always)]
    pub fn mean<'a>(
        &self,
        state: usize,
        columns: impl Fn(usize) -> &'a [f64; LANES],
    ) -> [f64; LANES] {
        let mut sums = [0.0; LANES];
        for &(target, probability) in &self.entries[self.starts[state]..self.starts[state + 1]] {
            let columns = columns(target as usize);
            for lane in 0..LANES {
                sums[lane] += probability * columns[lane];
            }
        }
        for sum in &mut sums {
            *sum = flushed(*sum);
        }
        sums
    }
}

/// About the count that a Poisson variable exceeds with probability `cut`, without its weights.
pub(super) fn rough_count(mean: f64, cut: f64) -> f64 {
    let depth = -cut.ln();
    mean + (2.0 * mean * depth).sqrt() + (depth / 3.0).min(1e3 * mean)
}

/// The first count that is exceeded with at most the probability `cut`, and that probability.
pub(super) fn last_count(poisson: &Poisson, cut: f64) -> (usize, f64) {
    let beyond = |count| (count as usize, poisson.instant(count).1);
    poisson
        .counts()
        .map(beyond)
        .find(|&(_, rest)| rest <= cut)
        .expect("nothing lies beyond the last count")
}

/// What a pass is expected to take.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    /// In edges of a sparse product with one column.
    pub work: f64,
    pub steps: f64,
    pub bytes: f64,
}

/// A series of terms that are not negative, cut short.
#[derive(Clone, Copy, Debug)]
pub(super) struct Partial {
    pub sum: f64,
    /// A bound on the terms that were left out.
    pub rest: f64,
    /// The relative error of the sum.
    pub rounding: f64,
}

impl Partial {
    pub fn expectation(self, guarantee: Guarantee) -> Expectation {
        let value = self.sum.min(1.0);
        let error = self.rest + (self.rounding + 32.0 * f64::EPSILON).exp_m1() * value + UNDERFLOW;
        Expectation::within(value, error, guarantee)
    }
}
