//! Scaling and squaring with a proven error, for very small stiff chains.
//!
//! Each squaring at most doubles the relative error of a matrix with no negative entry, so doubles
//! prove nothing after 30 of them. Double-double numbers leave room for 70. `exp(Q t)` rises with
//! every entry of `Q`, so rates that are known only to a rounding error are enclosed by two runs.

use qd::Quad;
use rayon::prelude::*;

use sojourn_base::Guarantee;

use super::squaring::{NAME, squarings};
use super::uniformization;
use crate::weights::Slack;
use crate::{Chain, Generator, Shortfall, Weights};

const MOST_STATES: usize = 400;
const TERMS: u32 = 30;
/// Bounds the relative error of one operation on numbers of one sign.
const UNIT: f64 = 1e-30;
/// Bounds what the series leaves out of one step: `(1/8)^31 / 31!`, and underflow.
const LEFT_OUT: f64 = 2e-62;

type Matrix = Vec<Vec<Quad>>;

/// The work, in units of one edge of a sparse product; `None` if the chain is too large.
pub(super) fn work(generator: &Generator, steps: f64) -> Option<f64> {
    let products = f64::from(squarings(generator.states(), steps) + TERMS as i32);
    (generator.states() <= MOST_STATES && steps < 1e25)
        .then(|| 8.0 * (generator.states() as f64).powi(3) * products + 1e5)
}

/// The probabilities at `time`, and the mean times up to it.
pub(super) fn solve(chain: &Chain, time: f64) -> [Weights; 2] {
    let generator = &*chain.generator;
    let rate = uniformization::rate(generator);
    let count = squarings(generator.states(), rate * time);
    let error = generator.rate_error();
    let high = run(chain, time, count, error);
    let low = if error > 0.0 {
        run(chain, time, count, -error)
    } else {
        high.clone()
    };
    let steps = 2.0_f64.powi(count + 1);
    // The diagonal of the first step is a difference of numbers up to 500 times as large.
    let relative = steps * UNIT * f64::from(TERMS + 500) * (generator.states() + 8) as f64
        + 4.0 * f64::EPSILON
        + error;
    let mut pairs = high.into_iter().zip(low);
    [1.0, time].map(|scale| {
        let (high, low): (Vec<Quad>, Vec<Quad>) = pairs.next().unwrap_or_default();
        let slack = high
            .iter()
            .zip(low)
            .map(|(high, low)| 1.01 * high.sub_accurate(low).0.abs() + scale * steps * LEFT_OUT);
        Weights {
            slack: Slack::ByState(slack.collect()),
            guarantee: Guarantee::Bound,
            values: high.iter().map(|value| value.0).collect(),
            relative,
            methods: vec![NAME],
            shortfall: Some(Shortfall::Rounding),
        }
    })
}

fn number(value: f64) -> Quad {
    Quad(value, 0.0)
}

fn times(row: &[Quad], matrix: &Matrix) -> Vec<Quad> {
    let mut product = vec![Quad::ZERO; row.len()];
    for (&factor, other) in row.iter().zip(matrix).filter(|(factor, _)| factor.0 != 0.0) {
        product
            .iter_mut()
            .zip(other)
            .filter(|(_, entry)| entry.0 != 0.0)
            .for_each(|(sum, &entry)| *sum += factor * entry);
    }
    product
}

fn add_multiple(sum: &mut [Quad], factor: Quad, row: &[Quad]) {
    sum.iter_mut()
        .zip(row)
        .for_each(|(sum, &entry)| *sum += factor * entry);
}

/// The solution for rates that are larger by the fraction `bias`, and exit rates that are smaller.
fn run(chain: &Chain, time: f64, count: i32, bias: f64) -> [Vec<Quad>; 2] {
    let (generator, states) = (&*chain.generator, chain.generator.states());
    let (rate, step) = (
        number(uniformization::rate(generator)),
        number(time / 2.0_f64.powi(count)),
    );
    let mut jumps: Matrix = vec![vec![Quad::ZERO; states]; states];
    (0..states).for_each(|state| jumps[state][state] = Quad::ONE);
    let mut power = jumps.clone();
    for (to, (from, edge)) in
        (0..states).flat_map(|to| generator.incoming(to).map(move |edge| (to, edge)))
    {
        jumps[from][to] = number(edge) / rate * Quad(1.0, bias);
        jumps[from][from] = jumps[from][from].sub_accurate(number(edge) / rate * Quad(1.0, -bias));
    }
    let (instant, cumulative) = weights(rate * step);
    let series = |start: &[Quad], weights: &[Quad]| {
        let (mut term, mut sum) = (start.to_vec(), vec![Quad::ZERO; states]);
        for &weight in weights {
            add_multiple(&mut sum, weight, &term);
            term = times(&term, &jumps);
        }
        sum
    };
    power = power
        .par_iter()
        .with_min_len(8)
        .map(|row| series(row, &instant))
        .collect();
    let start: Vec<Quad> = chain.start().into_iter().map(number).collect();
    let mut spent: Vec<Quad> = series(&start, &cumulative)
        .into_iter()
        .map(|share| share * step)
        .collect();
    for _ in 0..count {
        let later = times(&spent, &power);
        add_multiple(&mut spent, Quad::ONE, &later);
        power = power
            .par_iter()
            .with_min_len(8)
            .map(|row| times(row, &power))
            .collect();
    }
    [times(&start, &power), spent]
}

/// `P[N = k]` and `P[N > k] / mean`, for a Poisson count of a small mean.
fn weights(mean: Quad) -> (Vec<Quad>, Vec<Quad>) {
    let mut terms = vec![Quad::ONE];
    (1..=TERMS).for_each(|k| terms.push(terms[k as usize - 1] * mean / number(f64::from(k))));
    let total = terms.iter().rev().fold(Quad::ZERO, |sum, &term| sum + term);
    let instant: Vec<Quad> = terms.iter().map(|&term| term / total).collect();
    let mut tail = Quad::ZERO;
    let mut cumulative = instant.clone();
    for (k, share) in cumulative.iter_mut().enumerate().rev() {
        tail += *share / number(k as f64 + 1.0);
        *share = tail;
    }
    (instant, cumulative)
}
