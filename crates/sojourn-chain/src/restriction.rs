//! The smaller chains that are cut out of a stored one.

use std::sync::Arc;

use crate::chain::{OUTSIDE, positive};
use crate::vector::total;
use crate::{Budget, Chain, ChainError, Classes, Generator, StateId};

/// What becomes of the flow that leaves a set of states.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    /// It stays in state 0.
    Stay,
    /// It passes through state 0 and starts again, at the rates of the initial probabilities.
    Restart,
}

impl Chain {
    /// The rates within a closed class, whose `members` are in order.
    pub fn within(&self, members: &[StateId]) -> Arc<Generator> {
        let generator = &self.generator;
        if members.len() == generator.states() {
            return Arc::clone(generator);
        }
        let exits = members
            .iter()
            .map(|state| generator.exits()[state.index()])
            .collect();
        // A table takes a pass over all states, which only a large class is worth.
        let is_large = 16 * members.len() > generator.states();
        let mut table = vec![OUTSIDE; usize::from(is_large) * generator.states()];
        (0..)
            .zip(members)
            .take(table.len())
            .for_each(|(position, state)| table[state.index()] = position);
        let position = |source: usize| match table.get(source) {
            Some(&position) => (position != OUTSIDE).then_some(position as usize),
            None => members.binary_search(&StateId::new(source)).ok(),
        };
        let depth = generator.depth().min(members.len());
        let inside = Generator::from_incoming(exits, depth, |member, row| {
            row.extend(generator.incoming_from(members[member].index(), position));
        });
        Arc::new(inside.with_rate_error(generator.rate_error()))
    }

    /// The chain until it first enters a state of `stop`, all of which become state 0.
    ///
    /// It also returns the states that are left, which become states 1, 2 and so on.
    pub fn stopped_at(
        &self,
        stop: &[bool],
        budget: &Budget,
    ) -> Result<(Self, Vec<StateId>), ChainError> {
        let classes = Classes::stopping_at(self, stop, budget)?;
        let kept = |&state: &usize| !stop[state] && classes.is_reached(state);
        let members: Vec<StateId> = (0..stop.len()).filter(kept).map(StateId::new).collect();
        Ok((self.confine(&members, Beyond::Stay, budget)?, members))
    }

    /// The chain on `members`, which are in order, after a state 0 that stands for all others.
    pub fn confine(
        &self,
        members: &[StateId],
        beyond: Beyond,
        budget: &Budget,
    ) -> Result<Self, ChainError> {
        let generator = &*self.generator;
        budget.afford(
            "a copy of the chain",
            2 * generator.bytes() / generator.states() * members.len(),
        )?;
        let mut position = vec![OUTSIDE; generator.states()];
        (1..)
            .zip(members)
            .for_each(|(inside, state)| position[state.index()] = inside);
        let inside =
            |state: usize| Some(position[state] as usize).filter(|_| position[state] != OUTSIDE);

        let mut leaks = vec![0.0; members.len() + 1];
        let mut terms = vec![0_u32; members.len() + 1];
        let outside = (0..generator.states()).filter(|&state| inside(state).is_none());
        for (source, rate) in outside.flat_map(|state| generator.incoming(state)) {
            if let Some(source) = inside(source) {
                leaks[source] += rate;
                terms[source] += 1;
            }
        }
        let roundings = terms.into_iter().max().unwrap_or(0).saturating_sub(1);
        let rate_error = generator.rate_error() + f64::from(roundings) * f64::EPSILON;
        let mut start = vec![0.0; members.len() + 1];
        for &(state, probability) in &self.initial {
            start[inside(state.index()).unwrap_or(0)] += probability;
        }

        let restarts = beyond == Beyond::Restart;
        let first_exit = if restarts { total(&start[1..]) } else { 0.0 };
        let exits = members.iter().map(|state| generator.exits()[state.index()]);
        let exits = std::iter::once(first_exit).chain(exits).collect();
        let depth = generator.depth().min(members.len());
        let confined = Generator::from_incoming(exits, depth, |state, row| {
            if state == 0 {
                return row.extend(positive(&leaks));
            } else if restarts && start[state] > 0.0 {
                row.push((StateId::new(0), start[state]));
            }
            row.extend(generator.incoming_from(members[state - 1].index(), inside));
        });
        Ok(Self {
            generator: Arc::new(confined.with_rate_error(rate_error)),
            initial: positive(&start).collect(),
        })
    }
}
