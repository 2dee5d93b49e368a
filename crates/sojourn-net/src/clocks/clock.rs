//! The places and transitions that stand for delays.

use crate::{Expr, Law, PlaceId, TransitionId};

/// What [`clocked`](crate::CompiledNet::clocked) has added to a net. A reader leaves it empty.
#[derive(Clone, Debug, Default)]
pub struct Clocks {
    /// In the order of their transitions.
    pub(crate) each: Vec<Clock>,
}

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    pub transition: TransitionId,
    pub place: PlaceId,
    /// Moves an Erlang clock to its next phase, or makes a general one due.
    pub ticker: TransitionId,
    pub general: Option<(Law, Vec<Expr>)>,
}

impl Clocks {
    pub(crate) fn of(&self, transition: TransitionId) -> Option<&Clock> {
        let index = self
            .each
            .binary_search_by_key(&transition, |clock| clock.transition);
        index.ok().map(|index| &self.each[index])
    }

    pub(crate) fn general(&self) -> impl Iterator<Item = &Clock> {
        self.each.iter().filter(|clock| clock.general.is_some())
    }

    /// Whether the modeller did not write this transition.
    pub(crate) fn adds(&self, transition: TransitionId) -> bool {
        self.each
            .first()
            .is_some_and(|clock| transition >= clock.ticker)
    }
}
