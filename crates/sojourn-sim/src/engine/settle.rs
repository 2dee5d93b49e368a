//! From a firing to the next tangible marking: the race, the clocks and the immediate transitions.

use sojourn_net::{Diagnostic, PlaceId, TransitionId};

use super::race::BucketEntry;
use super::{Engine, OnFiring, Sampler};
use crate::graph::ReachabilityGraph;
use crate::round::RunResult;

/// After this many firings in one instant, and again at each doubling, a trap is looked for.
const SUSPECT: u64 = 1 << 12;

impl Engine<'_> {
    /// Fires immediate transitions until the marking is tangible.
    #[inline]
    pub(super) fn settle(&mut self, listener: &mut impl OnFiring) -> RunResult<()> {
        let mut firings = 0_u64;
        while let Some(rank) = self.refresh()? {
            if let Some(faulty) = self.race.fault(rank) {
                let tokens = |place: PlaceId| self.tokens[place.index()];
                (self.dependencies.net).fire(faulty, &mut self.scratch, tokens)?;
            }
            if rank >= self.dependencies.immediate_ranks {
                break;
            }
            firings += 1;
            if firings >= SUSPECT && firings.is_power_of_two() {
                self.refuse_trap(firings)?;
            }
            if let Some(transition) = self.preempting_delay(rank)? {
                self.fire(transition, listener)?;
                continue;
            }
            self.race.count_turn(rank);
            self.is_random |= self.race.has_choice(rank);
            let transition = self.choose(rank, self.race.total(rank));
            self.fire(transition, listener)?;
        }
        Ok(())
    }

    /// Brings the race and the clocks up to date with the marking, and gives the rank that competes.
    #[inline]
    fn refresh(&mut self) -> RunResult<Option<usize>> {
        let dependencies = self.dependencies;
        let tokens = |place: PlaceId| self.tokens[place.index()];
        let halts = || dependencies.net.halts(&mut self.scratch, tokens);
        let halted = self.halted.map_or_else(halts, Ok)?;
        self.halted = Some(halted);
        if halted {
            self.event_queue.clear();
            self.timed_rank = None;
            return Ok(None);
        }
        while let Some(transition) = self.stale.pop() {
            let status = &mut self.status[transition];
            let kind = &dependencies.transitions[transition];
            status.is_stale = false;
            let entry = match kind.rate {
                _ if status.missing > 0 => None,
                rate if rate > 0.0 => Some(BucketEntry::Rate(rate)),
                _ => (dependencies.net.fire(transition, &mut self.scratch, tokens))
                    .map_or(Some(BucketEntry::Fault), |firing| {
                        Some(BucketEntry::Rate(firing?.rate))
                    }),
            };
            self.race.leave(transition);
            match entry {
                Some(BucketEntry::Rate(_)) if kind.is_delayed => {
                    self.race.join(transition, BucketEntry::Delay);
                    self.unset.push(transition);
                }
                Some(entry) => self.race.join(transition, entry),
                None => {}
            }
            if kind.is_delayed && !matches!(entry, Some(BucketEntry::Rate(_))) {
                status.losses += u64::from(self.event_queue.drop(transition));
            }
        }
        let first = self.race.first(dependencies.immediate_ranks);
        let before = std::mem::replace(&mut self.timed_rank, first);
        if dependencies.has_delays {
            self.start_clocks(before)?;
        }
        Ok(self.race.first(0))
    }

    /// Drops the clocks of the rank that competed `before`, if that has changed, and starts those that are due to.
    fn start_clocks(&mut self, before: Option<usize>) -> RunResult<()> {
        if before != self.timed_rank {
            for transition in before.into_iter().flat_map(|rank| self.race.delays(rank)) {
                self.status[transition].losses += u64::from(self.event_queue.drop(transition));
            }
            if let Some(rank) = self.timed_rank {
                self.unset.extend(self.race.delays(rank));
            }
        }
        while let Some(transition) = self.unset.pop() {
            let waits_in = |rank| self.race.waits_in(transition, rank);
            if self.event_queue.runs(transition) || !self.timed_rank.is_some_and(waits_in) {
                continue;
            }
            let sampler = match self.dependencies.samplers[transition] {
                Some(sampler) => sampler,
                None => {
                    let tokens = |place: PlaceId| self.tokens[place.index()];
                    let delay = self.dependencies.net.delay(transition, tokens)?;
                    Sampler::new(&delay.expect("it has a delay"))
                }
            };
            self.has_drawn |= sampler.is_random();
            let delay = self.draw(sampler, Some(transition));
            self.event_queue
                .set(transition, self.now, delay, sampler.is_random());
        }
        Ok(())
    }

    #[cold]
    fn refuse_trap(&self, firings: u64) -> Result<(), Diagnostic> {
        let net = self.dependencies.net;
        let graph = ReachabilityGraph::of(net, &self.tokens, firings);
        let Some(names) = graph.and_then(|graph| graph.trap()) else {
            return Ok(());
        };
        let other = |&id: &TransitionId| format!("and `{}` ", net.net().transitions[id].name);
        let others: String = names[1..].iter().take(30).map(other).collect();
        let problem = format!("{others}can fire for ever with no time passing");
        let help = "the loop of immediate transitions needs a way out";
        Err(self.fault(names[0], &problem).help(help))
    }
}
