//! Puts one marking in the place of all that a symmetry maps onto it. Where instances
//! only nest, that is the marking with the instances sorted.
//!
//! Any marking has the same future as its image under a symmetry, so the chain of the sorted
//! markings is an ordinary lumping of the full one (Sanders and Meyer, 1991).

use std::cmp::Ordering;

use index_vec::{IndexVec, index_vec};
use sojourn_net::{CanonicalScratch, CompiledNet, Interchangeable, PlaceId, Tokens, TransitionId};

use crate::layout::Layout;

/// A class whose order a firing may disturb, with its instance if the firing changes only one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Disturbance {
    class: usize,
    instance: Option<usize>,
}

/// What each transition disturbs, inner classes first; empty if there is no symmetry.
pub(crate) fn disturbances(
    net: &CompiledNet,
    layout: &Layout,
) -> IndexVec<TransitionId, Vec<Disturbance>> {
    if layout.symmetry.is_empty() {
        return IndexVec::new();
    }
    let mut members: IndexVec<PlaceId, _> = index_vec![Vec::new(); layout.fields.len()];
    for (class, Interchangeable { instances, .. }) in layout.symmetry.classes().iter().enumerate() {
        for (instance, places) in instances.iter().enumerate() {
            (places.iter()).for_each(|&place| members[place].push((class, instance)));
        }
    }
    let each = net.net().transitions.indices().map(|id| {
        let linked = net.rule(id).linked.iter();
        let mut touched: Vec<_> = linked.flat_map(|&place| &members[place]).collect();
        touched.sort_unstable();
        touched.dedup();
        let classes = touched.chunk_by(|a, b| a.0 == b.0).map(|same| Disturbance {
            class: same[0].0,
            instance: (same.len() == 1).then_some(same[0].1),
        });
        classes.collect()
    });
    each.collect()
}

/// The instances of one class, which a folded marking has in falling order of their tokens.
#[derive(Clone, Copy)]
pub(crate) struct Instances<'a> {
    layout: &'a Layout,
    places: &'a [Vec<PlaceId>],
}

impl<'a> Instances<'a> {
    pub fn of(layout: &'a Layout, class: usize) -> Self {
        Self {
            layout,
            places: &layout.symmetry.classes()[class].instances,
        }
    }

    #[inline]
    fn tokens(self, marking: &[u64], instance: usize) -> impl Iterator<Item = Tokens> {
        let places = self.places[instance].iter();
        places.map(move |&place| self.layout.fields[place].get(marking))
    }

    #[inline]
    fn compare(self, marking: &[u64], a: usize, b: usize) -> Ordering {
        self.tokens(marking, a).cmp(self.tokens(marking, b))
    }

    /// How many instances from `first` on have its tokens; those must be in order.
    pub fn run_from(self, marking: &[u64], first: usize) -> usize {
        leading(self.places.len() - first, |offset| {
            self.compare(marking, first, first + offset).is_eq()
        })
    }

    /// Sorts a marking in which only one instance is out of order. It changes places with the far
    /// end of each run that it must pass, so the cost follows the runs and not the instances.
    fn sift(self, marking: &mut [u64], mut at: usize) {
        while at > 0 && self.compare(marking, at, at - 1).is_gt() {
            let run = leading(at, |offset| {
                self.compare(marking, at - 1, at - 1 - offset).is_eq()
            });
            self.exchange(marking, at, at - run);
            at -= run;
        }
        while at + 1 < self.places.len() && self.compare(marking, at, at + 1).is_lt() {
            let run = self.run_from(marking, at + 1);
            self.exchange(marking, at, at + run);
            at += run;
        }
    }

    fn exchange(self, marking: &mut [u64], a: usize, b: usize) {
        for (&a, &b) in self.places[a].iter().zip(&self.places[b]) {
            let (a, b) = (self.layout.fields[a], self.layout.fields[b]);
            let tokens = a.get(marking);
            a.set(marking, b.get(marking));
            b.set(marking, tokens);
        }
    }
}

/// How many of `0..count` hold, where 0 does and none does after one that fails.
#[inline]
fn leading(count: usize, holds: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, 1);
    while high < count && holds(high) {
        (low, high) = (high, 4 * high);
    }
    high = high.min(count);
    while high - low > 1 {
        let middle = low.midpoint(high);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}

#[derive(Debug, Default)]
pub(crate) struct Sorter {
    tokens: Vec<Tokens>,
    order: Vec<usize>,
    scratch: CanonicalScratch,
}

impl Sorter {
    pub fn fold(&mut self, layout: &Layout, marking: &mut [u64]) {
        if layout.symmetry.is_nested() {
            let classes = 0..layout.symmetry.classes().len();
            classes.for_each(|class| self.sort(Instances::of(layout, class), marking));
        } else if let Some(tokens) =
            (layout.symmetry).canonical(&mut self.scratch, &layout.unpack(marking))
        {
            layout.pack(|place| tokens[place.index()], marking);
        }
    }

    /// Folds what a firing has made of a folded marking.
    #[inline(never)]
    pub fn refold(&mut self, layout: &Layout, disturbances: &[Disturbance], marking: &mut [u64]) {
        if !(layout.symmetry.is_nested() || disturbances.is_empty()) {
            return self.fold(layout, marking);
        }
        for disturbance in disturbances {
            let instances = Instances::of(layout, disturbance.class);
            match disturbance.instance {
                Some(instance) => instances.sift(marking, instance),
                None => self.sort(instances, marking),
            }
        }
    }

    fn sort(&mut self, instances: Instances, marking: &mut [u64]) {
        let Instances { layout, places } = instances;
        let size = places[0].len();
        self.tokens.clear();
        (0..places.len()).for_each(|index| self.tokens.extend(instances.tokens(marking, index)));
        let tokens = |instance: usize| &self.tokens[instance * size..][..size];
        self.order.clear();
        self.order.extend(0..places.len());
        self.order.sort_by(|&a, &b| tokens(b).cmp(tokens(a)));
        let moves = self.order.iter().enumerate();
        for (to, &from) in moves.filter(|&(to, &from)| to != from) {
            for (&place, &tokens) in places[to].iter().zip(tokens(from)) {
                layout.fields[place].set(marking, tokens);
            }
        }
    }
}
