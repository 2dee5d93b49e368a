//! Holds a formula against the numerical solution.

use super::curve::RealFormula;
use super::number::double;
use super::problem::{Perturbation, Summand};
use crate::{
    Adjoint, Chain, Control, Demand, Expectation, Functional, SolveError, StateId, transient_means,
};

/// What is asked of the numerical solution.
const RELATIVE: f64 = 1e-12;
const ABSOLUTE: f64 = 1e-260;
/// Times at which the value is below this share of its largest are not checked, unless the measure's own is such a time.
const FAINT: f64 = 1e-12;
const MOST_DIGITS: f64 = 12.0;

#[derive(Clone, Copy)]
pub(super) struct SampledValue {
    pub time: f64,
    pub truth: Expectation,
}

impl SampledValue {
    /// Whether summands cancel so far that the numerical solution knows few digits of the rest.
    pub fn cancels(&self) -> bool {
        self.truth.value.abs() <= 1e-4 * self.truth.magnitude
    }

    fn scale(&self) -> f64 {
        if self.cancels() {
            self.truth.magnitude
        } else {
            self.truth.value.abs()
        }
    }
}

pub(super) struct Confirmation {
    pub digits: u32,
    /// Whether it differs by more than the numerical solution's error explains.
    pub is_off: bool,
}

pub(super) fn compare(curve: &RealFormula, points: &[SampledValue]) -> Confirmation {
    let (mut worst, mut is_off) = (0.0_f64, false);
    for point in points {
        let gap = (double(&curve.at(point.time)) - point.truth.value).abs();
        is_off |= gap > 2.0 * point.truth.error + 1e-10 * point.scale() + ABSOLUTE;
        if gap + point.truth.error > 2.0 * ABSOLUTE {
            worst = worst.max((gap + point.truth.error) / point.scale());
        }
    }
    Confirmation {
        digits: (-worst.log10()).clamp(0.0, MOST_DIGITS) as u32,
        is_off,
    }
}

/// The points that say something, in the order of time. The measure's `own` time is among them,
/// unless the value is 0 there, which has no digits.
pub(super) fn telling(mut points: Vec<SampledValue>, own: f64) -> Vec<SampledValue> {
    let is_sharp =
        |point: &SampledValue| !point.cancels() && point.truth.error < 1e-9 * point.scale();
    if points.iter().any(is_sharp) {
        points.retain(|point| {
            if point.time == own {
                point.scale() > 1e10 * ABSOLUTE
            } else {
                is_sharp(point)
            }
        });
        let faint = FAINT * points.iter().map(SampledValue::scale).fold(0.0, f64::max);
        let least = points
            .iter()
            .filter(|point| point.time == own)
            .map(SampledValue::scale)
            .fold(faint, f64::min);
        points.retain(|point| point.scale() >= least);
    }
    points.sort_by(|a, b| a.time.total_cmp(&b.time));
    points
}

/// The value of one summand, without its weight.
pub(super) fn solve(
    chain: &Chain,
    summand: &Summand,
    time: f64,
    control: &Control,
) -> Result<Expectation, SolveError> {
    if let Some(change) = &summand.change {
        return slope(chain, summand, change, time, control);
    }
    let sides = [1.0, -1.0].map(|sign| {
        summand
            .reward
            .iter()
            .map(|rate| (sign * rate).max(0.0))
            .collect::<Vec<f64>>()
    });
    let earning: Vec<usize> = (0..2)
        .filter(|&side| sides[side].iter().any(|&rate| rate > 0.0))
        .collect();
    if earning.is_empty() {
        return Ok(Expectation::exact(0.0));
    }
    let (asked, demand) = (
        earning.iter().map(|&side| (side, time)),
        Demand::new(RELATIVE, ABSOLUTE),
    );
    let means = transient_means(chain, sides.into(), summand.span, asked, demand, control)?;
    let signed = (earning.iter().zip(means))
        .map(|(&side, mean)| weighed(mean.expectation, [1.0, -1.0][side]));
    Ok(Expectation::total(&signed.collect::<Vec<_>>()))
}

fn slope(
    chain: &Chain,
    summand: &Summand,
    change: &Perturbation,
    time: f64,
    control: &Control,
) -> Result<Expectation, SolveError> {
    let functional = Functional::Timed {
        time,
        span: summand.span,
        reward: summand.reward.clone(),
        stop: Vec::new(),
    };
    let mut adjoint = Adjoint::new(chain, functional, control)?;
    let gradient = adjoint.solve(RELATIVE, control)?;
    let rates = change
        .edges
        .iter()
        .map(|&(from, to, slope)| weighed(gradient.of_rate(from, to), slope));
    let starts = change
        .start
        .iter()
        .map(|&(state, slope)| weighed(gradient.of_start(state), slope));
    let rewards = change
        .reward
        .iter()
        .enumerate()
        .map(|(state, &slope)| weighed(gradient.of_reward(StateId::new(state)), slope));
    Ok(Expectation::total(
        &rates.chain(starts).chain(rewards).collect::<Vec<_>>(),
    ))
}

/// Times a weight of either sign.
pub(super) fn weighed(expectation: Expectation, weight: f64) -> Expectation {
    Expectation {
        value: expectation.value * weight,
        ..expectation.scaled(weight.abs())
    }
}
