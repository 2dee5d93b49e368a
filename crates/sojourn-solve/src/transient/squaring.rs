//! Scaling and squaring without subtraction, for small stiff chains.
//!
//! For a step `h = t / 2^s`, `P(h) = exp(Q h)` is a short series in the matrix `Q + Λ I`, which
//! has no negative entry. Then `P(2h) = P(h)²`, and the mean times in the states are
//! `τ(2h) = τ(h) + τ(h) P(h)`. The cost grows with `log(Λ t)`, and every entry keeps a small
//! relative error (Xue and Ye, 2013). Each row is scaled back to a sum of 1 after each squaring;
//! otherwise the error of that sum would double every time.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use sojourn_base::Guarantee;

use super::poisson::Poisson;
use super::{TransientMethod, uniformization};
use crate::weights::Slack;
use crate::{Chain, Control, Generator, Progress, Shortfall, Weights};

pub(super) const NAME: &str = TransientMethod::Squaring.name();

/// The terms of the series. A step is so short that paths with more jumps do not matter.
const TERMS: u64 = 20;
const MOST_STATES: usize = 5000;
/// Smaller probabilities become 0, so that no product of two is subnormal.
const FLUSH: f64 = 1e-150;

/// Even a path through every state has few jumps in one step.
pub(super) fn squarings(states: usize, steps: f64) -> i32 {
    (8.0 * (steps + states as f64)).log2().ceil() as i32
}

/// The work, in units of one edge of a sparse product; `None` if the chain is too large.
pub(super) fn work(states: usize, steps: f64, control: &Control) -> Option<f64> {
    let fits = steps < 1e100
        && states <= MOST_STATES
        && control.afford(NAME, 32 * states * states).is_ok();
    fits.then(|| (states as f64).powi(3) / 8.0 * f64::from(squarings(states, steps)) + 1e5)
}

/// The probabilities at `time`, and the mean times up to it.
pub(super) fn solve(chain: &Chain, time: f64, control: &Control) -> [Weights; 2] {
    let states = chain.generator.states();
    let rate = uniformization::rate(&chain.generator);
    let count = squarings(states, rate * time);
    let (mut power, integral) = first_step(&chain.generator, rate, time / 2.0_f64.powi(count));
    let start = Array1::from(chain.start());
    let mut times = start.dot(&integral);
    for done in 0..count {
        times = &times + &times.dot(&power);
        power = square(&power);
        (control.progress)(Progress::Stepping {
            method: NAME,
            done: done as u64,
            total: count as u64,
        });
    }
    let rounding = f64::from(count + 8) * f64::EPSILON;
    let flushed = FLUSH * states as f64 * 2.0_f64.powi(count + 1);
    [(start.dot(&power), 1.0), (times, time)].map(|(values, scale)| {
        // A weight near `exp(-a)` moves by `a` times any relative change of the rates.
        let slack = values.iter().map(|&value| {
            value * rounding * (scale / value).max(1.0).ln().min(400.0) + scale * flushed
        });
        Weights {
            slack: Slack::ByState(slack.collect()),
            values: values.to_vec(),
            relative: rounding * (8 + states) as f64,
            guarantee: Guarantee::Estimate,
            methods: vec![NAME],
            shortfall: Some(Shortfall::Rounding),
        }
    })
}

/// `P(step)` and its integral, by uniformization from every state.
fn first_step(generator: &Generator, rate: f64, step: f64) -> (Array2<f64>, Array2<f64>) {
    let states = generator.states();
    let poisson = Poisson::new(rate * step);
    let (mut power, mut integral) = (
        Array2::zeros((states, states)),
        Array2::zeros((states, states)),
    );
    let rows: Vec<_> = power
        .rows_mut()
        .into_iter()
        .zip(integral.rows_mut())
        .enumerate()
        .collect();
    rows.into_par_iter()
        .with_min_len(64)
        .for_each(|(state, (mut power, mut integral))| {
            let (mut x, mut inflow) = (vec![0.0; states], vec![0.0; states]);
            x[state] = 1.0;
            for k in 0..TERMS {
                power.scaled_add(poisson.instant(k).0, &ndarray::aview1(&x));
                integral.scaled_add(poisson.cumulative(k).0 / rate, &ndarray::aview1(&x));
                generator.inflows(&x, 0, &mut inflow);
                for ((x, inflow), exit) in x.iter_mut().zip(&inflow).zip(generator.exits()) {
                    *x = (inflow + *x * (rate - exit)) / rate;
                }
            }
        });
    (power, integral)
}

fn square(power: &Array2<f64>) -> Array2<f64> {
    const BAND: usize = 128;
    let mut squared = Array2::zeros(power.raw_dim());
    let bands: Vec<_> = squared
        .axis_chunks_iter_mut(Axis(0), BAND)
        .zip(power.axis_chunks_iter(Axis(0), BAND))
        .collect();
    bands.into_par_iter().for_each(|(mut out, band)| {
        general_mat_mul(1.0, &band, power, 0.0, &mut out);
        for mut row in out.rows_mut() {
            let total = row.sum();
            row.mapv_inplace(|probability| {
                if probability < FLUSH {
                    0.0
                } else {
                    probability / total
                }
            });
        }
    });
    squared
}
