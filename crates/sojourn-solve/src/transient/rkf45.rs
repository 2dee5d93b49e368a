//! The explicit Runge-Kutta pair of orders 4 and 5 (Fehlberg, 1969).
//!
//! It goes on with the result of order 5. It is stable only for steps below about three times the
//! shortest mean sojourn, so it does not suit stiff chains.

use super::scheme::{Scheme, StepResult, combine};
use crate::{Control, Operator, vector};

const STAGES: [&[f64]; 6] = [
    &[],
    &[1.0 / 4.0],
    &[3.0 / 32.0, 9.0 / 32.0],
    &[1932.0 / 2197.0, -7200.0 / 2197.0, 7296.0 / 2197.0],
    &[439.0 / 216.0, -8.0, 3680.0 / 513.0, -845.0 / 4104.0],
    &[
        -8.0 / 27.0,
        2.0,
        -3544.0 / 2565.0,
        1859.0 / 4104.0,
        -11.0 / 40.0,
    ],
];
const FIFTH_ORDER: [f64; 6] = [
    16.0 / 135.0,
    0.0,
    6656.0 / 12825.0,
    28561.0 / 56430.0,
    -9.0 / 50.0,
    2.0 / 55.0,
];
/// The weights of order 5 less those of order 4.
const DIFFERENCE: [f64; 6] = [
    1.0 / 360.0,
    0.0,
    -128.0 / 4275.0,
    -2197.0 / 75240.0,
    1.0 / 50.0,
    2.0 / 55.0,
];

pub(super) struct Rkf45<'a>(pub &'a dyn Operator);

impl Rkf45<'_> {
    /// `x Q`.
    fn slope(&self, x: &[f64]) -> Vec<f64> {
        let mut slope = vec![0.0; x.len()];
        self.0.product(x, &mut slope, &|states, slope| {
            let exits = self.0.exit_rates(states.clone());
            let each = slope.iter_mut().zip(&x[states]).zip(&*exits);
            each.for_each(|((slope, x), exit)| *slope -= x * exit);
        });
        slope
    }
}

impl Scheme for Rkf45<'_> {
    fn order(&self) -> f64 {
        5.0
    }

    /// A step that is stable damps far less than the chain does.
    fn longest_step(&self, _: f64, _: f64) -> f64 {
        f64::INFINITY
    }

    fn step(&mut self, x: &[f64], length: f64, _: &Control) -> Option<StepResult> {
        let weighted = |weights: &[f64], vectors: &[Vec<f64>]| {
            let factors = weights.iter().map(|weight| length * weight);
            combine(x.len(), factors.zip(vectors))
        };
        let moved = |weights: &[f64], slopes: &[Vec<f64>]| {
            let mut point = weighted(weights, slopes);
            vector::update(&mut point, x, |change, x| x + change);
            point
        };
        let (mut points, mut slopes) = (Vec::new(), Vec::new());
        for weights in STAGES {
            let point = moved(weights, &slopes);
            slopes.push(self.slope(&point));
            points.push(point);
        }
        Some(StepResult {
            x: moved(&FIFTH_ORDER, &slopes),
            integral: weighted(&FIFTH_ORDER, &points),
            error: weighted(&DIFFERENCE, &slopes),
        })
    }
}
