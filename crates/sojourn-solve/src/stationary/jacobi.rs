//! The Jacobi and power iterations.

use super::TINY;
use super::iterate::{Advance, IterativeMethod};
use crate::{Operator, vector};

/// Iterations between two looks at the residual.
const BATCH: u64 = 16;
/// Without damping, neither iteration settles on a periodic chain.
const DAMPING: f64 = 0.9;

/// Replaces all `x[j]` at once by `x[j] + ω (Σ x[i] q[i, j] - x[j] q[j]) / d[j]`, where `d[j]` is
/// `q[j]` for Jacobi, and the highest exit rate for the power method (Stewart, 1994, chapter 3).
pub(super) struct Jacobi<'a> {
    operator: &'a dyn Operator,
    next: Vec<f64>,
    /// The least divisor.
    uniform_rate: f64,
}

impl<'a> Jacobi<'a> {
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self {
            operator,
            next: vec![0.0; operator.states()],
            uniform_rate: 0.0,
        }
    }

    pub fn power(operator: &'a dyn Operator) -> Self {
        Self {
            uniform_rate: operator.highest_exit_rate(),
            ..Self::new(operator)
        }
    }

    /// Writes `update(x, inflow, exit rate)` of each state into `next`.
    fn form(&mut self, x: &[f64], update: impl Fn(f64, f64, f64) -> f64 + Sync) {
        self.operator.product(x, &mut self.next, &|states, next| {
            let exits = self.operator.exit_rates(states.clone());
            let own = x[states].iter().zip(&*exits);
            next.iter_mut()
                .zip(own)
                .for_each(|(next, (&x, &exit))| *next = update(x, *next, exit).max(TINY));
        });
    }
}

impl IterativeMethod for Jacobi<'_> {
    fn advance(&mut self, x: &mut [f64], floor: f64, _goal: f64, most: u64) -> Advance {
        let (least, iterations) = (self.uniform_rate, BATCH.min(most));
        for _ in 0..iterations {
            self.form(x, |x, inflow, exit| {
                let step = DAMPING / exit.max(least);
                x * (1.0 - step * exit) + step * inflow
            });
            vector::copy(&self.next, x);
        }
        vector::normalise(x);
        // A step of the power method hardly moves a slow state, however wrong it is.
        self.form(x, |_, inflow, exit| inflow / exit);
        Advance {
            iterations,
            residual: vector::distance(x, &self.next, floor),
        }
    }
}
