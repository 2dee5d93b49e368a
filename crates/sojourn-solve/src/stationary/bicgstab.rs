//! BiCGSTAB on the fixed point of Gauss-Seidel.

use super::monitor::{Advance, Step};
use super::{TINY, sor};
use crate::vector::{self, map_chunks, map_ranges, sum_by};
use crate::{Control, Generator, SolveError};

/// Solves `(I - G) d = G x - x` for a correction `d`, where `G` is a Gauss-Seidel sweep, by
/// BiCGSTAB (van der Vorst, 1992). An iteration is counted for each sweep.
///
/// Inner products weigh each state by `1 / x²`, so that rare states converge with the others. The
/// method restarts from time to time, to take up the new weights and the true residual.
pub(super) struct Bicgstab<'a> {
    generator: &'a Generator,
    /// `1 / (x + floor)`.
    scale: Vec<f64>,
    shadow: Vec<f64>,
    r: Vec<f64>,
    p: Vec<f64>,
    v: Vec<f64>,
    t: Vec<f64>,
    /// The most steps before a restart; it grows when restarts come too soon.
    cycle: u64,
}

impl<'a> Bicgstab<'a> {
    pub fn new(generator: &'a Generator, control: &Control) -> Result<Self, SolveError> {
        control.afford("bicgstab", 48 * generator.states())?;
        let [scale, shadow, r, p, v, t] = std::array::from_fn(|_| vec![0.0; generator.states()]);
        Ok(Self {
            generator,
            scale,
            shadow,
            r,
            p,
            v,
            t,
            cycle: 20,
        })
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let parts = map_ranges(a.len(), |range| {
            let (a, b, scale) = (&a[range.clone()], &b[range.clone()], &self.scale[range]);
            sum_by(0..a.len(), &|i| (a[i] * scale[i]) * (b[i] * scale[i]))
        });
        vector::total(&parts)
    }

    /// Runs until the residual has fallen by `reduction`, and returns the number of steps.
    fn correct(&mut self, x: &mut [f64], reduction: f64) -> u64 {
        let generator = self.generator;
        apply(generator, x, &mut self.r);
        update(&mut self.r, x, |r, _| -r);
        vector::copy(&self.r, &mut self.shadow);
        vector::copy(&self.r, &mut self.p);
        let mut rho = self.dot(&self.r, &self.r);
        let enough = rho * reduction * reduction;
        for step in 1..=self.cycle {
            apply(generator, &self.p, &mut self.v);
            let alpha = rho / self.dot(&self.shadow, &self.v);
            if !alpha.is_finite() {
                return step;
            }
            update(x, &self.p, |x, p| x + alpha * p);
            update(&mut self.r, &self.v, |r, v| r - alpha * v);
            apply(generator, &self.r, &mut self.t);
            let omega = self.dot(&self.t, &self.r) / self.dot(&self.t, &self.t);
            if !omega.is_finite() {
                return step;
            }
            update(x, &self.r, |x, r| x + omega * r);
            update(&mut self.r, &self.t, |r, t| r - omega * t);
            let next = self.dot(&self.shadow, &self.r);
            let beta = next / rho * alpha / omega;
            if self.dot(&self.r, &self.r) <= enough || !beta.is_finite() {
                return step;
            }
            rho = next;
            update(&mut self.p, &self.v, |p, v| p - omega * v);
            update(&mut self.p, &self.r, |p, r| r + beta * p);
        }
        let steps = self.cycle;
        self.cycle = (steps + steps / 2).min(200);
        steps
    }
}

/// `out = (I - G) v`.
fn apply(generator: &Generator, v: &[f64], out: &mut [f64]) {
    vector::copy(v, out);
    generator.sweep(out, |balance, _| balance);
    update(out, v, |swept, v| v - swept);
}

fn update(a: &mut [f64], b: &[f64], combine: impl Fn(f64, f64) -> f64 + Sync) {
    map_chunks(a, |range, a| {
        a.iter_mut()
            .zip(&b[range])
            .for_each(|(a, &b)| *a = combine(*a, b))
    });
}

impl Step for Bicgstab<'_> {
    fn advance(&mut self, x: &mut [f64], floor: f64, goal: f64) -> Advance {
        let before = sor::measured_sweep(self.generator, x, &mut self.t, 1.0, floor);
        update(&mut self.scale, x, |_, x| 1.0 / (x + floor));
        let steps = self.correct(x, (0.3 * goal / before).clamp(1e-4, 0.05));
        // The correction may overshoot a state that it had to shrink by orders of magnitude.
        update(x, &self.scale, |x, _| x.abs().max(TINY));
        sor::relax(self.generator, x, 1.0);
        let residual = sor::measured_sweep(self.generator, x, &mut self.t, 1.0, floor);
        Advance {
            iterations: 2 * steps + 4,
            residual,
        }
    }
}
