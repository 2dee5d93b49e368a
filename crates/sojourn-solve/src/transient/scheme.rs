//! What a method that marches through time has to give.

use crate::Control;
use crate::vector::update;

pub(super) struct StepResult {
    pub x: Vec<f64>,
    /// The integral of the solution over the step.
    pub integral: Vec<f64>,
    /// An estimate of the error that the step adds.
    pub error: Vec<f64>,
}

pub(super) trait Scheme {
    /// The power of the step's length that its local error grows with.
    fn order(&self) -> f64;

    /// The longest step on the way to `time` that does not hide an oscillation of this frequency.
    fn longest_step(&self, frequency: f64, time: f64) -> f64;

    /// `None` if the step is beyond the range of doubles.
    fn step(&mut self, x: &[f64], length: f64, control: &Control) -> Option<StepResult>;
}

/// `Σ factor * vector`.
pub(super) fn combine<'a>(
    len: usize,
    terms: impl IntoIterator<Item = (f64, &'a Vec<f64>)>,
) -> Vec<f64> {
    let mut sum = vec![0.0; len];
    for (factor, vector) in terms.into_iter().filter(|term| term.0 != 0.0) {
        update(&mut sum, vector, |sum, entry| sum + factor * entry);
    }
    sum
}
