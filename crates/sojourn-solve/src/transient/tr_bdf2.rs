//! TR-BDF2 (Bank and others, 1985): a trapezoidal stage, then one of the backward formula.
//!
//! With `d = 1 - 1/√2` both stages solve with `R = (I - d h Q)^-1`, and a step multiplies by
//! `(1 + √2) R² - √2 R`. That exceeds `exp(h Q)` by `(3d² - 2d³ - 1/6) (h Q)³` at first order. With
//! `d h Q R = R - I`, the excess is estimated as a multiple of `R (R - I)³`, which vanishes for
//! stiff components too, and is taken off. No product with `Q` is formed, so nothing cancels there.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use super::implicit::Implicit;
use super::scheme::{Scheme, StepResult, combine};
use crate::Control;

const D: f64 = 1.0 - FRAC_1_SQRT_2;
const EXCESS: f64 = (3.0 * D * D - 2.0 * D * D * D - 1.0 / 6.0) / (D * D * D);
/// The coefficients of `R` to `R⁴`.
const ERROR: [f64; 4] = [-EXCESS, 3.0 * EXCESS, -3.0 * EXCESS, EXCESS];
const STEP: [f64; 4] = [
    -SQRT_2 - ERROR[0],
    1.0 + SQRT_2 - ERROR[1],
    -ERROR[2],
    -ERROR[3],
];
/// The integral is `(step - I) Q^-1`, in units of `d h`.
const INTEGRAL: [f64; 4] = [1.0, 1.0 - STEP[0], STEP[2] + STEP[3], STEP[3]];

pub(super) struct TrBdf2<'a>(pub Implicit<'a>);

impl Scheme for TrBdf2<'_> {
    fn order(&self) -> f64 {
        3.0
    }

    /// A step damps the frequency `ω` by about `0.03 (ω h)⁴`. The half steps must leave enough of it.
    fn longest_step(&self, frequency: f64, time: f64) -> f64 {
        8.0 / frequency / (frequency * time).cbrt()
    }

    fn step(&mut self, x: &[f64], length: f64, control: &Control) -> Option<StepResult> {
        let h = self.0.prepare(D * length, |h| h == D * length, control)?;
        let mut powers = vec![self.0.resolve(x)];
        (0..3).for_each(|k| powers.push(self.0.resolve(&powers[k])));
        let polynomial =
            |coefficients: [f64; 4]| combine(x.len(), coefficients.into_iter().zip(&powers));
        Some(StepResult {
            x: polynomial(STEP),
            integral: polynomial(INTEGRAL.map(|c| h * c)),
            error: polynomial(ERROR),
        })
    }
}
