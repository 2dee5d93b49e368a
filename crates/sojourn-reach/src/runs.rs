//! The values of many terms over wide markings, at a cost that follows the tokens that move.
//!
//! In a net of many places, one marking differs from the next in few, and most terms read none of
//! those. So only the changes are computed, and only they are kept.

use sojourn_net::{CompiledNet, TermId};

use crate::layout::Layout;
use crate::space::StateSpace;

/// Fewer markings are too cheap to be worth a try.
const LEAST_MARKINGS: usize = 256;
/// Following a change through one step costs as much as computing that step for so many markings.
const STEP_COST: usize = 32;

/// The values of a term, as stretches of markings that have the same.
#[derive(Clone, Debug)]
pub struct Runs {
    /// The first marking of each stretch, and its value.
    starts: Vec<(usize, f64)>,
    markings: usize,
}

impl Runs {
    pub fn of(values: &[f64]) -> Self {
        let mut starts: Vec<(usize, f64)> = Vec::new();
        for (marking, &value) in values.iter().enumerate() {
            let differs = |last: &(usize, f64)| last.1.to_bits() != value.to_bits();
            starts.extend(
                starts
                    .last()
                    .is_none_or(differs)
                    .then_some((marking, value)),
            );
        }
        Self {
            starts,
            markings: values.len(),
        }
    }

    /// The markings of each stretch with their value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (std::ops::Range<usize>, f64)> + '_ {
        let ends = self.starts.iter().skip(1).map(|next| next.0);
        let each = self.starts.iter().zip(ends.chain([self.markings]));
        each.map(|(&(start, value), end)| (start..end, value))
    }

    #[inline]
    pub fn at(&self, marking: usize) -> f64 {
        self.starts[self.starts.partition_point(|start| start.0 <= marking) - 1].1
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.starts)
    }
}

impl StateSpace {
    /// The values of `terms` in all states; `None` if they change so often that
    /// [`evaluate`](Self::evaluate) is quicker.
    pub fn runs(&self, net: &CompiledNet, terms: &[TermId]) -> Option<Vec<Runs>> {
        of(&self.layout, &self.markings, net, terms)
    }
}

/// As [`StateSpace::runs`], for any packed markings.
pub(crate) fn of(
    layout: &Layout,
    packed: &[u64],
    net: &CompiledNet,
    terms: &[TermId],
) -> Option<Vec<Runs>> {
    let markings = packed.len() / layout.words;
    if markings < LEAST_MARKINGS || terms.is_empty() {
        return None;
    }
    let mut before = &packed[..layout.words];
    let mut incremental_values = net.incremental_values(terms, layout.reader(before));
    let mut starts: Vec<_> = (0..terms.len())
        .map(|term| vec![(0, incremental_values.value(term))])
        .collect();
    // A few markings may differ from their neighbours in everything. The memory must stay small too.
    let steps = incremental_values.steps();
    let (mut work, pace) = (0, (steps / STEP_COST).min(1024));
    for (index, marking) in packed.chunks_exact(layout.words).enumerate().skip(1) {
        sojourn_base::checkpoint();
        layout.differences(marking, before, |place, tokens| {
            incremental_values.set(place, tokens)
        });
        work += 8 + incremental_values.settle(|term, value| starts[term].push((index, value)));
        if work > 8 * steps + index * pace {
            return None;
        }
        before = marking;
    }
    let each = starts.into_iter().map(|starts| Runs { starts, markings });
    Some(each.collect())
}
