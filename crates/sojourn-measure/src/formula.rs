//! Measures as arithmetic over answers, with their errors.

use sojourn_net::{Interval, Program, Question};
use sojourn_solve::Expectation;

/// An error counts as rounding if the terms that cancelled are known to this share.
const ROUNDING_LEVEL: f64 = 1e-10;

/// The values of the measures of one program, from the answers to their questions.
pub(crate) struct Evaluation<'a, F> {
    pub formula: &'a Program<Question>,
    pub answer: F,
}

impl<F: Fn(Question) -> Expectation> Evaluation<'_, F> {
    /// The value of each measure and its error, by interval arithmetic. The error is infinite if
    /// the value may be undefined.
    pub fn estimates(&self) -> Vec<(f64, f64)> {
        let values = self.values();
        let errors = self.spreads(&values, |answer| answer.error);
        values.into_iter().zip(errors).collect()
    }

    /// Whether each value is 0 as far as rounding lets anyone tell.
    pub fn cancels(&self) -> Vec<bool> {
        let values = self.values();
        let radii: [fn(Expectation) -> f64; 3] = [
            |answer| answer.error,
            |answer| answer.error.min(answer.magnitude * ROUNDING_LEVEL),
            |answer| answer.magnitude * ROUNDING_LEVEL.sqrt(),
        ];
        let [errors, levels, coarse] = radii.map(|radius| self.spreads(&values, radius));
        let each = (0..values.len()).map(|index| {
            // A comparison of two equal results is as uncertain at any accuracy, and that is no rounding.
            let shrinks = levels[index] < 1e-2 * coarse[index];
            values[index].abs() <= errors[index] && errors[index] <= levels[index] && shrinks
        });
        each.collect()
    }

    fn values(&self) -> Vec<f64> {
        let mut registers = Vec::new();
        if self.formula.outputs().len() > 0 {
            (self.formula).run(&mut registers, |question| (self.answer)(question).value);
        }
        // Adding 0 turns -0 into 0.
        let outputs = self.formula.outputs();
        outputs.map(|register| registers[register] + 0.0).collect()
    }

    fn spreads(&self, values: &[f64], radius: impl Fn(Expectation) -> f64) -> Vec<f64> {
        let mut ranges = Vec::new();
        if !values.is_empty() {
            self.formula.enclose(&mut ranges, f64::EPSILON, |question| {
                let answer = (self.answer)(question);
                let is_exact = answer.error == 0.0;
                Interval::around(answer.value, if is_exact { 0.0 } else { radius(answer) })
            });
        }
        let spread = |(register, &value): (usize, &f64)| {
            let range: Interval = ranges[register];
            let (above, below) = (range.high - value, value - range.low);
            if range == Interval::point(value) {
                0.0
            } else if above.is_nan() || below.is_nan() {
                f64::INFINITY
            } else {
                above.max(below)
            }
        };
        self.formula.outputs().zip(values).map(spread).collect()
    }
}
