//! Which transitions a change of tokens can affect.

use index_vec::{IndexVec, index_vec};
use sojourn_net::{CompiledNet, Diagnostic, Law, PlaceId, Tokens, TransitionId};

use super::Sampler;

/// What does not change during a run.
#[derive(Debug)]
pub(crate) struct Dependencies<'a> {
    pub net: &'a CompiledNet,
    /// For each place, the transitions that need a range of tokens there, and those whose rule reads more of it.
    pub(super) needs: PackedLists<Need>,
    pub(super) readers: PackedLists<TransitionId>,
    pub(super) bears_on_halt: IndexVec<PlaceId, bool>,
    pub(super) transitions: IndexVec<TransitionId, TimingKind>,
    /// For each transition, what a firing adds to the places, if that is fixed.
    pub(super) changes: PackedLists<(PlaceId, i64)>,
    /// Its delay, if that is the same in every marking.
    pub samplers: IndexVec<TransitionId, Option<Sampler>>,
    pub(super) immediate_ranks: usize,
    pub has_delays: bool,
}

/// Many short lists in one array, so that those of a large net stay in the cache.
#[derive(Debug)]
pub(super) struct PackedLists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> PackedLists<T> {
    fn new(lists: impl IntoIterator<Item = Vec<T>>) -> Self {
        let (mut starts, mut items) = (vec![0], Vec::new());
        for list in lists {
            items.extend(list);
            starts.push(items.len() as u32);
        }
        Self { starts, items }
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[T] {
        &self.items[self.starts[index] as usize..self.starts[index + 1] as usize]
    }
}

/// From `least` to `least + span` tokens.
#[derive(Clone, Copy, Debug)]
pub(super) struct Need {
    pub transition: TransitionId,
    least: Tokens,
    span: Tokens,
}

impl Need {
    #[inline]
    pub fn is_met(self, tokens: Tokens) -> bool {
        tokens.wrapping_sub(self.least) <= self.span
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct TimingKind {
    /// The [`fixed_rate`](sojourn_net::TransitionRule::fixed_rate), or 0.
    pub rate: f64,
    pub is_delayed: bool,
    pub is_bounded: bool,
    pub has_fixed_changes: bool,
}

impl<'a> Dependencies<'a> {
    pub fn new(net: &'a CompiledNet) -> Result<Self, Diagnostic> {
        let (places, ids) = (net.net().places.len(), || net.net().transitions.indices());
        let (mut needs, mut readers) = (vec![Vec::new(); places], vec![Vec::new(); places]);
        let (mut transitions, mut samplers) = (IndexVec::new(), IndexVec::new());
        for transition in ids() {
            let rule = net.rule(transition);
            for (place, range) in rule.needs.iter().filter(|need| !need.1.is_empty()) {
                needs[place.index()].push(Need {
                    transition,
                    least: *range.start(),
                    span: range.end() - range.start(),
                });
            }
            let reads = rule.reads().filter(|_| rule.fixed_rate.is_none());
            reads.for_each(|place| readers[place.index()].push(transition));
            let delay = match net.delay_varies(transition) {
                true => None,
                false => net.delay(transition, |_| 0)?,
            };
            samplers.push(delay.as_ref().map(Sampler::new));
            transitions.push(TimingKind {
                rate: rule.fixed_rate.unwrap_or(0.0),
                is_delayed: net.net().delay(transition).is_some(),
                is_bounded: is_bounded(net, transition),
                has_fixed_changes: rule.fixed_changes.is_some(),
            });
        }
        let mut bears_on_halt = index_vec![false; places];
        for place in net.halt_reads().into_iter().flatten() {
            bears_on_halt[place] = true;
        }
        let changes = ids().map(|id| net.rule(id).fixed_changes.clone().unwrap_or_default());
        Ok(Self {
            net,
            needs: PackedLists::new(needs),
            readers: PackedLists::new(readers),
            bears_on_halt,
            changes: PackedLists::new(changes),
            samplers,
            immediate_ranks: net.ranks().partition_point(|rank| rank.immediate),
            has_delays: net.net().has_delays(),
            transitions,
        })
    }
}

pub(crate) fn is_bounded(net: &CompiledNet, transition: TransitionId) -> bool {
    let delay = net.net().delay(transition);
    matches!(delay, Some((Law::Deterministic | Law::Uniform, _)))
}

/// The places that a firing may change, each with whether it adds tokens.
pub(crate) fn moves(net: &CompiledNet, transition: TransitionId) -> Vec<(PlaceId, bool)> {
    let declared = &net.net().transitions[transition];
    match &net.rule(transition).fixed_changes {
        Some(changes) => changes.iter().map(|&(place, by)| (place, by > 0)).collect(),
        None => (declared.inputs.iter().map(|arc| (arc.place, false)))
            .chain(declared.outputs.iter().map(|arc| (arc.place, true)))
            .collect(),
    }
}
