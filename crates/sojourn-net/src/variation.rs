//! What a question about a derivative consists of.

use std::sync::Arc;

use crate::{CompiledNet, Diagnostic, Impulse, Property, Question, TermId, TransitionId, ValueId};

/// How the parts of one call of a measure function change with one parameter.
///
/// Each term is undefined in a marking where the parameter sits on a kink or a jump.
#[derive(Clone, Debug)]
pub struct Variation {
    pub parameter: ValueId,
    /// The transitions whose rates or weights depend on it.
    pub transitions: Arc<[Slope]>,
    /// The derivative of the call's time.
    pub time: f64,
    /// Whether the time depends on it, even if another call has taken that part over.
    pub moves_time: bool,
    /// The derivative of [`Reward::rate`](crate::Reward::rate), or of the call's condition.
    pub rate: TermId,
    /// The derivatives of [`Reward::firings`](crate::Reward::firings).
    pub firings: Vec<Impulse>,
    /// How far submodels may put the call's reward rate from its true value. It is undefined where
    /// they leave an impulse or the condition in doubt.
    pub subject_error: TermId,
}

#[derive(Clone, Copy, Debug)]
pub struct Slope {
    pub transition: TransitionId,
    /// Where it is enabled, the derivative of the rate of all its busy servers, or of its weight.
    pub rate: TermId,
    /// Whether it is disabled only by a rate or weight of 0 that changes with the parameter.
    pub wakes: TermId,
}

impl CompiledNet {
    /// The parts of a question whose query is [`Derivative`](crate::Query::Derivative).
    pub fn variation(&self, question: Question) -> &Variation {
        let Property::Derivative { variation, .. } = question.property() else {
            unreachable!("only a derivative has a variation")
        };
        &self.variations[variation]
    }
}

/// That there is no derivative by `parameter`. The diagnostic's reason is `why`.
pub fn no_derivative(parameter: &str, why: &str) -> Diagnostic {
    Diagnostic::new(why).context(format!("there is no derivative by `{parameter}`"))
}
