//! [Scaling and squaring](crate::squaring) in doubles, for small stiff chains.

use crate::squaring::{Exponential, short_weights, squarings};
use crate::uniformization::Uniformized;
use crate::weights::Slack;
use crate::{Chain, Control, Operator, Progress, TransientMethod, Weights};

pub(super) const NAME: &str = TransientMethod::Squaring.name();

/// The terms of the series. A step is so short that paths with more jumps do not matter.
const TERMS: usize = 20;
const MOST_STATES: usize = 5000;
const FLUSH: f64 = 1e-150;

pub(super) fn cost(states: usize, steps: f64) -> Option<(f64, usize)> {
    let work = (states as f64).powi(3) / 8.0 * f64::from(squarings(states, steps)) + 1e5;
    (steps < 1e100 && states <= MOST_STATES).then(|| (work, 32 * states * states))
}

pub(super) fn solve(chain: &Chain<dyn Operator>, time: f64, control: &Control) -> [Weights; 2] {
    let (uniformized, states) = (
        Uniformized::new(&*chain.generator),
        chain.generator.states(),
    );
    let count = squarings(states, uniformized.rate * time);
    let step = time / 2.0_f64.powi(count);
    let weights = short_weights(uniformized.rate * step, TERMS);
    let mut exponential = Exponential::new(chain.start(), step, &weights, |x| {
        let mut next = vec![0.0; states];
        uniformized.step(x, &mut next);
        next
    });
    for done in 0..count {
        exponential.double();
        exponential.normalise(FLUSH);
        control.report(Progress::Stepping {
            method: NAME,
            done: done as u64,
            total: count as u64,
        });
    }
    let rounding = f64::from(count + 8) * f64::EPSILON;
    let flushed = FLUSH * states as f64 * 2.0_f64.powi(count + 1);
    let at = exponential.advance(&chain.start());
    [(at, 1.0), (exponential.times, time)].map(|(values, scale)| {
        // A weight near `exp(-a)` moves by `a` times any relative change of the rates.
        let slack = values.iter().map(|&value| {
            value * rounding * (scale / value).max(1.0).ln().min(400.0) + scale * flushed
        });
        let slack = Slack::ByState(slack.collect());
        Weights::estimated(NAME, values, rounding * (8 + states) as f64, slack)
    })
}
