//! Picks one marking of each orbit where sorting cannot, as for a table whose rows and columns may
//! both be permuted.
//!
//! Instances and places form a graph, which the tokens colour. Refinement orders most instances.
//! Where some still look alike, each is singled out in turn, and the greatest marking that any order
//! gives is the canonical one (McKay and Piperno, 2014).

use dashu_int::UBig;

use super::class::{Families, Interchangeable};
use super::partition::{Adjacency, EquitablePartition, Vertex};
use crate::Tokens;

#[derive(Debug)]
pub(super) struct Canonizer {
    /// The places, and then the instances, class by class from the outermost.
    graph: Adjacency,
    pub uncoloured: EquitablePartition,
    places: usize,
    /// The classes, the outermost first, each with its first vertex.
    classes: Vec<(Interchangeable, Vertex)>,
    /// The family and the class of each instance.
    owners: Vec<(usize, usize)>,
}

/// A marking, and the number of permutations that give it.
type CanonicalForm = (Vec<Tokens>, UBig);

impl Canonizer {
    /// `partition` is that of the net's own graph, whose cells no symmetry leaves.
    pub fn new(
        families: &Families,
        places: usize,
        net: &Adjacency,
        mut partition: EquitablePartition,
    ) -> Self {
        let all = families.members.iter().flatten();
        let mut graph =
            Adjacency::new(places + all.map(|class| class.instances.len()).sum::<usize>());
        let (mut classes, mut owners, known) = (Vec::new(), Vec::new(), partition.cells());
        for (family, members) in families.members.iter().enumerate() {
            for class in members {
                // What a place is to an instance: `link[i, j]` is another thing to `i` than to `j`.
                let first = || class.instances[0].iter().map(|place| place.raw());
                partition.single_out(net, first());
                let roles: Vec<usize> = first().map(|place| partition.cell_of(place)).collect();
                partition.undo(known);
                let start = (places + owners.len()) as Vertex;
                for (vertex, own) in (start..).zip(&class.instances) {
                    owners.push((family, classes.len()));
                    for (place, &role) in own.iter().zip(&roles) {
                        graph.connect(vertex, place.raw(), role);
                    }
                }
                classes.push((class.clone(), start));
            }
        }
        let colours = (0..places as Vertex).map(|place| partition.cell_of(place));
        let colours = colours.chain(owners.iter().map(|(family, _)| known + family));
        Self {
            uncoloured: EquitablePartition::new(&graph, colours),
            graph,
            places,
            classes,
            owners,
        }
    }

    /// The canonical form of `marking`, and the size of its stabiliser. `partition` is a copy of
    /// `uncoloured`, and is left so.
    pub fn form(&self, partition: &mut EquitablePartition, marking: &[Tokens]) -> CanonicalForm {
        let known = partition.cells();
        partition.split(
            &self.graph,
            (0..).zip(marking.iter().map(|&tokens| tokens.into())),
        );
        let form = self.search(partition, marking, true);
        partition.undo(known);
        form
    }

    /// The greatest form below `partition`; unless `is_thorough`, just the first.
    fn search(
        &self,
        partition: &mut EquitablePartition,
        marking: &[Tokens],
        is_thorough: bool,
    ) -> CanonicalForm {
        let (known, mut permutations) = (partition.cells(), UBig::ONE);
        let (form, count) = loop {
            let Some(cell) = self.open_cell(partition) else {
                break (self.sorted(partition, marking), UBig::ONE);
            };
            let alike = partition.members(cell).to_vec();
            if self.are_twins(&alike, marking) {
                (2..=alike.len()).for_each(|factor| permutations *= factor);
                partition.split(&self.graph, alike.into_iter().zip(1..));
            } else if is_thorough {
                break self.branch(partition, marking, &alike);
            } else {
                partition.single_out(&self.graph, [alike[0]]);
            }
        };
        partition.undo(known);
        (form, count * permutations)
    }

    fn branch(
        &self,
        partition: &mut EquitablePartition,
        marking: &[Tokens],
        alike: &[Vertex],
    ) -> CanonicalForm {
        let known = partition.cells();
        // Each form, with the number of instances that lead to it.
        let mut forms: Vec<(CanonicalForm, usize)> = Vec::new();
        for &instance in alike {
            partition.single_out(&self.graph, [instance]);
            // A form that was met before shows a symmetry between the two branches.
            for is_thorough in [false, true].into_iter().skip(forms.is_empty().into()) {
                let form = self.search(partition, marking, is_thorough);
                if let Some((_, count)) = forms.iter_mut().find(|(other, _)| other.0 == form.0) {
                    *count += 1;
                    break;
                }
                forms.extend(is_thorough.then_some((form, 1)));
            }
            partition.undo(known);
        }
        let ((form, permutations), count) = forms.into_iter().max().expect("a cell has members");
        (form, permutations * count)
    }

    /// The first cell of several instances, in the outermost family that has one.
    fn open_cell(&self, partition: &EquitablePartition) -> Option<usize> {
        let instances = (self.places as Vertex..).zip(&self.owners);
        let open = instances.filter(|&(vertex, _)| !partition.is_alone(vertex));
        let cells = open.map(|(vertex, &(family, _))| (family, partition.cell_of(vertex)));
        cells.min().map(|(_, cell)| cell)
    }

    /// Whether exchanging any two of these instances leaves `marking` as it is.
    fn are_twins(&self, instances: &[Vertex], marking: &[Tokens]) -> bool {
        let class_of = |vertex: Vertex| self.owners[vertex as usize - self.places].1;
        let (first, mut moved) = (instances[0], marking.to_vec());
        let (class, start) = &self.classes[class_of(first)];
        instances[1..].iter().all(|&other| {
            class_of(other) == class_of(first) && {
                class.exchange(
                    (first - start) as usize,
                    (other - start) as usize,
                    &mut moved,
                );
                moved == marking
            }
        })
    }

    fn sorted(&self, partition: &EquitablePartition, marking: &[Tokens]) -> Vec<Tokens> {
        let (mut sorted, mut sources) = (marking.to_vec(), Vec::new());
        for (class, start) in self.classes.iter().rev() {
            sources.clear();
            sources.extend(0..class.instances.len());
            sources.sort_unstable_by_key(|&index| partition.position(start + index as Vertex));
            class.permute(&sources, &mut sorted);
        }
        sorted
    }
}
