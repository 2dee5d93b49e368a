//! A rational Krylov method: `exp(t Q)` as a polynomial in `R = (I - h Q)^-1`.
//!
//! `R` maps the eigenvalue `-λ` to `z = 1 / (1 + h λ)`, so however stiff `Q` is, the function to
//! approximate is `exp(-(t / h) (1/z - 1))` on `[0, 1]`. For `t / h` near 20, its Chebyshev series
//! reaches rounding in about 45 terms (Andersson, 1981; van den Eshof and Hochbruck, 2006).
//! Eigenvalues off the real axis spoil that; the last terms then show it, and the step is cut. But
//! one that turns by hundreds of radians in a step is mapped next to 0, and taken for a fast decay.

use std::f64::consts::PI;

use super::implicit::Implicit;
use super::scheme::{Scheme, StepResult};
use crate::Control;
use crate::vector::{sum_by, update};

const TERMS: usize = 52;
/// The last terms, whose sizes stand for the error.
const LAST: usize = 4;
/// `t / h` for a new factorisation; a step of half the length can use the same one.
const RATIO: f64 = 28.0;
const RATIOS: std::ops::RangeInclusive<f64> = 13.0..=45.0;
/// The radians by which an oscillation may turn in one step, if a run with half the steps is to differ.
const VISIBLE: f64 = 50.0;
/// Up to this bandwidth times the time, whatever turns by more than that has died out.
pub(super) const SMOOTH: f64 = 120.0;

pub(super) struct Chebyshev<'a> {
    implicit: Implicit<'a>,
    /// The coefficients for the latest values of `t / h`.
    series: Vec<(f64, [[f64; TERMS]; 2])>,
}

impl<'a> Chebyshev<'a> {
    pub fn new(implicit: Implicit<'a>) -> Self {
        Self {
            implicit,
            series: Vec::new(),
        }
    }

    /// The coefficients of the exponential, and of its mean over the step.
    fn series(&mut self, ratio: f64) -> [[f64; TERMS]; 2] {
        if let Some((_, series)) = self.series.iter().find(|known| known.0 == ratio) {
            return *series;
        }
        let series = [
            coefficients(ratio, |decay| (-decay).exp()),
            coefficients(ratio, |decay| -(-decay).exp_m1() / decay),
        ];
        self.series.insert(0, (ratio, series));
        self.series.truncate(4);
        series
    }
}

/// The Chebyshev coefficients in `2z - 1` of `f(λ t)`, by a cosine transform.
fn coefficients(ratio: f64, f: fn(f64) -> f64) -> [f64; TERMS] {
    const NODES: usize = 4 * TERMS;
    // The angle is reduced in whole numbers, so that its rounding does not grow with `k`.
    let angle = |multiple: usize| PI * (multiple % (4 * NODES)) as f64 / (2 * NODES) as f64;
    // With `2z - 1 = cos θ`, `1/z - 1` is `tan²(θ/2)`.
    let values: Vec<f64> = (0..NODES)
        .map(|j| f(ratio * (0.5 * angle(2 * j + 1)).tan().powi(2)))
        .collect();
    std::array::from_fn(|k| {
        let sum = sum_by(0..NODES, &|j| values[j] * angle(k * (2 * j + 1)).cos());
        sum * if k == 0 { 1.0 } else { 2.0 } / NODES as f64
    })
}

impl Scheme for Chebyshev<'_> {
    fn order(&self) -> f64 {
        12.0
    }

    fn longest_step(&self, frequency: f64, time: f64) -> f64 {
        if frequency * time <= SMOOTH {
            f64::INFINITY
        } else {
            VISIBLE / frequency
        }
    }

    fn step(&mut self, x: &[f64], length: f64, control: &Control) -> Option<StepResult> {
        let h =
            self.implicit
                .prepare(length / RATIO, |h| RATIOS.contains(&(length / h)), control)?;
        let [exponential, mean] = self.series(length / h);
        let mut taken = StepResult {
            x: vec![0.0; x.len()],
            integral: vec![0.0; x.len()],
            error: vec![0.0; x.len()],
        };
        let (mut before, mut term) = (Vec::new(), x.to_vec());
        for k in 0..TERMS {
            update(&mut taken.x, &term, |sum, term| sum + exponential[k] * term);
            update(&mut taken.integral, &term, |sum, term| {
                sum + length * mean[k] * term
            });
            if k + LAST >= TERMS {
                update(&mut taken.error, &term, |sum, term| {
                    sum + (exponential[k].abs() + f64::EPSILON) * term.abs()
                });
            }
            let mut next = self.implicit.resolve(&term);
            update(&mut next, &term, |resolved, term| 2.0 * resolved - term);
            if k > 0 {
                update(&mut next, &before, |once, before| 2.0 * once - before);
            }
            before = std::mem::replace(&mut term, next);
        }
        Some(taken)
    }
}
