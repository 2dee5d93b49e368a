//! State spaces in which one marking stands for many.

use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Impulse, Interchangeable};
use sojourn_solve::{Lumping, Progress, StateId};

use crate::error::{Limits, Stop};
use crate::explore::Explorer;
use crate::space::StateSpace;
use crate::stepper::{Firings, Plan};
use crate::vanishing::{Eliminator, Outcome, Sightings, Watch};

impl StateSpace {
    /// As [`explore`](Self::explore), with one marking for all that `symmetry` maps onto it.
    pub fn folded(
        net: &CompiledNet,
        symmetry: Vec<Interchangeable>,
        impulses: &[Impulse],
        limits: &Limits,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Self, Diagnostic> {
        let mut watch = Watch::new(net, impulses, false, *limits);
        watch.symmetry = symmetry.into();
        Self::assemble(Explorer::run(net, &watch, progress)?, impulses)
            .unfolding_absorption(net, &watch)
    }

    /// Notes which states stand for absorbing markings, if `watch` has folded them.
    pub(crate) fn unfolding_absorption(
        mut self,
        net: &CompiledNet,
        watch: &Watch,
    ) -> Result<Self, Diagnostic> {
        if watch.symmetry.is_empty() {
            return Ok(self);
        }
        let absorbing = self
            .absorbing_unfolded(net, watch)
            .map_err(|stop| match stop {
                Stop::Fatal(error) => error,
                _ => unreachable!("the layout holds every image of a reachable marking"),
            })?;
        self.absorbing = Some(absorbing);
        Ok(self)
    }

    /// A state that is never left may stand for markings that lead to each other, so it is fired again.
    fn absorbing_unfolded(&self, net: &CompiledNet, watch: &Watch) -> Result<Vec<bool>, Stop> {
        let plan = Plan::unfolded(net, &self.layout);
        let (mut eliminator, mut absorbing) =
            (Eliminator::new(Sightings::new(net)), self.absorbing());
        let visible =
            |marking: &[u64]| self.layout.unpack(marking)[..net.net().visible_places()].to_vec();
        let mut restless = vec![false; absorbing.len()];
        for state in (0..absorbing.len())
            .filter(|&state| absorbing[state])
            .map(StateId::new)
        {
            let (own, mut firings, mut outcome) =
                (self.packed(state), Firings::default(), Outcome::default());
            eliminator.stepper.timed::<0>(&plan, own, &mut firings)?;
            for (successor, _, rate) in firings.iter(own.len()) {
                eliminator.follow::<0>(&plan, watch, successor, rate, &mut outcome)?;
            }
            restless[state.index()] = outcome
                .ends
                .iter(own.len())
                .any(|(end, ..)| visible(end) != visible(own));
        }
        if restless.contains(&true) {
            let moves = self.chain.leading_to(|_, to| restless[to.index()]);
            (0..absorbing.len())
                .for_each(|state| absorbing[state] &= !(restless[state] || moves[state]));
        }
        Ok(absorbing)
    }

    /// The space of a `lumping` of its chain, with the marking of one member for each block.
    pub fn lumped(&self, lumping: Lumping) -> Self {
        let (chain, members, discrepancy) = lumping.finish();
        let earned = |entries: &Vec<(StateId, f64)>| {
            let of_member = |(block, member): (usize, &StateId)| {
                let rest = &entries[entries.partition_point(|entry| entry.0 < *member)..];
                let own = rest.iter().take_while(|entry| entry.0 == *member);
                own.map(|entry| (StateId::new(block), entry.1))
                    .collect::<Vec<_>>()
            };
            members.iter().enumerate().flat_map(of_member).collect()
        };
        let absorbing = self.absorbing();
        Self {
            layout: self.layout.clone(),
            markings: Arc::new(
                members
                    .iter()
                    .flat_map(|&member| self.packed(member))
                    .copied()
                    .collect(),
            ),
            earnings: self
                .earnings
                .iter()
                .map(|(&impulse, entries)| (impulse, earned(entries)))
                .collect(),
            roundings: self.roundings,
            doubt: self.doubt + discrepancy,
            absorbing: Some(
                members
                    .iter()
                    .map(|member| absorbing[member.index()])
                    .collect(),
            ),
            chain,
        }
    }
}
