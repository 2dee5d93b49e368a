//! Poisson's equation by elimination in double-double.
//!
//! Elimination gives what is earned, and how far the clock goes, from each state until the
//! reference. For the reference that is a whole cycle, so the gain is their ratio, and
//! `h = earned - gain clock`. Only rewards of opposite signs cancel, so the same totals over their
//! sizes show the rounding error.

use sojourn_base::checkpoint;

use super::equation::{Equation, PoissonLevels, PoissonSolution};
use crate::Shortfall;
use crate::gth::FirstPassage;
use crate::number::Precise;

pub const NAME: &str = "adjoint elimination";

/// Below this, a double-double has lost digits to underflow.
const UNDERFLOW: f64 = 1e-290;

#[derive(Debug)]
pub enum Elimination {
    Factors(Box<FirstPassage>),
    /// Every cycle passes through the reference, which is state 0. These are the other states, each
    /// after all that it leads to.
    Acyclic(Vec<usize>),
}

impl Elimination {
    /// As [`FirstPassage::totals`], until the reference of `equation`.
    pub fn totals(&self, equation: Equation, reward: &dyn Fn(usize) -> Precise) -> Vec<Precise> {
        let order = match self {
            Self::Factors(factors) => return factors.totals(reward),
            Self::Acyclic(order) => order,
        };
        // Each total is a rate of earning, until it is divided by the exit rate.
        let mut totals = Vec::from_iter(
            (0..equation.earned.len()).map(|state| [reward(state), equation.clock(state)]),
        );
        for &state in order {
            checkpoint();
            let total = totals[state][0] / totals[state][1];
            totals[state][0] = total;
            for (source, rate) in equation.generator.incoming(state) {
                totals[source][0] += total * rate.into();
                totals[source][1] += rate.into();
            }
        }
        totals.into_iter().map(|total| total[0]).collect()
    }

    pub fn solve(&self, equation: Equation) -> PoissonSolution {
        let (earned, reference) = (equation.earned, equation.reference);
        let states = earned.len();
        let totals = |reward: &dyn Fn(usize) -> Precise| self.totals(equation, reward);
        let clock = totals(&|state| equation.clock(state));
        let gross = totals(&|state| earned[state].abs());
        let mut levels = totals(&|state| earned[state]);
        let (gain, gross_gain) = (
            levels[reference] / clock[reference],
            gross[reference].0 / clock[reference].0,
        );
        let rounding = Precise::ROUNDING * (16 + 4 * states) as f64;
        let underflow = if equation.is_homogeneous() {
            0.0
        } else {
            UNDERFLOW * states as f64
        };
        let mut errors = vec![0.0; states];
        for state in (0..states).filter(|&state| state != reference) {
            levels[state] -= gain * clock[state];
            errors[state] = rounding * (gross[state].0 + gross_gain * clock[state].0) + underflow;
        }
        levels[reference] = Precise::ZERO;
        PoissonSolution {
            levels: PoissonLevels::Values(levels, errors),
            gain,
            gain_error: rounding * gross_gain + underflow,
            method: NAME,
            shortfall: Some(Shortfall::Rounding),
        }
    }
}
