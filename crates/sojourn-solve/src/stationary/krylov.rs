//! What the Krylov methods share: the system for a correction, and its inner product.

use sojourn_chain::{Relaxation, Sweeps};

use super::iterate::{Advance, IterativeMethod};
use super::{TINY, sor};

use crate::vector::{self, map_ranges, sum_by, update};

/// The sweeps that go with each cycle.
const OVERHEAD: u64 = 4;

pub(crate) trait System {
    fn apply(&self, v: &[f64], out: &mut [f64]);

    fn right_side(&self, x: &[f64], out: &mut [f64]);

    /// The reciprocal of the size of each unknown, so that small ones converge with the others.
    fn scale(&self) -> &[f64];

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let scale = self.scale();
        let parts = map_ranges(a.len(), |range| {
            let (a, b, scale) = (&a[range.clone()], &b[range.clone()], &scale[range]);
            sum_by(0..a.len(), &|i| (a[i] * scale[i]) * (b[i] * scale[i]))
        });
        vector::total(&parts)
    }
}

/// The system `(I - G) d = G x - x` for a correction `d` of `x`, where `G` is a Gauss-Seidel sweep.
struct SweepSystem<'a> {
    operator: &'a dyn Sweeps,
    /// `1 / (x + floor)`.
    scale: Vec<f64>,
}

impl System for SweepSystem<'_> {
    fn apply(&self, v: &[f64], out: &mut [f64]) {
        vector::copy(v, out);
        self.operator.relax(out, 1, None, Relaxation::Linear);
        update(out, v, |swept, v| v - swept);
    }

    fn right_side(&self, x: &[f64], out: &mut [f64]) {
        self.apply(x, out);
        update(out, x, |residual, _| -residual);
    }

    fn scale(&self) -> &[f64] {
        &self.scale
    }
}

pub(crate) trait Cycle {
    /// Corrects `x` until the residual has fallen by `reduction` or the cycle is over, and returns
    /// the number of products, which is at most `most`.
    fn correct(&mut self, system: &dyn System, x: &mut [f64], reduction: f64, most: u64) -> u64;
}

/// Restarts a method after each cycle, to take up the new weights and the true residual.
pub(super) struct Restarted<'a, Method> {
    system: SweepSystem<'a>,
    method: Method,
}

impl<'a, Method> Restarted<'a, Method> {
    pub fn new(operator: &'a dyn Sweeps, method: Method) -> Self {
        Self {
            system: SweepSystem {
                operator,
                scale: vec![0.0; operator.states()],
            },
            method,
        }
    }
}

impl<Method: Cycle> IterativeMethod for Restarted<'_, Method> {
    fn advance(&mut self, x: &mut [f64], floor: f64, goal: f64, most: u64) -> Advance {
        let operator = self.system.operator;
        if most < OVERHEAD + 2 {
            return Advance {
                iterations: most,
                residual: sor::relax(operator, x, 1.0, most as usize, floor),
            };
        }
        let before = sor::relax(operator, x, 1.0, 1, floor);
        update(&mut self.system.scale, x, |_, x| 1.0 / (x + floor));
        let reduction = (0.3 * goal / before).clamp(1e-4, 0.05);
        let sweeps = (self.method).correct(&self.system, x, reduction, most - OVERHEAD);
        // The correction may overshoot a state that it had to shrink by orders of magnitude.
        update(x, &self.system.scale, |x, _| x.abs().max(TINY));
        sor::relax(operator, x, 1.0, 1, floor);
        let residual = sor::relax(operator, x, 1.0, 1, floor);
        Advance {
            iterations: sweeps + OVERHEAD,
            residual,
        }
    }
}
