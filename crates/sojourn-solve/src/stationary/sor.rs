//! Gauss-Seidel and successive over-relaxation.

use sojourn_chain::{Relaxation, Sweeps};

use super::TINY;
use super::iterate::{Advance, IterativeMethod};
use super::relaxation::Tuner;
use crate::{Generator, vector};

/// Sweeps between two looks at the residual.
const BATCH: u64 = 8;

/// Replaces, state by state, `x[j]` by `(1 - ω) x[j] + ω Σ x[i] q[i, j] / q[j]` (Stewart,
/// *Introduction to the Numerical Solution of Markov Chains*, 1994, section 3.2).
pub(super) struct Sor<'a> {
    operator: &'a dyn Sweeps,
    tuner: Option<&'a mut Tuner>,
    /// The latest residual, and the factor by which it fell in each sweep.
    latest: (f64, f64),
}

impl<'a> Sor<'a> {
    pub fn new(operator: &'a dyn Sweeps, tuner: Option<&'a mut Tuner>) -> Self {
        Self {
            operator,
            tuner,
            latest: (f64::INFINITY, 1.0),
        }
    }
}

/// Sweeps, scales `x` to the sum 1, and returns the largest relative change in the last sweep.
///
/// The change is taken before any scaling: with too large an `ω`, a wrong vector can grow by a
/// constant factor, and would seem to have converged.
pub(super) fn relax(
    operator: &dyn Sweeps,
    x: &mut [f64],
    omega: f64,
    sweeps: usize,
    floor: f64,
) -> f64 {
    let rule = if omega == 1.0 {
        Relaxation::Positive
    } else {
        Relaxation::Over(omega)
    };
    let change = operator.relax(x, sweeps, Some(floor), rule);
    // The floor is meant for a sum of 1, and hides more of a smaller vector.
    change / vector::normalise(x).min(1.0)
}

impl IterativeMethod for Sor<'_> {
    fn advance(&mut self, x: &mut [f64], floor: f64, goal: f64, most: u64) -> Advance {
        let (omega, (before, rate)) =
            (self.tuner.as_deref().map_or(1.0, Tuner::omega), self.latest);
        // The last batch is only as long as it has to be.
        let needed = (goal / before).ln() / rate.ln() + 1.5;
        let sweeps = if rate > 0.0 && rate < 1.0 && before > goal {
            (needed as u64).clamp(2, BATCH)
        } else {
            BATCH
        }
        .min(most);
        let residual = relax(self.operator, x, omega, sweeps as usize, floor);
        self.latest = (residual, (residual / before).powf(1.0 / sweeps as f64));
        match &mut self.tuner {
            Some(tuner) if sweeps == BATCH => {
                // Without entries, the share is taken to be that of a birth-death process.
                let entries = self.operator.entries();
                tuner.observe(residual, BATCH, || {
                    entries.map_or(0.5, |all| backward_share(all, x))
                })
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
    let exits = generator.exits();
    let flows = vector::map_ranges(x.len(), |states| {
        vector::dot(&x[states.clone()], &exits[states])
    });
    let spacing = vector::total(&flows) / SAMPLES;
    let starts: Vec<f64> = (flows.iter())
        .scan(0.5 * spacing, |passed, flow| {
            Some(std::mem::replace(passed, (*passed + flow) % spacing))
        })
        .collect();
    let shares = vector::map_ranges(x.len(), |states| {
        let (mut passed, mut backward) = (starts[states.start / vector::CHUNK], 0.0);
        for state in states {
            passed += x[state] * exits[state];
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
        backward
    });
    vector::total(&shares) / SAMPLES
}
