//! Finds instances that can change places without any change to the net or to some questions.
//!
//! Names only suggest what to try. Each exchange is then proven on the compiled terms.

mod candidates;
mod shape;
mod transitions;

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use self::shape::Shape;
use crate::{CompiledNet, PlaceId, Question, Tokens, TransitionId};

/// The nodes that failed proofs may visit before the search gives up.
const MOST_WASTE: usize = 200_000_000;

/// Instances whose tokens may be permuted in any way.
#[derive(Clone, Debug)]
pub struct Interchangeable {
    /// The places of each, in corresponding order.
    pub instances: Vec<Vec<PlaceId>>,
    /// The transitions of each instance, which go with it in every exchange; may be empty. No
    /// transition is listed under two classes.
    pub transitions: Vec<Vec<TransitionId>>,
    /// Pairs of transitions, whose chains join all that the exchanges turn into each other.
    pub images: Vec<[TransitionId; 2]>,
}

impl Interchangeable {
    fn new(instances: Vec<Vec<PlaceId>>) -> Self {
        Self {
            instances,
            transitions: Vec::new(),
            images: Vec::new(),
        }
    }

    fn places(&self) -> usize {
        self.instances.len() * self.instances[0].len()
    }

    /// The instances, in groups that have the same tokens in `marking`.
    pub fn alike_in(&self, marking: &[Tokens]) -> Vec<Vec<Vec<PlaceId>>> {
        let mut groups: BTreeMap<Vec<Tokens>, Vec<_>> = BTreeMap::new();
        for places in &self.instances {
            let tokens = places.iter().map(|place| marking[place.index()]).collect();
            groups.entry(tokens).or_default().push(places.clone());
        }
        groups.into_values().collect()
    }
}

impl CompiledNet {
    /// The symmetries that keep the firing rule and all that `questions` ask about.
    ///
    /// Two classes share places only if one lies within an instance of the other. Then it comes
    /// first, and each other instance has its like.
    pub fn symmetry(&self, questions: &[Question]) -> Vec<Interchangeable> {
        self.symmetry_within(questions, |class| vec![class])
    }

    /// The symmetries that keep the firing rule and the initial marking.
    pub fn symmetry_of_start(&self) -> Vec<Interchangeable> {
        self.symmetry_within(&[], |class| {
            let groups = class.alike_in(self.initial_marking()).into_iter();
            let several = groups.filter(|instances| instances.len() > 1);
            several.map(Interchangeable::new).collect()
        })
    }

    /// `narrow` gives the parts of a candidate that are to be tried.
    fn symmetry_within(
        &self,
        questions: &[Question],
        narrow: impl Fn(Interchangeable) -> Vec<Interchangeable>,
    ) -> Vec<Interchangeable> {
        let candidates = candidates::from_names(self);
        if candidates.is_empty() {
            return Vec::new();
        }
        let (shape, mut waste) = (Shape::new(self, questions), 0);
        let proven = (candidates.into_iter().flat_map(narrow))
            .flat_map(|candidate| prove(&shape, candidate, &mut waste));
        let mut classes = nested(proven.collect());
        classes.sort_by_key(|class| class.instances[0].len());
        let mut classes = repeated(classes);
        transitions::assign(&shape, &mut classes);
        classes
    }
}

/// The moves that take each instance to the next, and the last to the first.
fn rotation(instances: &[impl AsRef<[PlaceId]>]) -> impl Iterator<Item = (PlaceId, PlaceId)> + '_ {
    let pairs = instances.iter().zip(instances.iter().cycle().skip(1));
    pairs.flat_map(|(from, to)| (from.as_ref().iter().copied()).zip(to.as_ref().iter().copied()))
}

/// The classes of two or more among the instances of `candidate`.
fn prove(shape: &Shape, candidate: Interchangeable, waste: &mut usize) -> Vec<Interchangeable> {
    let mut rotates = |instances: &[&Vec<PlaceId>]| {
        *waste < MOST_WASTE && {
            let survives = shape.images(rotation(instances)).is_some();
            *waste += if survives { 0 } else { shape.size() };
            survives
        }
    };
    // One exchange and one rotation generate every permutation.
    let all: Vec<&Vec<PlaceId>> = candidate.instances.iter().collect();
    if rotates(&all[..2]) && rotates(&all) {
        return vec![candidate];
    }
    let mut classes: Vec<Interchangeable> = Vec::new();
    for instance in candidate.instances {
        match (classes.iter_mut()).find(|class| rotates(&[&class.instances[0], &instance])) {
            Some(class) => class.instances.push(instance),
            None => classes.push(Interchangeable::new(vec![instance])),
        }
    }
    classes.retain(|class| class.instances.len() > 1);
    classes
}

/// Leaves out each class that crosses a larger one, since sorting by both might never settle.
fn nested(mut classes: Vec<Interchangeable>) -> Vec<Interchangeable> {
    classes.sort_by_key(|class| std::cmp::Reverse((class.instances.len(), class.places())));
    let mut kept: Vec<Interchangeable> = Vec::new();
    // The kept classes of each place, with its instance there.
    let mut owners: HashMap<PlaceId, Vec<(usize, usize)>> = HashMap::new();
    for class in classes {
        let members = || {
            let instances = class.instances.iter().enumerate();
            instances.flat_map(|(index, places)| places.iter().map(move |&place| (index, place)))
        };
        let mut overlaps: HashMap<usize, (usize, [HashSet<usize>; 2])> = HashMap::new();
        for (own, place) in members() {
            for &(other, instance) in owners.get(&place).into_iter().flatten() {
                let (places, [owns, others]) = overlaps.entry(other).or_default();
                *places += 1;
                owns.insert(own);
                others.insert(instance);
            }
        }
        let nests = overlaps.iter().all(|(&other, (places, [owns, others]))| {
            (others.len() == 1 && *places == class.places())
                || (owns.len() == 1 && *places == kept[other].places())
        });
        if nests {
            members()
                .for_each(|(own, place)| owners.entry(place).or_default().push((kept.len(), own)));
            kept.push(class);
        }
    }
    kept
}

/// Gives each instance the images of the classes within the first one, so that exchanging sorted
/// instances leaves them sorted. `classes` come by the size of their instances.
fn repeated(mut classes: Vec<Interchangeable>) -> Vec<Interchangeable> {
    let mut outermost = Vec::new();
    while let Some(outer) = classes.pop() {
        let mut spots = HashMap::new();
        for (instance, places) in outer.instances.iter().enumerate() {
            spots.extend(
                (0..)
                    .zip(places)
                    .map(|(at, &place)| (place, (instance, at))),
            );
        }
        let spot = |class: &Interchangeable| spots.get(&class.instances[0][0]).copied();
        let inner = classes.extract_if(.., |class| spot(class).is_some());
        let in_first = inner.filter(|class| matches!(spot(class), Some((0, _))));
        let mut family = Vec::new();
        for class in repeated(in_first.collect()) {
            for places in &outer.instances {
                let image = |own: &Vec<PlaceId>| own.iter().map(|p| places[spots[p].1]).collect();
                let instances = class.instances.iter().map(image);
                family.push(Interchangeable::new(instances.collect()));
            }
        }
        family.push(outer);
        outermost.push(family);
    }
    outermost.into_iter().rev().flatten().collect()
}
