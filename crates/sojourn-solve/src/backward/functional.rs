//! What can be solved for backwards, and the parts that all answers consist of.

use std::ops::{Add, Mul};

use sojourn_base::Guarantee;

use crate::{Expectation, Shortfall, Span};

/// The rates themselves are rounded, so a derivative that vanishes by symmetry is only known to
/// this share of the others at its state.
pub(super) const ROUNDED_RATES: f64 = 4.0 * f64::EPSILON;

/// An expected value of a chain. Vectors have an entry for each state, and rewards any sign.
#[derive(Clone, Debug)]
pub enum Functional {
    /// The reward rate in the long run.
    LongRun(Vec<f64>),
    /// The reward that is earned until the chain enters a closed class or a state of `stop`, which
    /// may be empty.
    Lifetime { reward: Vec<f64>, stop: Vec<bool> },
    /// The probability of ever entering one of these states.
    Reach(Vec<bool>),
    /// The reward at a finite time, or up to it.
    Timed {
        time: f64,
        span: Span,
        reward: Vec<f64>,
        /// The states that are made absorbing, and still earn; it may be empty.
        stop: Vec<bool>,
    },
}

/// A value of either sign with its absolute error.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ball {
    pub value: f64,
    pub error: f64,
}

impl Ball {
    pub const UNKNOWN: Self = Self::new(0.0, f64::INFINITY);

    pub const fn new(value: f64, error: f64) -> Self {
        Self { value, error }
    }

    /// One that is not finite has no sure digit.
    #[inline]
    pub fn expectation(self, guarantee: Guarantee) -> Expectation {
        let is_finite = self.value.is_finite() && self.error.is_finite();
        let Self { value, error } = if is_finite { self } else { Self::UNKNOWN };
        Expectation::within(value, error, guarantee)
    }
}

impl Add for Ball {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let value = self.value + other.value;
        Self::new(value, self.error + other.error + f64::EPSILON * value.abs())
    }
}

impl Mul for Ball {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let value = self.value * other.value;
        let error = self.error * (other.value.abs() + other.error) + self.value.abs() * other.error;
        Self::new(value, error + f64::EPSILON * value.abs())
    }
}

/// The total error of some terms as a share of their total size; each comes with a weight.
pub(super) fn relative_error(terms: impl Iterator<Item = (f64, Ball)>) -> f64 {
    let (size, error) = terms.fold((0.0, 0.0), |(size, error): (f64, f64), (weight, term)| {
        (
            size + weight * term.value.abs(),
            error + weight * term.error,
        )
    });
    match error {
        0.0 => 0.0,
        _ if size.is_finite() && error.is_finite() => error / size,
        _ => f64::INFINITY,
    }
}

/// What the solves behind an answer were, and what they achieved.
#[derive(Debug, Default)]
pub(super) struct SolveRecord {
    pub methods: Vec<&'static str>,
    pub guarantee: Guarantee,
    shortfalls: Vec<Option<Shortfall>>,
}

impl SolveRecord {
    pub fn note(
        &mut self,
        methods: &[&'static str],
        shortfall: Option<Shortfall>,
        guarantee: Guarantee,
    ) {
        for method in methods {
            if !self.methods.contains(method) {
                self.methods.push(method);
            }
        }
        if !methods.is_empty() && !self.shortfalls.contains(&shortfall) {
            self.shortfalls.push(shortfall);
        }
        self.guarantee = self.guarantee.max(guarantee);
    }

    /// Rounding is the limit only once every solve has met it.
    pub fn shortfall(&self) -> Option<Shortfall> {
        let failure =
            (self.shortfalls.iter().flatten().copied()).find(|&why| why != Shortfall::Rounding);
        failure.or((!self.shortfalls.contains(&None)).then_some(Shortfall::Rounding))
    }
}

/// The first state with the largest weight.
pub(super) fn heaviest(weights: &[f64]) -> usize {
    let heavier = |best: (usize, f64), (state, &weight): (usize, &f64)| {
        if weight > best.1 {
            (state, weight)
        } else {
            best
        }
    };
    weights.iter().enumerate().fold((0, 0.0), heavier).0
}
