//! A measure as arithmetic over answers, with its error.

use sojourn_net::{Interval, Program, Question};
use sojourn_solve::Expectation;

/// An error counts as rounding if the terms that cancelled are known to this share.
const ROUNDING_LEVEL: f64 = 1e-10;

/// The value of a measure from the answers to its questions.
pub(crate) struct Evaluation<'a, F> {
    pub formula: &'a Program<Question>,
    pub answer: F,
}

impl<F: Fn(Question) -> Expectation> Evaluation<'_, F> {
    pub fn value(&self) -> f64 {
        // Adding 0 turns -0 into 0.
        self.formula
            .run(&mut Vec::new(), |question| (self.answer)(question).value)
            + 0.0
    }

    /// The error, by interval arithmetic; infinite if the value may be undefined.
    pub fn error(&self) -> f64 {
        self.spread(|answer| answer.error)
    }

    /// Whether the value is 0 as far as rounding lets anyone tell.
    pub fn cancels(&self) -> bool {
        let level = self.spread(|answer| answer.error.min(answer.magnitude * ROUNDING_LEVEL));
        // A comparison of two equal results is as uncertain at any accuracy, and that is no rounding.
        let shrinks = level < 1e-2 * self.spread(|answer| answer.magnitude * ROUNDING_LEVEL.sqrt());
        self.value().abs() <= self.error() && self.error() <= level && shrinks
    }

    fn spread(&self, radius: impl Fn(Expectation) -> f64) -> f64 {
        let range = self
            .formula
            .enclose(&mut Vec::new(), f64::EPSILON, |question| {
                let answer = (self.answer)(question);
                Interval::around(
                    answer.value,
                    if answer.error == 0.0 {
                        0.0
                    } else {
                        radius(answer)
                    },
                )
            });
        let value = self.value();
        let (above, below) = (range.high - value, value - range.low);
        if range == Interval::point(value) {
            0.0
        } else if above.is_nan() || below.is_nan() {
            f64::INFINITY
        } else {
            above.max(below)
        }
    }
}
