//! What the exchanges of instances do to the transitions.
//!
//! A transition belongs to an instance if every permutation of the other instances keeps it, and
//! some permutation of all does not. With three instances or more, it can belong to only one.

use hashbrown::{HashMap, HashSet};
use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;

use super::class::Interchangeable;
use super::shape::NetGraph;
use crate::TransitionId;

/// Numbers the orbit of each transition. If the classes `are_nested`, fills in their transitions.
pub(super) fn assign(
    shape: &NetGraph,
    classes: &mut [Interchangeable],
    are_nested: bool,
) -> IndexVec<TransitionId, u32> {
    let mut by_node: HashMap<u32, Vec<TransitionId>> = HashMap::new();
    for (transition, &node) in shape.transitions.iter_enumerated() {
        by_node.entry(node).or_default().push(transition);
    }
    let mut classes: Vec<_> = classes.iter_mut().collect();
    classes.sort_by_key(|class| std::cmp::Reverse(class.instances.len()));
    let (mut orbits, mut taken) = (UnionFind::new(shape.size()), HashSet::new());
    for class in classes {
        let count = class.instances.len();
        let rotate = |first: usize, end: usize| {
            let sources: Vec<usize> = (0..first).chain(first + 1..end).chain([first]).collect();
            let images = shape.images(|places| class.permute(&sources, places));
            let images = images.expect("it is proven");
            move |node: u32| images[node as usize]
        };
        let (exchange, next) = (rotate(0, 2), rotate(0, count));
        for &node in shape
            .transitions
            .iter()
            .filter(|&&node| next(node) != node || exchange(node) != node)
        {
            orbits.union(node, exchange(node));
            orbits.union(node, next(node));
        }
        if count < 3 || !are_nested {
            continue;
        }
        let others = [rotate(1, 3), rotate(1, count)];
        let is_of_first =
            |&node: &u32| next(node) != node && others.iter().all(|other| other(node) == node);
        let mut nodes: Vec<u32> = by_node.keys().copied().filter(is_of_first).collect();
        nodes.sort_unstable();
        let each = (0..count).map(|_| {
            let own = nodes.iter().flat_map(|node| &by_node[node]);
            let own: Vec<TransitionId> = own.copied().collect();
            nodes.iter_mut().for_each(|node| *node = next(*node));
            own
        });
        let transitions: Vec<_> = each.collect();
        if transitions.iter().flatten().all(|id| !taken.contains(id)) {
            taken.extend(transitions.iter().flatten().copied());
            class.transitions = transitions;
        }
    }
    shape
        .transitions
        .iter()
        .map(|&node| orbits.find_mut(node))
        .collect()
}
