//! The firing graph read backwards, to find the few markings that a parameter bears on.

use sojourn_net::TransitionId;
use sojourn_reach::{FiringGraph, NodeId};

use crate::Diagnostic;

/// The markings in which each transition fires, and those that lead to each vanishing marking.
#[derive(Debug)]
pub(super) struct Predecessors {
    transitions: usize,
    tangible: usize,
    /// Where each list begins: first those of the transitions, then those of the markings.
    starts: Vec<usize>,
    nodes: Vec<NodeId>,
}

impl Predecessors {
    pub fn of(
        graph: &FiringGraph,
        transitions: usize,
        afford: &dyn Fn(usize) -> Result<(), Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let tangible = graph.tangible();
        let entries = || {
            (0..graph.nodes()).map(NodeId::new).flat_map(|node| {
                sojourn_base::checkpoint();
                let lists = graph.edges(node).iter().flat_map(|edge| {
                    let vanishing = edge.to.index().checked_sub(tangible);
                    let list = vanishing.map(|index| transitions + index);
                    std::iter::once(edge.transition.index()).chain(list)
                });
                lists.map(move |list| (list, node))
            })
        };
        // Each start is one place late until its list is filled.
        let mut starts = vec![0; transitions + graph.nodes() - tangible + 2];
        entries().for_each(|(list, _)| starts[list + 2] += 1);
        (2..starts.len()).for_each(|list| starts[list] += starts[list - 1]);
        let count = starts[starts.len() - 1];
        afford(4 * count + 8 * starts.len())?;
        let mut nodes = vec![NodeId::new(0); count];
        for (list, node) in entries() {
            nodes[starts[list + 1]] = node;
            starts[list + 1] += 1;
        }
        Ok(Self {
            transitions,
            tangible,
            starts,
            nodes,
        })
    }

    fn list(&self, list: usize) -> impl Iterator<Item = usize> + '_ {
        let nodes = &self.nodes[self.starts[list]..self.starts[list + 1]];
        nodes.iter().map(|node| node.index())
    }

    /// The markings in which `transition` fires, in order.
    pub fn firing(&self, transition: TransitionId) -> impl Iterator<Item = usize> + '_ {
        self.list(transition.index())
    }

    /// The tangible and the vanishing markings from which one of `nodes` is reached in no time or
    /// by one timed firing, those themselves included. A tangible one of `nodes` leads no further.
    pub fn upstream(&self, mut nodes: Vec<usize>) -> [Vec<usize>; 2] {
        let mut seen = vec![false; self.starts.len() - self.transitions];
        let (mut tangible, mut vanishing) = (Vec::new(), Vec::new());
        while let Some(node) = nodes.pop() {
            match node.checked_sub(self.tangible) {
                None => tangible.push(node),
                Some(index) if !std::mem::replace(&mut seen[index], true) => {
                    vanishing.push(node);
                    nodes.extend(self.list(self.transitions + index));
                }
                Some(_) => {}
            }
        }
        tangible.sort_unstable();
        tangible.dedup();
        vanishing.sort_unstable();
        [tangible, vanishing]
    }
}
