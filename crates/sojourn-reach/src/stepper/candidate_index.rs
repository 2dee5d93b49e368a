//! Picks the few transitions that are worth testing in a marking of a wide or a folded net.
//!
//! In a wide net, a transition is tested only where one of its input places, its *trigger*, holds
//! tokens. In a folded net, instances with the same tokens have the same futures, so the first of
//! them fires for all, that many times as fast.

use hashbrown::HashMap;
use index_vec::{IndexVec, index_vec};
use sojourn_net::{CompiledNet, PlaceId, TransitionId};

use super::packed::{PackedRank, WordMasks};
use crate::fold::Instances;
use crate::layout::Layout;

/// With fewer words or fewer transitions, testing all without branches is as quick.
const WIDE_WORDS: usize = 8;
const WIDE_TRANSITIONS: usize = 256;

/// Where a transition stands among the packed ranks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RankPosition {
    pub rank: u32,
    pub index: u32,
}

/// A transition to test, and the number of transitions that it stands for.
pub(super) type Candidate = (RankPosition, u32);

#[derive(Debug, Default)]
pub(super) struct CandidateIndex {
    always: Vec<RankPosition>,
    /// The top bits of the triggers in each word; empty if there are none.
    triggers: Vec<u64>,
    /// By the word and the top bit of the trigger.
    triggered: HashMap<(usize, u64), Vec<RankPosition>>,
    /// A class, and the transitions of each of its instances.
    instances: Vec<(usize, Vec<Vec<RankPosition>>)>,
}

impl CandidateIndex {
    /// `None` if all of `ranks` may as well be tested. With `merges`, one instance fires for its like.
    pub fn new(
        net: &CompiledNet,
        layout: &Layout,
        ranks: &[PackedRank],
        merges: bool,
    ) -> Option<Self> {
        let count: usize = ranks.iter().map(|rank| rank.moves.len()).sum();
        let is_wide = layout.words >= WIDE_WORDS && count >= WIDE_TRANSITIONS;
        let classes = if merges {
            layout.symmetry.classes()
        } else {
            &[]
        };
        if !is_wide && classes.is_empty() {
            return None;
        }
        let mut slots: IndexVec<TransitionId, Option<RankPosition>> =
            index_vec![None; net.net().transitions.len()];
        for (rank, members) in (0..).zip(ranks) {
            for (index, step) in (0..).zip(&members.moves) {
                slots[step.transition] = Some(RankPosition { rank, index });
            }
        }
        let mut list = Self::default();
        for (index, class) in classes.iter().enumerate() {
            let take =
                |own: &Vec<TransitionId>| own.iter().filter_map(|&id| slots[id].take()).collect();
            let each: Vec<Vec<RankPosition>> = class.transitions.iter().map(take).collect();
            if each.iter().any(|own| !own.is_empty()) {
                list.instances.push((index, each));
            }
        }
        let triggers = is_wide.then(|| triggers(net));
        for (id, slot) in slots.into_iter_enumerated() {
            match (slot, triggers.as_ref().and_then(|triggers| triggers[id])) {
                (Some(slot), Some(place)) => {
                    let field = layout.fields[place];
                    let (word, bit) = (field.word as usize, field.top_bit());
                    list.triggers.resize(layout.words, 0);
                    list.triggers[word] |= bit;
                    list.triggered.entry((word, bit)).or_default().push(slot);
                }
                (slot, _) => list.always.extend(slot),
            }
        }
        (is_wide || !list.instances.is_empty()).then_some(list)
    }

    /// Fills `found` with the candidates in `marking`, in the order of the ranks.
    pub fn pick(
        &self,
        layout: &Layout,
        masks: &[WordMasks],
        marking: &[u64],
        found: &mut Vec<Candidate>,
    ) {
        found.clear();
        let mut add =
            |slots: &[RankPosition], copies| found.extend(slots.iter().map(|&s| (s, copies)));
        add(&self.always, 1);
        let words = self.triggers.iter().zip(marking).enumerate();
        for (word, (triggers, &bits)) in words.filter(|(_, (_, bits))| **bits != 0) {
            let mut marked = masks[word].occupancy(bits).marked & triggers;
            while marked != 0 {
                add(&self.triggered[&(word, 1 << marked.trailing_zeros())], 1);
                marked &= marked - 1;
            }
        }
        for (class, transitions) in &self.instances {
            let (instances, mut first) = (Instances::of(layout, *class), 0);
            while let Some(own) = transitions.get(first) {
                let run = instances.run_from(marking, first);
                add(own, run as u32);
                first += run;
            }
        }
        found.sort_unstable();
    }
}

/// The input place of each transition that is likely to be empty most often: one that starts
/// empty, or else the one that most transitions compete for.
fn triggers(net: &CompiledNet) -> IndexVec<TransitionId, Option<PlaceId>> {
    let inputs = |id| {
        let needs = net.rule(id).needs.iter();
        needs.filter_map(|(place, range)| (*range.start() > 0).then_some(*place))
    };
    let ids = || net.net().transitions.indices();
    let mut takers = vec![0_isize; net.net().places.len()];
    (ids().flat_map(inputs)).for_each(|place| takers[place.index()] += 1);
    let order = |place: &PlaceId| match net.initial_marking()[place.index()] {
        0 => (0, takers[place.index()]),
        _ => (1, -takers[place.index()]),
    };
    ids().map(|id| inputs(id).min_by_key(order)).collect()
}
