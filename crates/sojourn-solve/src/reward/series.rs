//! Series over the steps of a uniformized chain: where they are cut, and what they cost.

use sojourn_base::Guarantee;

use crate::uniformization::Poisson;
use crate::{Control, Demand, Expectation, SolveError};

/// A bound on all that is lost by flushing tiny numbers, and in the far tails of the Poisson weights.
const UNDERFLOW: f64 = 1e-272;

/// A first pass is enough for probabilities down to this.
pub(crate) const LIKELY: f64 = 1e-4;

/// Work that is not worth starting if rounding must spoil its result.
const LONG: f64 = 3e10;

/// What may be left out of a series whose sum is at least `value`.
pub(super) fn cut_for(demand: Demand, value: f64) -> f64 {
    let allowed = (0.25 * demand.relative() * value).max(0.5 * demand.absolute);
    allowed.clamp(UNDERFLOW, 1e-3)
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

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PassCost {
    /// In edges of a sparse product with one column.
    pub work: f64,
    pub steps: f64,
    pub bytes: f64,
}

impl PassCost {
    /// Refuses a pass that is too long or too large. A limit on steps replaces that on work.
    pub fn admit(
        self,
        method: &'static str,
        demand: Demand,
        control: &Control,
    ) -> Result<(), SolveError> {
        let Self { work, steps, bytes } = self;
        let is_accurate = work <= LONG || steps * f64::EPSILON <= demand.relative();
        let allowed = match control.max_iterations {
            Some(most) => steps <= most as f64,
            None => is_accurate && control.allows(work),
        };
        if !allowed {
            return Err(SolveError::RewardTooCostly {
                method,
                steps,
                work,
            });
        }
        control.afford("the distribution of a reward", bytes as usize)
    }
}

/// A series of terms that are not negative, cut short.
#[derive(Clone, Copy, Debug)]
pub(super) struct PartialSum {
    pub sum: f64,
    /// A bound on the terms that were left out.
    pub rest: f64,
    /// The relative error of the sum.
    pub rounding: f64,
    pub guarantee: Guarantee,
}

impl PartialSum {
    pub fn expectation(self) -> Expectation {
        let value = self.sum.min(1.0);
        let error = self.rest + (self.rounding + 32.0 * f64::EPSILON).exp_m1() * value + UNDERFLOW;
        Expectation::within(value, error, self.guarantee)
    }
}
