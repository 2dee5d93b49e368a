//! Solutions over the states of a chain, with their errors.

use std::ops::{Add, Sub};

use sojourn_base::Guarantee;

use crate::Shortfall;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    /// The relative error of each state's weight.
    pub relative: f64,
    /// A state below this fraction of the mean weight may have the error of a state at it.
    ///
    /// Rare states converge last, and most measures do not depend on them.
    pub floor: f64,
}

impl Accuracy {
    pub fn new(relative: f64, floor: f64) -> Self {
        Self { relative, floor }
    }
}

/// A weight for each state, within `relative * weight + slack` of the truth.
#[derive(Clone, Debug)]
pub struct Weights {
    /// Probabilities or mean times, by state.
    pub values: Vec<f64>,
    pub relative: f64,
    pub(crate) slack: Slack,
    pub guarantee: Guarantee,
    pub methods: Vec<&'static str>,
    /// Why asking for more would not help.
    pub shortfall: Option<Shortfall>,
}

#[derive(Clone, Debug)]
pub(crate) enum Slack {
    Uniform(f64),
    ByState(Vec<f64>),
}

impl Weights {
    pub(crate) fn exact(values: Vec<f64>) -> Self {
        Self {
            values,
            relative: 0.0,
            slack: Slack::Uniform(0.0),
            guarantee: Guarantee::Bound,
            methods: Vec::new(),
            shortfall: None,
        }
    }

    /// The result of a `method` that has done all it can.
    pub(crate) fn estimated(
        method: &'static str,
        values: Vec<f64>,
        relative: f64,
        slack: Slack,
    ) -> Self {
        Self {
            values,
            relative,
            slack,
            guarantee: Guarantee::Estimate,
            methods: vec![method],
            shortfall: Some(Shortfall::Rounding),
        }
    }

    /// The same, as a bound if the method has counted every error.
    pub(crate) fn proven_if(self, is_proven: bool) -> Self {
        let guarantee = Guarantee::bound_if(is_proven);
        Self { guarantee, ..self }
    }

    pub(crate) fn slack(&self, state: usize) -> f64 {
        match &self.slack {
            Slack::Uniform(slack) => *slack,
            Slack::ByState(slack) => slack[state],
        }
    }

    pub fn error(&self, state: usize) -> f64 {
        self.weigh([(state, 1.0)]).error
    }

    /// The same, with the weight exactly 0 in each state that is not kept.
    #[must_use]
    pub fn only(mut self, keep: impl Fn(usize) -> bool) -> Self {
        let mut slack = vec![0.0; self.values.len()];
        for (state, slack) in slack.iter_mut().enumerate() {
            match keep(state) {
                true => *slack = self.slack(state),
                false => self.values[state] = 0.0,
            }
        }
        self.slack = Slack::ByState(slack);
        self
    }

    /// The sum of `weight * reward` over pairs of a state's index and its reward.
    pub fn weigh(&self, rewards: impl IntoIterator<Item = (usize, f64)>) -> Expectation {
        let mut total = Expectation::within(0.0, 0.0, self.guarantee);
        // Kahan's summation: the rounding error must not grow with the number of states.
        let mut lost = 0.0;
        for (state, reward) in rewards.into_iter().filter(|&(_, reward)| reward != 0.0) {
            let term = self.values[state] * reward;
            let sum = total.value + (term - lost);
            lost = (sum - total.value) - (term - lost);
            total.value = sum;
            total.magnitude += term.abs();
            total.slack += self.slack(state) * reward.abs();
        }
        // A weight with no sure digit may be off by any amount.
        total.error = match self.relative {
            relative if relative.is_finite() => {
                total.magnitude * (relative + 2.0 * f64::EPSILON) + total.slack
            }
            _ => f64::INFINITY,
        };
        total
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Expectation {
    pub value: f64,
    /// What the value would be if no terms cancelled.
    pub magnitude: f64,
    /// The absolute error.
    pub error: f64,
    /// The part of the error that only a lower [`Accuracy::floor`] reduces much.
    pub slack: f64,
    pub guarantee: Guarantee,
}

impl Expectation {
    pub fn exact(value: f64) -> Self {
        Self::within(value, 0.0, Guarantee::Bound)
    }

    /// A value in which no terms cancel.
    pub fn within(value: f64, error: f64, guarantee: Guarantee) -> Self {
        Self {
            value,
            magnitude: value.abs(),
            error,
            slack: 0.0,
            guarantee,
        }
    }

    /// The sum of many, by halves, so that its rounding grows slowly.
    pub fn total(parts: &[Self]) -> Self {
        match parts.split_at(parts.len() / 2) {
            ([], rest) => rest.first().copied().unwrap_or_default(),
            (left, right) => Self::total(left) + Self::total(right),
        }
    }

    #[must_use]
    pub fn scaled(self, by: f64) -> Self {
        Self {
            value: self.value * by,
            magnitude: self.magnitude * by,
            error: self.error * by,
            slack: self.slack * by,
            ..self
        }
    }
}

impl Add for Expectation {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let magnitude = self.magnitude + other.magnitude;
        let rounding = if self.value == 0.0 || other.value == 0.0 {
            0.0
        } else {
            0.5 * f64::EPSILON * magnitude
        };
        Self {
            value: self.value + other.value,
            magnitude,
            error: self.error + other.error + rounding,
            slack: self.slack + other.slack,
            guarantee: self.guarantee.max(other.guarantee),
        }
    }
}

impl Sub for Expectation {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        let value = -other.value;
        self + Self { value, ..other }
    }
}
