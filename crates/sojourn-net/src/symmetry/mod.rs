//! Finds instances that can change places without any change to the net or to some questions.
//!
//! They are found from the structure alone, so names and the order of declarations do not matter.

mod canonical;
mod class;
mod partition;
mod search;
mod shape;
mod transitions;

use std::collections::BTreeSet;
use std::sync::Arc;

use dashu_int::UBig;
use index_vec::{Idx, IndexVec};
use petgraph::unionfind::UnionFind;

use self::canonical::Canonizer;
pub use self::class::Interchangeable;
use self::partition::EquitablePartition;
use self::shape::NetGraph;
use crate::{CompiledNet, PlaceId, Question, Tokens, TransitionId};

/// What a symmetry may do to the initial marking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// Anything. Measures keep their values, but an image of a reachable marking may be unreachable.
    Any,
    /// Nothing, so the markings of an orbit are all reachable and equally probable.
    Kept,
}

/// A group of permutations of the places that keep a net as it is. The default is the trivial one.
#[derive(Clone, Debug, Default)]
pub struct Symmetry(Arc<PermutationGroup>);

#[derive(Debug, Default)]
struct PermutationGroup {
    classes: Vec<Interchangeable>,
    /// `None` if sorting gives a canonical form.
    canonizer: Option<Canonizer>,
    place_orbits: IndexVec<PlaceId, u32>,
    transition_orbits: IndexVec<TransitionId, u32>,
}

/// Room for [`Symmetry::canonical`], under one symmetry.
#[derive(Debug, Default)]
pub struct CanonicalScratch(Option<EquitablePartition>);

impl CompiledNet {
    /// The symmetry that keeps the firing rule and all that `questions` ask about.
    pub fn symmetry_of(&self, questions: &[Question], start: Start) -> Symmetry {
        let shape = NetGraph::new(self, questions, start == Start::Kept);
        let (graph, partition) = shape.graph();
        let families = search::families(&shape, &graph, partition.clone());
        if families.members.is_empty() {
            return Symmetry::default();
        }
        let canonizer = (!families.are_nested())
            .then(|| Canonizer::new(&families, shape.places, &graph, partition));
        let mut classes: Vec<_> = families.members.into_iter().rev().flatten().collect();
        let mut orbits = UnionFind::new(shape.places);
        for [a, b] in classes.iter().flat_map(|class| &class.exchanges).flatten() {
            orbits.union(a.raw(), b.raw());
        }
        Symmetry(Arc::new(PermutationGroup {
            transition_orbits: transitions::assign(&shape, &mut classes, canonizer.is_none()),
            place_orbits: orbits.into_labeling().into(),
            classes,
            canonizer,
        }))
    }
}

impl PartialEq for Symmetry {
    fn eq(&self, other: &Self) -> bool {
        self.classes() == other.classes()
    }
}

impl Symmetry {
    /// A class that lies within the instances of another comes before it.
    #[inline]
    pub fn classes(&self) -> &[Interchangeable] {
        &self.0.classes
    }

    pub fn is_empty(&self) -> bool {
        self.classes().is_empty()
    }

    /// The number of its permutations.
    pub fn order(&self) -> f64 {
        self.factors().map(|factor| factor as f64).product()
    }

    fn factors(&self) -> impl Iterator<Item = usize> {
        (self.classes().iter()).flat_map(|class| 2..=class.instances.len())
    }

    /// Whether instances only nest, and never cross. The canonical marking of an orbit is then the
    /// one in which each class has its instances in falling order of their tokens.
    pub fn is_nested(&self) -> bool {
        self.0.canonizer.is_none()
    }

    /// The canonical marking in the orbit of `marking`; `None` if the symmetry
    /// [`is_nested`](Self::is_nested).
    pub fn canonical(
        &self,
        scratch: &mut CanonicalScratch,
        marking: &[Tokens],
    ) -> Option<Vec<Tokens>> {
        let canonizer = self.0.canonizer.as_ref()?;
        let partition = (scratch.0).get_or_insert_with(|| canonizer.uncoloured.clone());
        Some(canonizer.form(partition, marking).0)
    }

    /// Whether every permutation leaves `marking` as it is.
    pub fn keeps(&self, marking: &[Tokens]) -> bool {
        let mut orbits = self.0.place_orbits.iter().zip(marking);
        orbits.all(|(&orbit, &tokens)| marking[orbit as usize] == tokens)
    }

    /// The number of markings that a canonical one stands for; infinite beyond the range of a double.
    pub fn orbit_size(&self, marking: &[Tokens]) -> f64 {
        if let Some(canonizer) = &self.0.canonizer {
            let (_, stabiliser) = canonizer.form(&mut canonizer.uncoloured.clone(), marking);
            let order: UBig = self.factors().map(UBig::from).product();
            return (order / stabiliser).to_f64().value();
        }
        // A product of multinomial coefficients, in steps that are whole numbers.
        let mut size = 1.0;
        for class in self.classes() {
            let tokens = |index: usize| {
                class.instances[index]
                    .iter()
                    .map(|place| marking[place.index()])
            };
            let mut run = 1.0;
            for index in 1..class.instances.len() {
                run = if tokens(index).eq(tokens(index - 1)) {
                    run + 1.0
                } else {
                    1.0
                };
                size = size * (index + 1) as f64 / run;
            }
        }
        size
    }

    /// All images of `marking`, in rising order. Ask for the [`orbit_size`](Self::orbit_size) first.
    pub fn orbit(&self, marking: &[Tokens]) -> Vec<Vec<Tokens>> {
        let (mut open, mut found) = (vec![marking.to_vec()], BTreeSet::from([marking.to_vec()]));
        while let Some(marking) = open.pop() {
            sojourn_base::checkpoint();
            for class in self.classes() {
                for other in 1..class.instances.len() {
                    let mut image = marking.clone();
                    class.exchange(0, other, &mut image);
                    open.extend(found.insert(image.clone()).then_some(image));
                }
            }
        }
        found.into_iter().collect()
    }

    /// The places that may get the tokens of `place`, itself included.
    pub fn alike(&self, place: PlaceId) -> Vec<PlaceId> {
        let orbits = &self.0.place_orbits;
        match orbits.get(place) {
            Some(own) => orbits
                .indices()
                .filter(|&other| orbits[other] == *own)
                .collect(),
            None => vec![place],
        }
    }

    pub fn join_places<T: Copy>(&self, values: &mut IndexVec<PlaceId, T>, join: fn(T, T) -> T) {
        join_orbits(&self.0.place_orbits, values, join);
    }

    pub fn join_transitions<T: Copy>(
        &self,
        values: &mut IndexVec<TransitionId, T>,
        join: fn(T, T) -> T,
    ) {
        join_orbits(&self.0.transition_orbits, values, join);
    }
}

fn join_orbits<I: Idx, T: Copy>(
    orbits: &IndexVec<I, u32>,
    values: &mut IndexVec<I, T>,
    join: fn(T, T) -> T,
) {
    let mut joined = hashbrown::HashMap::<u32, T>::new();
    for (&orbit, &value) in orbits.iter().zip(values.iter()) {
        let entry = joined.entry(orbit).or_insert(value);
        *entry = join(*entry, value);
    }
    for (orbit, value) in orbits.iter().zip(values.iter_mut()) {
        *value = joined[orbit];
    }
}
