//! What each solver is asked, and what it gives.

use sojourn_base::Diagnostic;
use sojourn_net::Question;
use sojourn_solve::{Accuracy, Expectation, Shortfall, Weights};

use super::Context;

/// No iteration is asked for a smaller relative error than this, unless the tolerance is smaller.
pub(super) const FINEST: f64 = 1e-13;

/// Enough for a reward that is not concentrated on rare states.
pub(super) const FIRST_FLOOR: f64 = 0.03;

/// The answer to one question.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub expectation: Expectation,
    pub methods: Vec<&'static str>,
    pub shortfall: Option<Shortfall>,
}

impl Answer {
    /// An answer that follows from the graph of the chain alone.
    pub(super) fn exact(value: f64) -> Self {
        Self {
            expectation: Expectation::exact(value),
            methods: Vec::new(),
            shortfall: None,
        }
    }

    pub(super) fn weighed(expectation: Expectation, weights: &Weights) -> Self {
        Self {
            expectation,
            methods: weights.methods.clone(),
            shortfall: weights.shortfall,
        }
    }
}

/// How well a solve is to be done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Demand {
    pub accuracy: Accuracy,
    /// An error below this is small enough for every question.
    pub absolute: f64,
}

/// A solve that can be taken further.
pub(super) trait Solver {
    /// The answers to `questions`, which are the same in every call.
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic>;
}
