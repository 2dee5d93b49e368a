//! Gauss-Seidel and successive over-relaxation.

use super::TINY;
use super::monitor::{Advance, Step};
use crate::{Generator, vector};

/// Sweeps between two looks at the residual.
const BATCH: u64 = 8;

/// Replaces, state by state, `x[j]` by `(1 - ω) x[j] + ω Σ x[i] q[i, j] / q[j]` (Stewart,
/// *Introduction to the Numerical Solution of Markov Chains*, 1994, section 3.2).
///
/// The best `ω` of a chain that is not reversible is not known in advance, and too large a one
/// diverges, so it is found by trial.
pub(super) struct Sor<'a> {
    generator: &'a Generator,
    previous: Vec<f64>,
    tuner: Option<Tuner>,
}

impl<'a> Sor<'a> {
    pub fn new(generator: &'a Generator, adaptive: bool) -> Self {
        Self {
            generator,
            previous: vec![0.0; generator.states()],
            tuner: adaptive.then(Tuner::default),
        }
    }
}

/// One sweep. Over-relaxation may not take a value far below its balance, which keeps it positive.
pub(super) fn relax(generator: &Generator, x: &mut [f64], omega: f64) {
    let at_least = |value: f64, least: f64| if value > least { value } else { least };
    if omega == 1.0 {
        generator.sweep(x, |balance, _| at_least(balance, TINY));
    } else {
        generator.sweep(x, |balance, old| {
            at_least(old + omega * (balance - old), 0.25 * balance + TINY)
        });
    }
}

/// One sweep; it returns the largest relative change, and leaves `x` with the sum 1.
pub(super) fn measured_sweep(
    generator: &Generator,
    x: &mut [f64],
    previous: &mut [f64],
    omega: f64,
    floor: f64,
) -> f64 {
    vector::normalise(x);
    vector::copy(x, previous);
    relax(generator, x, omega);
    vector::normalise(x);
    vector::distance(x, previous, floor)
}

impl Step for Sor<'_> {
    fn advance(&mut self, x: &mut [f64], floor: f64, _goal: f64) -> Advance {
        let omega = self.tuner.as_ref().map_or(1.0, |tuner| tuner.omega);
        (1..BATCH).for_each(|_| relax(self.generator, x, omega));
        let residual = measured_sweep(self.generator, x, &mut self.previous, omega, floor);
        if let Some(tuner) = &mut self.tuner {
            tuner.observe(residual);
        }
        Advance {
            iterations: BATCH,
            residual,
        }
    }
}

/// Raises `ω` step by step for as long as the residual keeps falling faster.
struct Tuner {
    omega: f64,
    /// The least residual so far, and the batches since.
    least: (f64, u32),
    last: f64,
    /// The fall of the residual in a batch under the previous `ω`.
    rate: f64,
    /// The first batch under a new `ω` shows the change itself, not its rate.
    fresh: bool,
    settled: bool,
}

impl Default for Tuner {
    fn default() -> Self {
        Self {
            omega: 1.0,
            least: (f64::INFINITY, 0),
            last: f64::INFINITY,
            rate: 1.0,
            fresh: true,
            settled: false,
        }
    }
}

impl Tuner {
    const STEP: f64 = 0.1;
    const HIGHEST: f64 = 1.85;
    /// Plain sweeps can cycle for ever on a periodic chain; damped ones cannot.
    const DAMPED: f64 = 0.9;

    fn observe(&mut self, residual: f64) {
        let rate = residual / std::mem::replace(&mut self.last, residual);
        self.least = if residual < 0.99 * self.least.0 {
            (residual, 0)
        } else {
            (self.least.0, self.least.1 + 1)
        };
        if std::mem::take(&mut self.fresh) {
            return;
        }
        if self.least.1 >= if self.omega > 1.0 { 3 } else { 40 } {
            self.change((self.omega - Self::STEP).max(Self::DAMPED));
            self.settled = true;
        } else if self.settled || (self.omega == 1.0 && !(0.05..0.97).contains(&rate)) {
            // Either nothing is converging yet, or it could hardly be faster.
        } else if rate < self.rate && self.omega < Self::HIGHEST {
            self.rate = rate;
            self.change(self.omega + Self::STEP);
        } else {
            self.change(self.omega - Self::STEP);
            self.settled = true;
        }
    }

    fn change(&mut self, omega: f64) {
        (self.omega, self.fresh, self.least) = (omega, true, (f64::INFINITY, 0));
    }
}
