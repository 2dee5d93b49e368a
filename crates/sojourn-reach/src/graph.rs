//! Every firing in every marking, vanishing ones included, for measures that the chain alone cannot give.

use std::ops::Range;

use index_vec::define_index_type;
use rayon::prelude::*;
use sojourn_base::Diagnostic;
use sojourn_chain::{Cascades, Flow, StateId};
use sojourn_net::{CompiledNet, PlaceId, TermId, TransitionId};

use crate::error::{LimitError, Limits, Stop};
use crate::layout::Layout;
use crate::marking_set::MarkingSet;
use crate::runs::{self, Runs};
use crate::space::{StateSpace, evaluate};
use crate::stepper::{Firings, PackedNet, SuccessorGenerator};

define_index_type! {
    /// A marking. The tangible ones come first, with the indices of their states.
    pub struct NodeId = u32;
}

/// One transition that is enabled in a marking.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// The marking after it, which may be the same.
    pub to: NodeId,
    pub transition: TransitionId,
    /// Its rate with all busy servers; in a vanishing marking, its weight.
    pub rate: f64,
}

#[derive(Debug)]
pub struct FiringGraph {
    layout: Layout,
    markings: Vec<u64>,
    tangible: usize,
    start: NodeId,
    /// Where the edges of each node begin, and where the last end.
    offsets: Vec<usize>,
    edges: Vec<Edge>,
}

/// The markings that one task fires.
const TASK: usize = 2048;
/// The markings that are fired side by side before their new successors are numbered.
const WAVE: usize = 32 * TASK;

#[derive(Default)]
struct Fired {
    edges: Vec<Edge>,
    /// Where the edges of each marking end.
    ends: Vec<usize>,
    /// The edges that lead to markings with no number yet, and those markings.
    open: Vec<usize>,
    unknown: Vec<u64>,
}

impl Fired {
    fn of(
        plan: &PackedNet,
        nodes: &MarkingSet,
        range: Range<usize>,
        stepper: &mut SuccessorGenerator,
    ) -> Result<Self, Diagnostic> {
        let (mut fired, mut firings, words) =
            (Self::default(), Firings::default(), plan.layout.words);
        for node in range {
            sojourn_base::checkpoint();
            (stepper.any(plan, nodes.get(node), &mut firings)).map_err(Stop::into_fault)?;
            for (marking, transition, rate) in firings.iter(words) {
                let to = nodes.find(marking).unwrap_or_else(|| {
                    fired.open.push(fired.edges.len());
                    fired.unknown.extend_from_slice(marking);
                    0
                });
                fired.edges.push(Edge {
                    to: NodeId::new(to),
                    transition,
                    rate,
                });
            }
            fired.ends.push(fired.edges.len());
            firings.truncate(0, words);
        }
        Ok(fired)
    }
}

impl FiringGraph {
    /// Fires `net` again, in the markings of its `space` and in those between them.
    pub fn of(space: &StateSpace, net: &CompiledNet, limits: &Limits) -> Result<Self, Diagnostic> {
        let (plan, words) = (
            PackedNet::of_single_firings(net, space.layout.clone()),
            space.layout.words,
        );
        let mut nodes = MarkingSet::new(words);
        space
            .markings
            .chunks_exact(words)
            .for_each(|marking| _ = nodes.insert(marking));
        let tangible = nodes.len();
        let start = NodeId::new(nodes.insert(&plan.start()));
        let (mut offsets, mut edges) =
            (vec![0], Vec::with_capacity(space.chain().generator.edges()));
        while offsets.len() <= nodes.len() {
            let wave = offsets.len() - 1..nodes.len().min(offsets.len() + WAVE);
            let firsts: Vec<usize> = wave.clone().step_by(TASK).collect();
            let fire = |stepper: &mut SuccessorGenerator, first: usize| {
                Fired::of(&plan, &nodes, first..wave.end.min(first + TASK), stepper)
            };
            let tasks: Vec<_> = firsts
                .into_par_iter()
                .map_init(SuccessorGenerator::default, fire)
                .collect();
            for task in tasks {
                let mut task = task?;
                for (&edge, marking) in task.open.iter().zip(task.unknown.chunks_exact(words)) {
                    task.edges[edge].to = NodeId::new(nodes.insert(marking));
                }
                offsets.extend(task.ends.iter().map(|end| edges.len() + end));
                edges.append(&mut task.edges);
            }
            let bytes =
                space.bytes() + nodes.bytes() + size_of_val(&*offsets) + size_of_val(&*edges);
            if bytes as u64 > limits.max_memory || nodes.len() > StateId::LIMIT {
                return Err(
                    LimitError::memory(limits, nodes.len(), "tangible and vanishing").into(),
                );
            }
        }
        Ok(Self {
            layout: plan.layout,
            markings: nodes.into_markings(),
            tangible,
            start,
            offsets,
            edges,
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.markings) + size_of_val(&*self.offsets) + size_of_val(&*self.edges)
    }

    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn tangible(&self) -> usize {
        self.tangible
    }

    /// The initial marking, which may be vanishing.
    pub fn start(&self) -> NodeId {
        self.start
    }

    /// The firings that compete in a marking.
    pub fn edges(&self, node: NodeId) -> &[Edge] {
        &self.edges[self.offsets[node.index()]..self.offsets[node.index() + 1]]
    }

    /// Eliminates the vanishing markings from `roots` on, with the `flow` of each edge; see
    /// [`Cascades::of`].
    pub fn cascades<F: Flow, E>(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        mut flow: impl FnMut(NodeId, &Edge) -> Result<F, E>,
        afford: impl Fn(usize) -> Result<(), E>,
    ) -> Result<Cascades<F>, E> {
        let edges = |node: usize| {
            let edges = self.edges(NodeId::new(node)).iter();
            edges
                .map(|edge| Ok((edge.to.index(), flow(NodeId::new(node), edge)?)))
                .collect()
        };
        let roots = roots.into_iter().map(NodeId::index);
        Cascades::of(
            self.nodes(),
            roots,
            |node| node >= self.tangible,
            edges,
            afford,
        )
    }

    /// The value of each term in each marking.
    pub fn values(&self, net: &CompiledNet, terms: &[TermId]) -> Vec<Vec<f64>> {
        let chunks = evaluate(&self.layout, &self.markings, net, terms, |_, _, values| {
            values.to_vec()
        });
        chunks.into_iter().map(|chunks| chunks.concat()).collect()
    }

    /// As [`StateSpace::runs`], over all markings.
    pub fn runs(&self, net: &CompiledNet, terms: &[TermId]) -> Option<Vec<Runs>> {
        runs::of(&self.layout, &self.markings, net, terms)
    }

    pub fn tokens(&self, node: NodeId) -> impl Fn(PlaceId) -> f64 {
        let tokens = (self.layout).reader(&self.markings[node.index() * self.layout.words..]);
        move |place| f64::from(tokens(place))
    }

    pub fn describe(&self, net: &CompiledNet, node: NodeId) -> String {
        net.describe(
            self.layout
                .reader(&self.markings[node.index() * self.layout.words..]),
        )
    }
}
