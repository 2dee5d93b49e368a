//! What the exchanges of instances do to the transitions.
//!
//! A transition belongs to an instance if every permutation of the other instances keeps it, and
//! some permutation of all does not. With three instances or more, it can belong to only one.

use hashbrown::{HashMap, HashSet};

use super::shape::Shape;
use super::{Interchangeable, rotation};
use crate::{PlaceId, TransitionId};

/// Fills in the transitions and the images of each class.
pub(super) fn assign(shape: &Shape, classes: &mut [Interchangeable]) {
    let mut by_node: HashMap<u32, Vec<TransitionId>> = HashMap::new();
    for (transition, &node) in shape.transitions.iter_enumerated() {
        by_node.entry(node).or_default().push(transition);
    }
    let mut classes: Vec<_> = classes.iter_mut().collect();
    classes.sort_by_key(|class| std::cmp::Reverse(class.instances.len()));
    let mut taken = HashSet::new();
    for class in classes {
        let rotate = |instances: &[Vec<PlaceId>]| {
            let images = shape.images(rotation(instances)).expect("it is proven");
            move |node: u32| images[node as usize]
        };
        let instances = &class.instances;
        let (exchange, next) = (rotate(&instances[..2]), rotate(instances));
        for (transition, &node) in shape.transitions.iter_enumerated() {
            let others = [exchange(node), next(node)].into_iter();
            let others = others.filter(|&image| image != node);
            (class.images).extend(others.map(|image| [transition, by_node[&image][0]]));
        }
        if instances.len() < 3 {
            continue;
        }
        let others = [rotate(&instances[1..3]), rotate(&instances[1..])];
        let is_of_first =
            |&node: &u32| next(node) != node && others.iter().all(|other| other(node) == node);
        let mut nodes: Vec<u32> = by_node.keys().copied().filter(is_of_first).collect();
        nodes.sort_unstable();
        let each = instances.iter().map(|_| {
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
}
