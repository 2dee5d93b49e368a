//! Finds classes of like instances by individualisation and refinement (McKay and Piperno, 2014).
//!
//! Refinement leaves cells of nodes that look alike. A node of the smallest cell, an *anchor*, is
//! singled out, and the places that this sets apart are its instance. Cells arise in the same order
//! for each anchor, which tells the corresponding places. All that is only a guess, until the
//! exchanges are proven on the terms. The instances are then told apart, and the search goes on.

use std::ops::RangeInclusive;

use hashbrown::HashSet;

use super::class::{Families, Interchangeable};
use super::partition::{Adjacency, EquitablePartition, Vertex};
use super::shape::NetGraph;
use crate::PlaceId;

/// The search keeps what it has found when it has followed so many edges, beyond some for each node.
const BASE_WORK: usize = 100_000_000;
const WORK_PER_NODE: usize = 200;
const BLOCKS_TRIED: usize = 4;

struct ClassSearch<'a> {
    shape: &'a NetGraph,
    graph: &'a Adjacency,
    partition: EquitablePartition,
}

pub(super) fn families(
    shape: &NetGraph,
    graph: &Adjacency,
    partition: EquitablePartition,
) -> Families {
    let mut families = Families::new(shape.places);
    let mut search = ClassSearch {
        shape,
        graph,
        partition,
    };
    while !search.is_spent()
        && let Some(cell) = search.smallest_cell()
    {
        let known = search.partition.cells();
        let family = search.class(cell).and_then(|class| families.add(class));
        for places in family
            .into_iter()
            .flatten()
            .flat_map(|class| &class.instances)
        {
            (search.partition).single_out(graph, places.iter().map(|place| place.raw()));
        }
        if search.partition.cells() == known {
            search.break_up(cell);
        }
    }
    families
}

impl ClassSearch<'_> {
    fn is_spent(&self) -> bool {
        self.partition.work > BASE_WORK + WORK_PER_NODE * self.shape.size()
    }

    fn smallest_cell(&self) -> Option<usize> {
        let size = |&cell: &usize| self.partition.members(cell).len();
        let cells = 0..self.partition.cells();
        cells.filter(|cell| size(cell) > 1).min_by_key(size)
    }

    /// Gives up a symmetry that is no free exchange, such as a ring's, to find those within it.
    ///
    /// It tells apart blocks if there are any, such as the rows of a table, which leaves the columns.
    fn break_up(&mut self, cell: usize) {
        let members = self.partition.members(cell).to_vec();
        let Some(size) = self.single_out_block(members[0], 2..=members.len() / 2) else {
            return self.partition.single_out(self.graph, [members[0]]);
        };
        for member in members {
            if self.peers(member).len() > size && !self.is_spent() {
                self.single_out_block(member, size..=size);
            }
        }
    }

    /// The cell of `vertex`.
    fn peers(&self, vertex: Vertex) -> &[Vertex] {
        self.partition.members(self.partition.cell_of(vertex))
    }

    /// Singles out `anchor` with the most of its peers that then stay in one cell; gives their number.
    fn single_out_block(&mut self, anchor: Vertex, sizes: RangeInclusive<usize>) -> Option<usize> {
        let (known, mut peers) = (self.partition.cells(), self.peers(anchor).to_vec());
        self.partition.single_out(self.graph, [anchor]);
        let cell_of = |&vertex: &Vertex| self.partition.cell_of(vertex);
        peers.sort_by_key(cell_of);
        let mut parts: Vec<&[Vertex]> = peers.chunk_by(|a, b| cell_of(a) == cell_of(b)).collect();
        parts.retain(|&part| part != [anchor] && sizes.contains(&(part.len() + 1)));
        parts.sort_by_key(|part| std::cmp::Reverse(part.len()));
        self.partition.undo(known);
        for part in parts.into_iter().take(BLOCKS_TRIED) {
            (self.partition).single_out(self.graph, part.iter().copied().chain([anchor]));
            if self.peers(anchor).len() == part.len() + 1 {
                return Some(part.len() + 1);
            }
            self.partition.undo(known);
        }
        None
    }

    fn class(&mut self, cell: usize) -> Option<Interchangeable> {
        let mut anchors = self.partition.members(cell).to_vec();
        anchors.sort_unstable();
        self.disjoint_class(&anchors).or_else(|| {
            let known = self.partition.cells();
            let involved = self.involved(anchors[0]);
            self.fix_other_indices(cell, &involved);
            let class = (self.disjoint_class(&anchors))
                .or_else(|| self.overlapping_class(&anchors, &involved));
            self.partition.undo(known);
            class
        })
    }

    fn is_place(&self, vertex: Vertex) -> bool {
        (vertex as usize) < self.shape.places
    }

    /// The places of the cells from `first` on.
    fn places_from(&self, first: usize) -> Vec<PlaceId> {
        let cells = first..self.partition.cells();
        let members = cells.flat_map(|cell| self.partition.members(cell)).copied();
        let places = members.filter(|&vertex| self.is_place(vertex));
        places.map(PlaceId::from_raw).collect()
    }

    /// Singles out `anchor`, and then each place that this sets apart.
    fn isolate(&mut self, anchor: Vertex) {
        let mut cell = self.partition.cells();
        self.partition.single_out(self.graph, [anchor]);
        while cell < self.partition.cells() {
            match *self.partition.members(cell) {
                [first, _, ..] if self.is_place(first) => {
                    self.partition.single_out(self.graph, [first])
                }
                _ => cell += 1,
            }
        }
    }

    /// The class whose instances share no place, and have one or more of `anchors` each.
    fn disjoint_class(&mut self, anchors: &[Vertex]) -> Option<Interchangeable> {
        let known = self.partition.cells();
        let (mut instances, mut taken) = (Vec::<Vec<PlaceId>>::new(), HashSet::<Vertex>::new());
        for &anchor in anchors {
            if taken.contains(&anchor) {
                continue;
            }
            self.isolate(anchor);
            let places = self.places_from(known);
            let is_new = places.iter().all(|place| !taken.contains(&place.raw()));
            // Transitions between two instances are set apart by both, and may be anchors no more.
            taken.extend(
                (known..self.partition.cells()).flat_map(|cell| self.partition.members(cell)),
            );
            self.partition.undo(known);
            if places.is_empty() || !is_new || self.is_spent() {
                return None;
            }
            instances.push(places);
        }
        let size = instances[0].len();
        instances.retain(|places| places.len() == size);
        self.proven(in_declared_order(instances))
    }

    /// The class of all `instances`, or else of those that are like the first.
    fn proven(&mut self, mut instances: Vec<Vec<PlaceId>>) -> Option<Interchangeable> {
        let class = Interchangeable::disjoint(instances.clone());
        // One exchange and one rotation generate every permutation.
        let rotation: Vec<usize> = (1..instances.len()).chain([0]).collect();
        if instances.len() > 1 && self.keeps(&class, &[1, 0]) && self.keeps(&class, &rotation) {
            return Some(class);
        }
        let first = instances[0].clone();
        instances.retain(|other| {
            let pair = Interchangeable::disjoint(vec![first.clone(), other.clone()]);
            *other == first || (!self.is_spent() && self.keeps(&pair, &[1, 0]))
        });
        (instances.len() > 1).then(|| Interchangeable::disjoint(instances))
    }

    /// Whether a permutation keeps the net, and the instances that have been told apart.
    fn keeps(&mut self, class: &Interchangeable, sources: &[usize]) -> bool {
        let images = self.shape.images(|places| class.permute(sources, places));
        let cell = |vertex| self.partition.cell_of(vertex);
        let keeps = images.is_some_and(|images| {
            let mut places = (0..).zip(&images[..self.shape.places]);
            places.all(|(place, &image)| cell(place) == cell(image))
        });
        self.partition.work += self.shape.size();
        keeps
    }

    /// The vertices of the cells that split when `anchor` is isolated.
    fn involved(&mut self, anchor: Vertex) -> Vec<Vertex> {
        let known = self.partition.cells();
        self.isolate(anchor);
        let parents = (known..self.partition.cells()).map(|cell| self.partition.parent(cell));
        let mut cells: Vec<usize> = parents.filter(|&parent| parent < known).collect();
        self.partition.undo(known);
        cells.sort_unstable();
        cells.dedup();
        let members = cells.iter().flat_map(|&cell| self.partition.members(cell));
        members.copied().collect()
    }

    /// Singles out all that leaves `cell` whole: if it has the rows of a table, the columns.
    fn fix_other_indices(&mut self, cell: usize, involved: &[Vertex]) {
        let (size, mut tied) = (self.partition.members(cell).len(), HashSet::new());
        for &vertex in involved {
            let (known, own) = (self.partition.cells(), self.partition.cell_of(vertex));
            if !tied.contains(&own) && !self.is_spent() {
                self.partition.single_out(self.graph, [vertex]);
                if self.partition.members(cell).len() < size {
                    self.partition.undo(known);
                    tied.insert(own);
                }
            }
        }
    }

    /// The class with an instance for each anchor, where a place may belong to several.
    fn overlapping_class(
        &mut self,
        anchors: &[Vertex],
        involved: &[Vertex],
    ) -> Option<Interchangeable> {
        let known = self.partition.cells();
        self.partition.single_out(self.graph, [anchors[0]]);
        let mut first = self.places_from(known);
        self.partition.undo(known);
        first.sort_unstable();
        let plain = self
            .labelling(anchors, involved)
            .filter(|_| !first.is_empty())?;
        let (mut instances, mut exchanges) = (Vec::new(), Vec::new());
        for other in 0..anchors.len() {
            let mut anchors = anchors.to_vec();
            anchors.swap(0, other);
            let pairs = plain.iter().zip(self.labelling(&anchors, involved)?);
            let mut pairs: Vec<[PlaceId; 2]> = pairs.map(|(&from, to)| [from, to]).collect();
            pairs.sort_unstable();
            let image =
                |place| Some(pairs[pairs.binary_search_by_key(place, |pair| pair[0]).ok()?][1]);
            instances.push(first.iter().map(image).collect::<Option<_>>()?);
            exchanges.push(pairs);
        }
        let class = Interchangeable::new(instances, exchanges);
        let holds = (1..anchors.len()).all(|other| {
            let mut sources: Vec<usize> = (0..=other).collect();
            sources.swap(0, other);
            !class.exchanges[other].is_empty() && self.keeps(&class, &sources)
        });
        holds.then_some(class)
    }

    /// The `involved` places in the order that singling out `anchors` gives them, if it gives one.
    fn labelling(&mut self, anchors: &[Vertex], involved: &[Vertex]) -> Option<Vec<PlaceId>> {
        let known = self.partition.cells();
        let are_free = (0..anchors.len()).all(|index| {
            let alike = self.peers(anchors[index]).len();
            self.partition.single_out(self.graph, [anchors[index]]);
            alike == anchors.len() - index
        });
        let mut places = involved.to_vec();
        places.retain(|&vertex| self.is_place(vertex));
        places.sort_by_key(|&place| self.partition.position(place));
        let is_order = are_free && places.iter().all(|&place| self.partition.is_alone(place));
        self.partition.undo(known);
        (is_order && !self.is_spent()).then(|| places.into_iter().map(PlaceId::from_raw).collect())
    }
}

/// Orders the instances by their first places, and the places as the first instance has them.
fn in_declared_order(mut instances: Vec<Vec<PlaceId>>) -> Vec<Vec<PlaceId>> {
    instances.sort_by_cached_key(|places| places.iter().min().copied());
    let mut order: Vec<usize> = (0..instances[0].len()).collect();
    order.sort_by_key(|&index| instances[0][index]);
    let reordered = |places: &Vec<PlaceId>| order.iter().map(|&index| places[index]).collect();
    instances.iter().map(reordered).collect()
}
