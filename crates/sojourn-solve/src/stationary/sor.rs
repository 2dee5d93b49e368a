//! Gauss-Seidel and successive over-relaxation.

use super::TINY;
use super::monitor::{Advance, Step};
use super::relaxation::Tuner;
use crate::{Generator, vector};

/// Sweeps between two looks at the residual.
const BATCH: u64 = 8;

/// Replaces, state by state, `x[j]` by `(1 - ω) x[j] + ω Σ x[i] q[i, j] / q[j]` (Stewart,
/// *Introduction to the Numerical Solution of Markov Chains*, 1994, section 3.2).
pub(super) struct Sor<'a> {
    generator: &'a Generator,
    previous: Vec<f64>,
    tuner: Option<&'a mut Tuner>,
    /// The latest residual, and the factor by which it fell in each sweep.
    latest: (f64, f64),
}

impl<'a> Sor<'a> {
    pub fn new(generator: &'a Generator, tuner: Option<&'a mut Tuner>) -> Self {
        Self {
            generator,
            previous: vec![0.0; generator.states()],
            tuner,
            latest: (f64::INFINITY, 1.0),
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
///
/// The change is taken before scaling: with too large an `ω`, a wrong vector can grow by a constant
/// factor, and would seem to have converged.
pub(super) fn measured_sweep(
    generator: &Generator,
    x: &mut [f64],
    previous: &mut [f64],
    omega: f64,
    floor: f64,
) -> f64 {
    vector::normalise(x);
    sweep_and_compare(generator, x, previous, omega, floor)
}

fn sweep_and_compare(
    generator: &Generator,
    x: &mut [f64],
    previous: &mut [f64],
    omega: f64,
    floor: f64,
) -> f64 {
    vector::copy(x, previous);
    relax(generator, x, omega);
    let change = vector::distance(x, previous, floor);
    vector::normalise(x);
    change
}

impl Step for Sor<'_> {
    fn advance(&mut self, x: &mut [f64], floor: f64, goal: f64) -> Advance {
        let (omega, (before, rate)) =
            (self.tuner.as_deref().map_or(1.0, Tuner::omega), self.latest);
        // The last batch is only as long as it has to be.
        let needed = (goal / before).ln() / rate.ln() + 1.5;
        let sweeps = if rate > 0.0 && rate < 1.0 && before > goal {
            (needed as u64).clamp(2, BATCH)
        } else {
            BATCH
        };
        (1..sweeps).for_each(|_| relax(self.generator, x, omega));
        // Close to the solution, sweeps keep the sum.
        if before > 1e-3 {
            vector::normalise(x);
        }
        let residual = sweep_and_compare(self.generator, x, &mut self.previous, omega, floor);
        self.latest = (residual, (residual / before).powf(1.0 / sweeps as f64));
        match &mut self.tuner {
            Some(tuner) if sweeps == BATCH => {
                tuner.observe(residual, BATCH, || backward_share(self.generator, x))
            }
            Some(tuner) => _ = tuner.restart(),
            None => {}
        }
        Advance {
            iterations: sweeps,
            residual,
        }
    }
}

/// The share of all flow that runs against the order of states, from a sample of states that are
/// evenly spaced in flow.
pub(crate) fn backward_share(generator: &Generator, x: &[f64]) -> f64 {
    const SAMPLES: f64 = 4096.0;
    let spacing = vector::dot(x, generator.exits()) / SAMPLES;
    let (mut passed, mut backward) = (0.5 * spacing, 0.0);
    for (state, (value, exit)) in x.iter().zip(generator.exits()).enumerate() {
        passed += value * exit;
        if passed >= spacing {
            let flows = generator
                .incoming(state)
                .map(|(source, rate)| (source > state, x[source] * rate));
            let (back, all) = flows.fold((0.0, TINY), |(back, all), (is_back, flow)| {
                (back + f64::from(is_back) * flow, all + flow)
            });
            backward += (passed / spacing).floor() * back / all;
            passed %= spacing;
        }
    }
    backward / SAMPLES
}
