//! What each solver is asked, and what it gives.

use sojourn_base::Diagnostic;
use sojourn_net::Question;
pub(crate) use sojourn_solve::{Answer, Demand};

use super::Context;

/// No iteration is asked for a smaller relative error than this, unless the tolerance is smaller.
pub(super) const FINEST: f64 = 1e-13;

/// Enough for a reward that is not concentrated on rare states.
pub(super) const FIRST_FLOOR: f64 = 0.03;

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
