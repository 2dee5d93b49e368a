//! What the arcs, guard and rate of one transition mean, as terms over the marking.
//!
//! This is the only statement of when a transition may fire. The explorer runs these terms, and
//! `enabled(t)` and `rate(t)` are built from them.

use std::collections::BTreeMap;

use crate::term::{Term, TermId, Terms};
use crate::{Op, PlaceId, Tokens};

/// The summed multiplicities of the arcs between one transition and one place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub takes: TermId,
    pub gives: TermId,
    pub inhibits: TermId,
}

#[derive(Debug)]
pub(crate) struct TransitionTerms {
    pub links: BTreeMap<PlaceId, Link>,
    pub guard: TermId,
    /// The rate of one server, or the weight.
    pub rate: TermId,
    pub servers: f64,
    pub immediate: bool,
    pub priority: f64,
}

pub(crate) fn is_count(value: f64) -> bool {
    value >= 0.0 && value.fract() == 0.0
}

/// The multiplicity, if it is a constant that needs no check when the transition fires.
pub(crate) fn fixed_count(terms: &Terms, multiplicity: TermId) -> Option<i64> {
    let value = terms.constant(multiplicity)?;
    (is_count(value) && value <= f64::from(Tokens::MAX)).then_some(value as i64)
}

impl TransitionTerms {
    /// Whether the arcs, capacities and guard let the transition fire.
    ///
    /// A multiplicity that is no count disables nothing, so that it is reported exactly when all
    /// else would let the transition fire.
    pub fn concession(&self, terms: &mut Terms, capacities: &[Option<Tokens>]) -> TermId {
        let mut conditions = Vec::new();
        for (&place, link) in &self.links {
            let tokens = terms.intern(Term::Tokens(place));
            if terms.constant(link.takes) != Some(0.0) {
                let enough = terms.binary(Op::Ge, tokens, link.takes);
                conditions.push(unless_faulty(terms, &[link.takes], enough));
            }
            let no_arc = terms.with_number(Op::Eq, link.inhibits, 0.0);
            let fewer = terms.binary(Op::Lt, tokens, link.inhibits);
            let free = terms.binary(Op::Or, no_arc, fewer);
            conditions.push(unless_faulty(terms, &[link.inhibits], free));
            if let Some(capacity) = capacities[place.index()]
                && terms.constant(link.gives) != Some(0.0)
            {
                let left = terms.binary(Op::Sub, tokens, link.takes);
                let after = terms.binary(Op::Add, left, link.gives);
                let fits = terms.with_number(Op::Le, after, f64::from(capacity));
                conditions.push(unless_faulty(terms, &[link.takes, link.gives], fits));
            }
        }
        conditions.push(self.guard);
        terms.fold(Op::And, &conditions)
    }

    /// The rate of all busy servers together.
    pub fn total_rate(&self, terms: &mut Terms) -> TermId {
        let busy = self.busy(terms);
        terms.binary(Op::Mul, self.rate, busy)
    }

    /// The number of busy servers: `min(servers, enabling degree)`.
    pub fn busy(&self, terms: &mut Terms) -> TermId {
        if self.servers == 1.0 {
            return terms.number(1.0);
        }
        let unlimited = terms.number(f64::INFINITY);
        let mut degrees = Vec::new();
        for (&place, link) in &self.links {
            let tokens = terms.intern(Term::Tokens(place));
            let ratio = terms.binary(Op::Div, tokens, link.takes);
            match terms.constant(link.takes) {
                Some(0.0) => {}
                Some(1.0) => degrees.push(tokens),
                _ => {
                    let times = terms.unary(Op::Floor, ratio);
                    degrees.push(terms.choose(link.takes, times, unlimited));
                }
            }
        }
        let mut degree = terms.fold(Op::Min, &degrees);
        if !self
            .links
            .values()
            .any(|link| fixed_count(terms, link.takes) > Some(0))
        {
            let no_input = terms.binary(Op::Eq, degree, unlimited);
            let one = terms.number(1.0);
            degree = terms.choose(no_input, one, degree);
        }
        if self.servers.is_finite() {
            degree = terms.with_number(Op::Min, degree, self.servers);
        }
        degree
    }
}

/// The sum of two multiplicities, or the one that is no count, so that it is reported.
pub(crate) fn add_multiplicities(terms: &mut Terms, a: TermId, b: TermId) -> TermId {
    if terms.constant(a) == Some(0.0) {
        return b;
    }
    let sum = terms.binary(Op::Add, a, b);
    [b, a].into_iter().fold(sum, |sum, part| {
        let faulty = is_faulty(terms, part);
        terms.choose(faulty, part, sum)
    })
}

fn is_faulty(terms: &mut Terms, multiplicity: TermId) -> TermId {
    let floor = terms.unary(Op::Floor, multiplicity);
    let faults = [
        terms.binary(Op::Ne, floor, multiplicity),
        terms.with_number(Op::Lt, multiplicity, 0.0),
        terms.with_number(Op::Eq, multiplicity, f64::INFINITY),
    ];
    terms.fold(Op::Or, &faults)
}

fn unless_faulty(terms: &mut Terms, multiplicities: &[TermId], test: TermId) -> TermId {
    let mut passes: Vec<TermId> = multiplicities
        .iter()
        .map(|&multiplicity| is_faulty(terms, multiplicity))
        .collect();
    passes.push(test);
    terms.fold(Op::Or, &passes)
}
