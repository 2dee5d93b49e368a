//! The questions that an exploration puts to the firing rule, for a [`Pattern`](crate::Pattern).

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use hashbrown::HashMap;
use sojourn_net::{CompiledNet, PlaceId, Tokens, TransitionId};

/// With more cases, checking them costs as much as exploring.
pub(crate) const MOST_CASES: usize = 100_000;

/// A transition, or `None` for the halting conditions, with the tokens of the places that it reads.
pub(crate) type Case = (Option<TransitionId>, Vec<(PlaceId, Tokens)>);
/// What the firing changes, if the transition is enabled or the net halts.
pub(crate) type CaseOutcome = Option<Vec<(PlaceId, i64)>>;

#[derive(Debug, Default)]
pub(crate) struct Cases(pub HashMap<Case, CaseOutcome>);

impl Cases {
    /// Notes an outcome, and returns the placeholder for its rate.
    pub fn note(
        &mut self,
        net: &CompiledNet,
        asker: Option<TransitionId>,
        tokens: impl Fn(PlaceId) -> Tokens,
        outcome: Option<&[(PlaceId, i64)]>,
    ) -> f64 {
        let case = (
            asker,
            reads(net, asker)
                .into_iter()
                .map(|place| (place, tokens(place)))
                .collect(),
        );
        let rate = placeholder_rate(&case);
        if self.0.len() <= MOST_CASES {
            self.0.insert(case, outcome.map(<[_]>::to_vec));
        }
        rate
    }
}

/// A number in `[1, 2)`.
pub(crate) fn placeholder_rate(case: &Case) -> f64 {
    let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(case);
    f64::from_bits(1.0_f64.to_bits() | hash >> 12)
}

pub(crate) fn reads(net: &CompiledNet, asker: Option<TransitionId>) -> Vec<PlaceId> {
    let mut places: Vec<PlaceId> = match asker {
        Some(transition) => net.rule(transition).reads().collect(),
        None => net.halt_reads().unwrap_or_default(),
    };
    places.sort_unstable();
    places
}
