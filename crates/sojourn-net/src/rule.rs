//! The code for one transition's part of the firing rule, and what is constant about it.

use std::ops::RangeInclusive;

use crate::arcs::{TransitionTerms, fixed_count};
use crate::term::{TermId, Terms};
use crate::{PlaceId, Program, Tokens, TransitionId};

/// Transitions of one kind and one priority. Only the first rank with an enabled member competes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rank {
    /// Whether they are immediate; all such ranks come before the timed ones.
    pub immediate: bool,
    /// The members, in the order of declaration.
    pub transitions: Vec<TransitionId>,
}

/// The firing rule of one transition, priorities aside, and what is constant about it.
#[derive(Debug)]
pub struct TransitionRule {
    /// Token counts that it needs, whatever else it needs.
    pub needs: Vec<(PlaceId, RangeInclusive<Tokens>)>,
    /// What a firing adds to each place that it changes, if no multiplicity depends on the marking.
    pub fixed_changes: Option<Vec<(PlaceId, i64)>>,
    /// Its rate or weight, if that is constant and `needs` and `fixed_changes` tell all the rest.
    pub fixed_rate: Option<f64>,
    /// The places that have an arc to or from it.
    pub linked: Vec<PlaceId>,
    immediate: bool,
    pub(crate) program: Program,
}

/// The outputs of a transition's program. Three multiplicities for each linked place follow.
pub(crate) const RATE: usize = 1;
pub(crate) const TOTAL_RATE: usize = 2;
pub(crate) const LINKS: usize = 3;

impl TransitionRule {
    pub(crate) fn new(
        terms: &Terms,
        transition: &TransitionTerms,
        [concession, total_rate]: [TermId; 2],
        capacities: &[Option<Tokens>],
    ) -> Self {
        let mut roots = vec![concession, transition.rate, total_rate];
        let (mut needs, mut changes, mut all_fixed) = (Vec::new(), Vec::new(), true);
        for (&place, link) in &transition.links {
            let multiplicities = [link.takes, link.gives, link.inhibits];
            roots.extend(multiplicities);
            let counts = multiplicities.map(|multiplicity| fixed_count(terms, multiplicity));
            all_fixed &= counts.iter().all(Option::is_some);
            let [takes, gives, inhibits] = counts;
            let least = takes.unwrap_or(0);
            let mut most = inhibits
                .filter(|&k| k > 0)
                .map_or(i64::from(Tokens::MAX), |k| k - 1);
            if let Some(change) = gives.zip(takes).map(|(gives, takes)| gives - takes) {
                if let Some(capacity) = capacities[place.index()].filter(|_| change > 0) {
                    most = most.min(i64::from(capacity) - change);
                }
                changes.extend((change != 0).then_some((place, change)));
            }
            if most < least {
                needs.push((place, RangeInclusive::new(1, 0)));
            } else if least > 0 || most < i64::from(Tokens::MAX) {
                needs.push((place, least as Tokens..=most as Tokens));
            }
        }
        let unguarded = terms
            .constant(transition.guard)
            .is_some_and(|guard| guard.abs() > 0.0);
        let usable = |rate: &f64| all_fixed && unguarded && rate.is_finite() && *rate > 0.0;
        Self {
            needs,
            fixed_changes: all_fixed.then_some(changes),
            fixed_rate: terms.constant(total_rate).filter(usable),
            linked: transition.links.keys().copied().collect(),
            immediate: transition.immediate,
            program: Program::over_marking(terms, &roots),
        }
    }

    /// The places whose tokens decide whether it fires, at what rate, and with what changes.
    pub fn reads(&self) -> impl Iterator<Item = PlaceId> + '_ {
        self.program.inputs()
    }

    pub fn is_immediate(&self) -> bool {
        self.immediate
    }
}
