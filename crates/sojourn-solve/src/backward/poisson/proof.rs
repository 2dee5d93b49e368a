//! Proves how far some levels are from the solution of Poisson's equation, however they were found.
//!
//! Let `ρ = Q h + earned - gain clock` be their residual, under the true rates. Since `π Q = 0`, the
//! gain is off by `π ρ / π clock`; call a bound on that `γ`. Let `A` be `-Q` without the reference.
//! The error `e` of the levels has `|A e| <= |ρ| + γ clock`. The inverse of `A` has no negative
//! entry (Berman and Plemmons, 1994, chapter 6), so any `z` with `A z >= |ρ| + γ clock` has `|e| <= z`.
//!
//! Such a `z` is what the residual earns until the reference. It need only be rough, since the
//! inequality is checked, with an allowance for rounding and for the errors of the rates.

use super::equation::{Equation, GainUnit, edges};
use crate::number::Precise;

/// Covers the rounding of a bound itself, and terms of the second order in the errors of the rates.
const MARGIN: f64 = 1.01;
/// More than underflow can take from one residual.
const UNDERFLOW: f64 = 1e-295;
/// The times that `z` is raised where it fails the check.
const MOST_RAISES: usize = 6;

pub struct Uncertainty {
    /// The relative error of each rate, with that of a sum of its products in double-double.
    pub rates: f64,
    /// The absolute errors, by state.
    pub earned: Vec<f64>,
    pub weights: Vec<f64>,
}

pub struct Prover<'a> {
    pub equation: Equation<'a>,
    pub uncertainty: &'a Uncertainty,
}

impl Prover<'_> {
    /// `Q x` plus two `terms` for each state, and the most by which the true value differs from that.
    fn balances(
        &self,
        x: &[Precise],
        terms: impl Fn(usize) -> [Precise; 2],
    ) -> Vec<(Precise, f64)> {
        let own = (0..x.len())
            .map(terms)
            .map(|[a, b]| (a + b, a.0.abs() + b.0.abs()));
        let mut sums = Vec::from_iter(own);
        for (from, to, rate) in edges(self.equation.generator) {
            let term = self.equation.rate(from, to, rate) * x[to].sub_accurate(x[from]);
            sums[from] = (sums[from].0 + term, sums[from].1 + term.0.abs());
        }
        (sums.iter_mut())
            .for_each(|sum| sum.1 = MARGIN * self.uncertainty.rates * sum.1 + UNDERFLOW);
        sums
    }

    /// `ρ`, and its error but for that of what is earned.
    pub fn residuals(&self, levels: &[Precise], gain: Precise) -> Vec<(Precise, f64)> {
        let equation = self.equation;
        self.balances(levels, |state| {
            [equation.earned[state], -gain * equation.clock(state)]
        })
    }

    /// Bounds on the errors of the levels and of the gain; `None` if none was found.
    ///
    /// `totals` gives about what a reward earns until the reference, or a little more.
    pub fn errors(
        &self,
        levels: &[Precise],
        gain: Precise,
        mut totals: impl FnMut(Vec<Precise>) -> Vec<Precise>,
    ) -> Option<(Vec<f64>, f64)> {
        let (equation, earned) = (self.equation, &self.uncertainty.earned);
        if gain.0 == 0.0
            && equation.is_homogeneous()
            && (levels.iter().map(|level| &level.0).chain(earned)).all(|&x| x == 0.0)
        {
            return Some((vec![0.0; levels.len()], 0.0));
        }
        let residuals = self.residuals(levels, gain).into_iter().zip(earned);
        let mut needed = Vec::from_iter(
            residuals.map(|((sum, error), earned)| MARGIN * (sum.0.abs() + error + earned)),
        );
        let gain_error = self.gain_error(&needed)?;
        (needed.iter_mut().enumerate())
            .for_each(|(state, need)| *need += MARGIN * gain_error * equation.clock(state).0);
        needed[equation.reference] = f64::NEG_INFINITY;
        let mut z = vec![Precise::ZERO; levels.len()];
        for _ in 0..=MOST_RAISES {
            let balances = self
                .balances(&z, |_| [Precise::ZERO; 2])
                .into_iter()
                .zip(&needed);
            let deficits =
                Vec::from_iter(balances.map(|((sum, error), need)| need + error + sum.0));
            if deficits.iter().any(|deficit| deficit.is_nan()) {
                break;
            } else if deficits.iter().all(|&deficit| deficit <= 0.0) {
                // The second term lets the levels be subtracted, and a constant be added to them.
                let bound =
                    |z: f64, level: Precise| MARGIN * z + 4.0 * Precise::ROUNDING * level.0.abs();
                let errors = z.iter().zip(levels).map(|(z, &level)| bound(z.0, level));
                return Some((errors.collect(), bound(gain_error, gain)));
            }
            // The second term outweighs the rounding of the new `z`, which would undo a small raise.
            let raise = |((deficit, z), exit): ((f64, &Precise), &f64)| {
                2.0 * deficit.max(0.0) + 16.0 * Precise::ROUNDING * z.0.abs() * exit
            };
            let raises = deficits
                .into_iter()
                .zip(&z)
                .zip(self.equation.generator.exits())
                .map(raise);
            let raises = totals(raises.map(Precise::from).collect());
            z.iter_mut().zip(raises).for_each(|(z, raise)| *z += raise);
            z[equation.reference] = Precise::ZERO;
        }
        None
    }

    /// `γ`, from bounds on the residuals.
    fn gain_error(&self, residuals: &[f64]) -> Option<f64> {
        let (mut most, mut least_clock) = (0.0, 0.0);
        for (state, residual) in residuals.iter().enumerate() {
            let (weight, error) = (
                self.equation.weights[state],
                self.uncertainty.weights[state],
            );
            most += (weight + error) * residual + UNDERFLOW * 1e-12;
            least_clock += (weight - error).max(0.0) * self.equation.clock(state).0;
        }
        let mut bound = MARGIN * most / least_clock;
        if let GainUnit::Time = self.equation.clock {
            bound = bound.min(crate::vector::largest(residuals));
        }
        let is_sound =
            self.uncertainty.rates < 1e-3 && residuals.iter().all(|residual| residual.is_finite());
        (is_sound && bound.is_finite()).then_some(bound)
    }
}
