//! Scaling and squaring with a proven error, for very small stiff chains.
//!
//! Each squaring at most doubles the relative error of a matrix with no negative entry, so doubles
//! prove nothing after 30 of them. Double-double numbers leave room for 70. `exp(Q t)` rises with
//! every entry of `Q`, so rates that are known only to a rounding error are enclosed by two runs.

use super::squaring::NAME;
use crate::number::Precise;
use crate::squaring::{Exponential, short_weights, squarings, zeros};
use crate::uniformization::Uniformized;
use crate::weights::Slack;
use crate::{Generator, Weights};

const MOST_STATES: usize = 400;
const TERMS: u32 = 30;
/// Bounds the relative error of one operation on numbers of one sign.
const UNIT: f64 = 1e-30;
/// Bounds what the series leaves out of one step: `(1/8)^31 / 31!`, and underflow.
const LEFT_OUT: f64 = 2e-62;

pub(super) fn cost(states: usize, steps: f64) -> Option<(f64, usize)> {
    let products = f64::from(squarings(states, steps)) + f64::from(TERMS);
    let work = 8.0 * (states as f64).powi(3) * products + 1e5;
    (states <= MOST_STATES && steps < 1e25).then_some((work, 0))
}

pub(super) fn solve(generator: &Generator, start: &[f64], time: f64) -> [Weights; 2] {
    let rate = Uniformized::new(generator).rate;
    let count = squarings(generator.states(), rate * time);
    let error = generator.rate_error();
    let run = |bias| {
        run(
            generator,
            start,
            rate,
            time / 2.0_f64.powi(count),
            count,
            bias,
        )
    };
    let high = run(error);
    let low = if error > 0.0 {
        run(-error)
    } else {
        high.clone()
    };
    let steps = 2.0_f64.powi(count + 1);
    // The diagonal of the first step is a difference of numbers up to 500 times as large.
    let relative = steps * UNIT * f64::from(TERMS + 500) * (generator.states() + 8) as f64
        + 4.0 * f64::EPSILON
        + error;
    [(0, 1.0), (1, time)].map(|(span, scale)| {
        let gaps = (high[span].iter().zip(&low[span])).map(|(high, &low)| high.sub_accurate(low));
        let slack = gaps.map(|gap| 1.01 * gap.0.abs() + scale * steps * LEFT_OUT);
        let values = high[span].iter().map(|value| value.0).collect();
        Weights::estimated(NAME, values, relative, Slack::ByState(slack.collect())).proven_if(true)
    })
}

/// The solution for rates that are larger by the fraction `bias`, and exit rates that are smaller.
fn run(
    generator: &Generator,
    start: &[f64],
    rate: f64,
    step: f64,
    count: i32,
    bias: f64,
) -> [Vec<Precise>; 2] {
    let (rate, states) = (Precise::from(rate), generator.states());
    let mut jumps = Vec::from_iter((0..states).map(|state| (state, state, Precise::ONE)));
    for to in 0..states {
        for (from, edge) in generator.incoming(to) {
            let share = Precise::from(edge) / rate;
            jumps.push((from, to, share * Precise(1.0, bias)));
            jumps[from].2 = jumps[from].2.sub_accurate(share * Precise(1.0, -bias));
        }
    }
    let start = Vec::from_iter(start.iter().map(|&share| Precise::from(share)));
    let weights = short_weights(rate * Precise::from(step), TERMS as usize + 1);
    let mut exponential = Exponential::new(start.clone(), step, &weights, |x| {
        let mut next = zeros::<Precise>(states);
        (jumps.iter()).for_each(|&(from, to, share)| next[to] += x[from] * share);
        next
    });
    (0..count).for_each(|_| exponential.double());
    [exponential.advance(&start), exponential.times]
}
