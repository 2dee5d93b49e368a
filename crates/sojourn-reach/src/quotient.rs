//! State spaces in which one marking stands for many.

use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_chain::{Lumping, StateId};
use sojourn_net::CompiledNet;

use crate::error::Stop;
use crate::space::StateSpace;
use crate::stepper::PackedNet;
use crate::vanishing::{Eliminator, SearchSettings};

impl StateSpace {
    /// Notes which states stand for absorbing markings, if they are folded.
    pub(crate) fn unfolding_absorption(
        mut self,
        net: &CompiledNet,
        settings: &SearchSettings,
    ) -> Result<Self, Diagnostic> {
        if self.symmetry().is_empty() {
            return Ok(self);
        }
        let (plan, mut eliminator) = (PackedNet::unfolded(net, &self.layout), Eliminator::new(net));
        let mut moving = Vec::new();
        for (state, absorbs) in self.absorbing().into_iter().enumerate() {
            let leaves = absorbs
                .then(|| eliminator.leaves(&plan, settings, self.packed(StateId::new(state))));
            moving.push(leaves.unwrap_or(Ok(false)).map_err(Stop::into_fault)?);
        }
        self.exclude_from_absorbing(&moving);
        Ok(self)
    }

    /// Notes that the `moving` states are not absorbing, nor those whose clocks lead to them.
    pub(crate) fn exclude_from_absorbing(&mut self, moving: &[bool]) {
        let mut absorbing = self.absorbing();
        if moving.contains(&true) {
            let moves = self.chain.leading_to(|_, to| moving[to.index()]);
            (0..absorbing.len())
                .for_each(|state| absorbing[state] &= !(moving[state] || moves[state]));
        }
        self.absorbing = Some(absorbing);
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
            rate_uncertainty: self.rate_uncertainty + discrepancy,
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
