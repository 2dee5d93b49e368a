//! The constant parts of the firing rule, translated to tests and additions on packed words.

use std::ops::RangeInclusive;

use index_vec::IndexVec;
use sojourn_net::{CompiledNet, PlaceId, Tokens, TransitionId};

use super::candidate_index::CandidateIndex;
use super::cases::placeholder_rate;
use crate::error::LimitError;
use crate::fold::{self, Disturbance, Sorter};
use crate::layout::{BitField, Layout, Window};

/// Masks that test all fields of one word at once.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WordMasks {
    /// The top bit of each field.
    top: u64,
    /// The other bits.
    rest: u64,
    /// Each place's capacity, or all ones.
    full: u64,
}

/// The top bit of each field that holds a token, and of each that has room for one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WordOccupancy {
    pub marked: u64,
    roomy: u64,
}

impl WordMasks {
    #[inline(always)]
    pub fn occupancy(self, word: u64) -> WordOccupancy {
        let nonzero = |word: u64| (((word & self.rest) + self.rest) | word) & self.top;
        WordOccupancy {
            marked: nonzero(word),
            roomy: nonzero(word ^ self.full),
        }
    }
}

/// The needs of a transition that one word's [`WordOccupancy`] decides.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Filter {
    pub word: u32,
    tested: u64,
    marked: u64,
    roomy: u64,
}

impl Filter {
    #[inline(always)]
    pub fn passes(&self, word: WordOccupancy) -> bool {
        (word.marked & self.tested) ^ self.marked | (self.roomy & !word.roomy) == 0
    }
}

#[derive(Debug)]
pub(super) struct PackedTransition {
    pub transition: TransitionId,
    /// The needs that its filter does not decide.
    pub ranges: Box<[(BitField, RangeInclusive<Tokens>)]>,
    /// Its rate, unless the firing rule must be asked.
    pub rate: Option<f64>,
    /// All that the rule's answer depends on, and changes unless `effect` does.
    pub window: Option<Window>,
    pub effect: Option<Effect>,
}

/// The effect of constant arcs.
#[derive(Debug)]
pub(super) struct Effect {
    /// What to add to each word that changes.
    pub increments: Box<[(u32, u64)]>,
    /// The gains of places that might outgrow their fields.
    pub gains: Box<[(PlaceId, BitField, u64)]>,
}

#[derive(Debug)]
pub(super) struct PackedRank {
    pub filters: Vec<Filter>,
    pub moves: Vec<PackedTransition>,
}

/// The immediate or the timed transitions.
#[derive(Debug)]
pub(super) struct PackedRanks {
    pub ranks: Vec<PackedRank>,
    pub candidate_index: Option<CandidateIndex>,
}

/// A net under one layout.
#[derive(Debug)]
pub(crate) struct PackedNet<'a> {
    pub net: &'a CompiledNet,
    pub layout: Layout,
    pub(super) masks: Vec<WordMasks>,
    pub(super) immediate: PackedRanks,
    pub(super) timed: PackedRanks,
    pub(super) disturbances: IndexVec<TransitionId, Vec<Disturbance>>,
    /// What the halting conditions read, if there are any.
    pub(super) halt: Option<Option<Window>>,
    /// Whether two firings from one marking can never end in the same one.
    pub distinct_targets: bool,
    /// Whether rates are replaced, for a [`Pattern`](crate::Pattern).
    pub(super) placeholder_rates: bool,
}

impl<'a> PackedNet<'a> {
    /// Where `layout` is folded, one firing stands for those of all instances with the same tokens.
    pub fn new(net: &'a CompiledNet, layout: Layout, placeholder_rates: bool) -> Self {
        Self::build(net, layout, placeholder_rates, true)
    }

    /// One in which each transition fires for itself alone.
    pub fn of_single_firings(net: &'a CompiledNet, layout: Layout) -> Self {
        Self::build(net, layout, false, false)
    }

    /// One that leaves the markings of `layout` as the firings make them.
    pub fn unfolded(net: &'a CompiledNet, layout: &Layout) -> Self {
        let mut layout = layout.clone();
        layout.symmetry = Default::default();
        Self::new(net, layout, false)
    }

    fn build(net: &'a CompiledNet, layout: Layout, placeholder_rates: bool, merges: bool) -> Self {
        let mut masks = vec![WordMasks::default(); layout.words];
        for (field, capacity) in layout.fields.iter().zip(net.capacities()) {
            let masks = &mut masks[field.word as usize];
            masks.top |= field.top_bit();
            masks.rest |= field.mask() ^ field.top_bit();
            masks.full |= u64::from(full(*field, *capacity)) << field.shift;
        }
        let ranks = |immediate: bool| -> Vec<PackedRank> {
            let ranks = net
                .ranks()
                .iter()
                .filter(|rank| rank.immediate == immediate);
            ranks
                .map(|rank| {
                    let (filters, moves) = rank
                        .transitions
                        .iter()
                        .map(|&id| pack(net, &layout, id, placeholder_rates))
                        .unzip();
                    PackedRank { filters, moves }
                })
                .collect()
        };
        let [immediate, timed] = [true, false].map(ranks).map(|ranks| PackedRanks {
            candidate_index: CandidateIndex::new(net, &layout, &ranks, merges),
            ranks,
        });
        let mut changes = hashbrown::HashSet::new();
        let mut rules = net.net().transitions.indices().map(|id| net.rule(id));
        let distinct_targets = immediate.ranks.is_empty()
            && layout.symmetry.is_empty()
            && rules.all(|rule| {
                rule.fixed_changes
                    .as_ref()
                    .is_some_and(|own| changes.insert(own))
            });
        let halt = net.halt_reads().map(|places| Window::new(&layout, places));
        Self {
            net,
            disturbances: fold::disturbances(net, &layout),
            layout,
            masks,
            immediate,
            timed,
            halt,
            distinct_targets,
            placeholder_rates,
        }
    }

    /// The same with a field that holds `tokens` for `place`; see [`Layout::widened`].
    pub fn widened(&self, place: PlaceId, tokens: u64, others: bool) -> Result<Self, LimitError> {
        let tokens = Tokens::try_from(tokens).map_err(|_| LimitError::Tokens {
            place: self.net.net().places[place].name.clone(),
        })?;
        let layout = self.layout.widened(place, tokens, others);
        Ok(Self::new(self.net, layout, self.placeholder_rates))
    }

    /// The initial marking, folded.
    pub fn start(&self) -> Vec<u64> {
        let mut start = self.layout.packed(self.net.initial_marking());
        Sorter::default().fold(&self.layout, &mut start);
        start
    }

    pub fn has_immediates(&self) -> bool {
        !self.immediate.ranks.is_empty()
    }
}

fn full(field: BitField, capacity: Option<Tokens>) -> Tokens {
    capacity.map_or(field.most, |capacity| capacity.min(field.most))
}

fn pack(
    net: &CompiledNet,
    layout: &Layout,
    transition: TransitionId,
    placeholder_rates: bool,
) -> (Filter, PackedTransition) {
    let rule = net.rule(transition);
    // An empty input place is the commonest reason not to fire.
    let telling = rule
        .needs
        .iter()
        .find(|(_, range)| *range.start() > 0)
        .or(rule.needs.first());
    let mut filter = Filter {
        word: telling.map_or(0, |(place, _)| layout.fields[*place].word),
        ..Filter::default()
    };
    let mut ranges = Vec::new();
    for (place, range) in &rule.needs {
        let (field, (least, most)) = (layout.fields[*place], range.clone().into_inner());
        let full = full(field, net.capacities()[place.index()]);
        let mut decided = field.word == filter.word && least <= 1 && least <= most;
        if field.word == filter.word {
            if least > 0 || most == 0 {
                filter.tested |= field.top_bit();
                filter.marked |= if least > 0 { field.top_bit() } else { 0 };
            }
            if most < full {
                filter.roomy |= field.top_bit();
                decided &= most == 0 || most == full - 1;
            }
        }
        ranges.extend((!decided).then(|| (field, range.clone())));
    }
    let effect = rule
        .fixed_changes
        .as_ref()
        .map(|changes| effect(layout, changes));
    let changed = rule.linked.iter().copied().filter(|_| effect.is_none());
    let window = rule
        .fixed_rate
        .is_none()
        .then(|| Window::new(layout, rule.reads().chain(changed)))
        .flatten();
    (
        filter,
        PackedTransition {
            transition,
            ranges: ranges.into(),
            rate: rule.fixed_rate.map(|rate| {
                if placeholder_rates {
                    placeholder_rate(&(Some(transition), Vec::new()))
                } else {
                    rate
                }
            }),
            window,
            effect,
        },
    )
}

fn effect(layout: &Layout, changes: &[(PlaceId, i64)]) -> Effect {
    let word = |&(place, _): &(PlaceId, i64)| layout.fields[place].word;
    let increments = changes.chunk_by(|a, b| word(a) == word(b)).map(|changes| {
        let each = changes
            .iter()
            .map(|&(place, change)| layout.fields[place].increment(change));
        (word(&changes[0]), each.fold(0, u64::wrapping_add))
    });
    let gains = changes
        .iter()
        .filter(|&&(place, change)| change > 0 && !layout.bounded[place]);
    Effect {
        increments: increments.collect(),
        gains: gains
            .map(|&(place, change)| (place, layout.fields[place], change as u64))
            .collect(),
    }
}
