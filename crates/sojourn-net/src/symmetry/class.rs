//! Instances that can be permuted freely, and how such classes combine into a group.

use hashbrown::HashMap;
use index_vec::{IndexVec, index_vec};

use crate::{PlaceId, TransitionId};

/// Instances whose tokens may be permuted in any way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interchangeable {
    /// The places of each, in corresponding order. A place such as `link[i, j]` is in two.
    pub instances: Vec<Vec<PlaceId>>,
    /// The transitions of each instance, which go with it in every exchange; may be empty. No
    /// transition is listed under two classes.
    pub transitions: Vec<Vec<TransitionId>>,
    /// For each instance, the places that trade tokens when it changes places with the first.
    pub(super) exchanges: Vec<Vec<[PlaceId; 2]>>,
}

impl Interchangeable {
    pub(super) fn new(instances: Vec<Vec<PlaceId>>, mut exchanges: Vec<Vec<[PlaceId; 2]>>) -> Self {
        for pairs in &mut exchanges {
            pairs.retain(|[a, b]| a != b);
            pairs.iter_mut().for_each(|pair| pair.sort_unstable());
            pairs.sort_unstable();
            pairs.dedup();
        }
        Self {
            instances,
            transitions: Vec::new(),
            exchanges,
        }
    }

    /// From instances that share no place.
    pub(super) fn disjoint(instances: Vec<Vec<PlaceId>>) -> Self {
        let with_first = |own: &Vec<PlaceId>| {
            let pairs = instances[0].iter().zip(own);
            pairs.map(|(&a, &b)| [a, b]).collect()
        };
        let exchanges = instances.iter().map(with_first).collect();
        Self::new(instances, exchanges)
    }

    /// Exchanges two instances in `values`, which has an entry for each place.
    pub(super) fn exchange<T>(&self, a: usize, b: usize, values: &mut [T]) {
        let steps = match (a.min(b), a.max(b)) {
            _ if a == b => &[][..],
            (0, other) => &[other],
            _ => &[a, b, a],
        };
        for [one, other] in steps.iter().flat_map(|&step| &self.exchanges[step]) {
            values.swap(one.index(), other.index());
        }
    }

    /// Gives each instance `i` the values of instance `sources[i]`.
    pub(super) fn permute<T>(&self, sources: &[usize], values: &mut [T]) {
        for (target, mut source) in sources.iter().copied().enumerate() {
            while source < target {
                source = sources[source];
            }
            self.exchange(target, source, values);
        }
    }

    /// The places that it moves; one may come several times.
    fn places(&self) -> impl Iterator<Item = PlaceId> {
        self.exchanges.iter().flatten().flatten().copied()
    }

    fn mapped(&self, image: impl Fn(PlaceId) -> PlaceId) -> Self {
        let places = |own: &Vec<PlaceId>| own.iter().map(|&place| image(place)).collect();
        let pairs = |own: &Vec<[PlaceId; 2]>| own.iter().map(|pair| pair.map(&image)).collect();
        Self::new(
            self.instances.iter().map(places).collect(),
            self.exchanges.iter().map(pairs).collect(),
        )
    }

    /// Whether `other` has the same instances in the same order, and exchanges them alike.
    fn acts_as(&self, other: &Self) -> bool {
        let mut firsts = [self, other].map(|class| class.instances[0].clone());
        firsts.iter_mut().for_each(|places| places.sort_unstable());
        self.exchanges == other.exchanges && firsts[0] == firsts[1]
    }
}

/// Classes in families, the outermost first: the racks, then the disks of each rack.
///
/// An exchange maps each class of a later family onto a class of that family, instance by instance,
/// and leaves the instances of earlier families where they are. So every element of the group is
/// one permutation for each class, in exactly one way.
#[derive(Debug)]
pub(super) struct Families {
    pub members: Vec<Vec<Interchangeable>>,
    /// For each place, the exchanges that move it, by number, and where to.
    moves: IndexVec<PlaceId, Vec<(usize, PlaceId)>>,
    exchanges: usize,
}

impl Families {
    pub fn new(places: usize) -> Self {
        Self {
            members: Vec::new(),
            moves: index_vec![Vec::new(); places],
            exchanges: 0,
        }
    }

    /// Adds `class` with its images under all exchanges so far, unless two of those overlap.
    pub fn add(&mut self, class: Interchangeable) -> Option<&[Interchangeable]> {
        let mut owners: HashMap<PlaceId, usize> = class.places().map(|place| (place, 0)).collect();
        let (mut family, mut next) = (vec![class], 0);
        while next < family.len() {
            let mut places: Vec<PlaceId> = family[next].places().collect();
            places.sort_unstable();
            places.dedup();
            let moves = places.iter().flat_map(|&place| &self.moves[place]);
            let mut exchanges: Vec<usize> = moves.map(|&(exchange, _)| exchange).collect();
            exchanges.sort_unstable();
            exchanges.dedup();
            for exchange in exchanges {
                sojourn_base::checkpoint();
                let image = family[next].mapped(|place| {
                    let moves = &self.moves[place];
                    let found = moves.binary_search_by_key(&exchange, |entry| entry.0);
                    found.map_or(place, |index| moves[index].1)
                });
                let owner = image.places().find_map(|place| owners.get(&place).copied());
                match owner {
                    Some(owner) if family[owner].acts_as(&image) => {}
                    Some(_) => return None,
                    None => {
                        owners.extend(image.places().map(|place| (place, family.len())));
                        family.push(image);
                    }
                }
            }
            next += 1;
        }
        for pairs in family.iter().flat_map(|class| &class.exchanges) {
            for &[a, b] in pairs {
                self.moves[a].push((self.exchanges, b));
                self.moves[b].push((self.exchanges, a));
            }
            self.exchanges += 1;
        }
        self.members.push(family);
        self.members.last().map(Vec::as_slice)
    }

    /// Whether any two instances are disjoint, or the class of one lies within the other.
    pub fn are_nested(&self) -> bool {
        // The innermost instance so far that holds each place.
        let mut owners: IndexVec<PlaceId, usize> = index_vec![0; self.moves.len()];
        let mut numbers = 1..;
        self.members.iter().flatten().all(|class| {
            let outer = owners[class.instances[0][0]];
            let mut instances = class.instances.iter().zip(&mut numbers);
            let is_disjoint = class.exchanges[1].len() == class.instances[0].len();
            is_disjoint
                && instances.all(|(places, number)| {
                    (places.iter())
                        .all(|&place| std::mem::replace(&mut owners[place], number) == outer)
                })
        })
    }
}
