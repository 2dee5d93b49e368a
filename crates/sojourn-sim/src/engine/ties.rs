//! The choice among what is due in one instant, in a net whose delays have a [`tie`](sojourn_net::Transition::tie).
//!
//! The highest priority goes first, and the weights choose among equals.

use rand::RngExt;
use sojourn_net::{Expr, PlaceId, TransitionId};

use super::Engine;
use crate::round::RunResult;

impl Engine<'_> {
    /// The delay that fires in place of `drawn`, which the queue has given out as any one of those that end now.
    pub(super) fn break_tie(
        &mut self,
        drawn: TransitionId,
        has_choice: bool,
    ) -> RunResult<TransitionId> {
        if !has_choice || self.dependencies.net.net().transitions[drawn].tie.is_none() {
            self.is_random |= has_choice;
            return Ok(drawn);
        }
        self.event_queue.put_back(drawn);
        Ok(self.first_due(f64::NEG_INFINITY, 0.0)?.unwrap_or(drawn))
    }

    /// Ends the clock of a delay that is due, if it goes before the immediate transitions of `rank`.
    #[inline]
    pub(super) fn preempting_delay(&mut self, rank: usize) -> RunResult<Option<TransitionId>> {
        if self.event_queue.due().next().is_none() {
            return Ok(None);
        }
        let net = self.dependencies.net;
        let peer = &net.net().transitions[net.ranks()[rank].transitions[0]];
        let Expr::Number(priority) = peer.priority else {
            return Ok(None);
        };
        let winner = self.first_due(priority, self.race.total(rank))?;
        Ok(winner.map(|transition| self.end_clock(transition)))
    }

    /// Chooses among the delays that are due, and a rival, given as `None`, of this priority and weight.
    fn first_due(&mut self, mut highest: f64, mut total: f64) -> RunResult<Option<TransitionId>> {
        let (net, mut winner, mut has_choice) = (self.dependencies.net, None, false);
        for transition in self.event_queue.due() {
            let tie = net.net().transitions[transition].tie.as_ref();
            let Some(&(priority, _)) = tie.filter(|(priority, _)| *priority >= highest) else {
                continue;
            };
            let tokens = |place: PlaceId| self.tokens[place.index()];
            let firing = net.fire(transition, &mut self.scratch, tokens)?;
            let weight = firing.map_or(0.0, |firing| firing.rate);
            has_choice = priority == highest;
            total = if has_choice { total + weight } else { weight };
            // Each takes the place of those before it with its share of the weight so far.
            if !has_choice || self.rng.random::<f64>() * total < weight {
                winner = Some(transition);
            }
            highest = priority;
        }
        self.is_random |= has_choice;
        Ok(winner)
    }
}
