//! All that can follow a marking, where that is little.
//!
//! No run, however long, shows that something will never happen. A small graph does. It lets a delay
//! take any time, so it may hold more than the timing allows.

mod timing;

use std::sync::OnceLock;

use hashbrown::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use sojourn_net::{CompiledNet, Firing, Scratch, Tokens, TransitionId};

pub(crate) use self::timing::Timing;
use crate::run::{ObservedTerm, Run, evaluate};

/// The graph from the initial marking may take about as long as this many firings.
const WHOLE_EFFORT: u64 = 1 << 20;
const MOST_TOKENS: usize = 1 << 24;

#[derive(Debug)]
pub(crate) struct MarkingNode {
    pub tokens: Vec<Tokens>,
    pub is_tangible: bool,
}

/// Node 0 is the marking from which it was found.
#[derive(Debug)]
pub(crate) struct ReachabilityGraph {
    graph: DiGraph<MarkingNode, TransitionId>,
    numbers: HashMap<Vec<Tokens>, NodeIndex>,
}

impl ReachabilityGraph {
    /// `None` if it takes much longer than `effort` firings would, or meets a fault in the model.
    pub fn of(net: &CompiledNet, start: &[Tokens], effort: u64) -> Option<Self> {
        let size = net.net().transitions.len() + start.len();
        let most = (effort as usize / (32 + size / 2)).clamp(1, 1 + MOST_TOKENS / (1 + size));
        let (mut future, mut scratch) = (
            Self {
                graph: DiGraph::new(),
                numbers: HashMap::new(),
            },
            Scratch::default(),
        );
        future.number(start.to_vec());
        for node in (0..most).map(NodeIndex::new) {
            let tokens = future.graph[node].tokens.clone();
            let read = |place: sojourn_net::PlaceId| tokens[place.index()];
            let mut firings = Vec::new();
            let fire =
                |id, firing: Firing| firings.push((id, Firing::apply(firing.changes, &tokens)));
            let rank = net.compete(&mut scratch, read, fire).ok()?;
            future.graph[node].is_tangible = rank.is_none_or(|rank| !rank.immediate);
            for (transition, after) in firings {
                let target = future.number(after?);
                future.graph.add_edge(node, target, transition);
            }
            sojourn_base::checkpoint();
            match future.len() {
                len if len == node.index() + 1 => return Some(future),
                len if len > most => break,
                _ => {}
            }
        }
        None
    }

    fn number(&mut self, tokens: Vec<Tokens>) -> NodeIndex {
        *self.numbers.entry(tokens).or_insert_with_key(|tokens| {
            self.graph.add_node(MarkingNode {
                tokens: tokens.clone(),
                is_tangible: true,
            })
        })
    }

    pub fn len(&self) -> usize {
        self.graph.node_count()
    }

    pub fn node(&self, node: usize) -> &MarkingNode {
        &self.graph[NodeIndex::new(node)]
    }

    pub fn find(&self, tokens: &[Tokens]) -> Option<usize> {
        self.numbers.get(tokens).map(|node| node.index())
    }

    pub fn enabled(&self, node: usize) -> impl Iterator<Item = TransitionId> {
        self.graph
            .edges(NodeIndex::new(node))
            .map(|edge| *edge.weight())
    }

    /// Whether each node passes `test`, or leads to one that does.
    pub fn leading_to(&self, test: impl FnMut(usize) -> bool) -> Vec<bool> {
        let mut found: Vec<bool> = (0..self.len()).map(test).collect();
        let mut open: Vec<usize> = (0..self.len()).filter(|&node| found[node]).collect();
        while let Some(node) = open.pop() {
            let sources = self
                .graph
                .edges_directed(NodeIndex::new(node), petgraph::Incoming)
                .map(|edge| edge.source().index());
            open.extend(sources.filter(|&source| !std::mem::replace(&mut found[source], true)));
        }
        found
    }

    /// The same, however the delays fall: by a firing that is sure to have its chance, or by all that are enabled.
    pub fn surely_leading_to(&self, timing: &Timing, test: impl FnMut(usize) -> bool) -> Vec<bool> {
        let mut found: Vec<bool> = (0..self.len()).map(test).collect();
        let mut others: Vec<usize> = (0..self.len())
            .map(|node| self.enabled(node).count())
            .collect();
        let mut open: Vec<usize> = (0..self.len()).filter(|&node| found[node]).collect();
        while let Some(node) = open.pop() {
            for edge in self
                .graph
                .edges_directed(NodeIndex::new(node), petgraph::Incoming)
            {
                let source = edge.source().index();
                others[source] -= 1;
                if (others[source] == 0 || timing.is_sure(self, source, *edge.weight()))
                    && !std::mem::replace(&mut found[source], true)
                {
                    open.push(source);
                }
            }
        }
        found
    }

    /// The members of each class that is never left.
    pub fn closed_classes(&self) -> Vec<Vec<usize>> {
        let (classes, mut class_of) = (kosaraju_scc(&self.graph), vec![0; self.len()]);
        for (class, members) in classes.iter().enumerate() {
            members
                .iter()
                .for_each(|node| class_of[node.index()] = class);
        }
        let stays = |&node: &NodeIndex| {
            self.graph
                .neighbors(node)
                .all(|next| class_of[next.index()] == class_of[node.index()])
        };
        let closed = classes.iter().filter(|members| members.iter().all(stays));
        closed
            .map(|members| members.iter().map(|node| node.index()).collect())
            .collect()
    }

    /// The transitions of a closed class with no tangible marking.
    pub fn trap(&self) -> Option<Vec<TransitionId>> {
        let class = self
            .closed_classes()
            .into_iter()
            .find(|members| members.iter().all(|&node| !self.node(node).is_tangible))?;
        let mut transitions: Vec<_> = class
            .into_iter()
            .flat_map(|node| self.enabled(node))
            .collect();
        transitions.sort_unstable();
        transitions.dedup();
        Some(transitions)
    }
}

/// Tells whether a reward can gain, and whether it can lose, in a node. What is undefined counts as both.
///
/// With a `timing`, only what that cannot rule out counts.
pub(crate) fn signs(
    subject: &ObservedTerm,
) -> impl Fn(&ReachabilityGraph, usize, Option<&Timing>) -> [bool; 2] + Sync + use<> {
    let program = |term| subject.net.program(&[term]);
    let amounts: HashMap<_, _> = subject
        .firings()
        .iter()
        .map(|firing| (firing.transition, program(firing.amount)))
        .collect();
    let rate = program(subject.term());
    move |future, node, timing| {
        let (
            MarkingNode {
                tokens,
                is_tangible,
            },
            mut registers,
        ) = (future.node(node), Vec::new());
        let firings = future
            .enabled(node)
            .filter(|&id| timing.is_none_or(|timing| timing.is_sure(future, node, id)));
        let lasts = *is_tangible && timing.is_none_or(|timing| timing.lasts(future, node));
        let programs = firings
            .filter_map(|transition| amounts.get(&transition))
            .chain(lasts.then_some(&rate));
        let values = programs.map(|program| evaluate(program, &mut registers, tokens));
        values.fold([false; 2], |[gains, losses], value| {
            [
                gains || value > 0.0 || value.is_nan(),
                losses || value < 0.0 || value.is_nan(),
            ]
        })
    }
}

/// The future of the initial marking, found when it is first wanted.
pub(crate) struct InitialGraph<'a> {
    net: &'a CompiledNet,
    pub timing: Timing,
    whole: OnceLock<Option<ReachabilityGraph>>,
}

impl<'a> InitialGraph<'a> {
    pub fn new(net: &'a CompiledNet) -> Self {
        Self {
            net,
            timing: Timing::of(net),
            whole: OnceLock::new(),
        }
    }

    pub fn whole(&self) -> Option<&ReachabilityGraph> {
        self.whole
            .get_or_init(|| {
                ReachabilityGraph::of(self.net, self.net.initial_marking(), WHOLE_EFFORT)
            })
            .as_ref()
    }
}

/// What is sure to be the result of a run from each node, if anything is.
pub(crate) type DecidedValues = Vec<Option<f64>>;

/// Ends runs whose result is decided.
pub(crate) struct EarlyStopping<'a> {
    initial_graph: &'a InitialGraph<'a>,
    judge: Box<dyn Fn(&ReachabilityGraph) -> DecidedValues + Sync + 'a>,
    known: OnceLock<DecidedValues>,
}

impl<'a> EarlyStopping<'a> {
    /// The firings before the first look.
    pub const FIRST: u64 = 32;

    pub fn new(
        initial_graph: &'a InitialGraph<'a>,
        judge: impl Fn(&ReachabilityGraph) -> DecidedValues + Sync + 'a,
    ) -> Self {
        Self {
            initial_graph,
            judge: Box::new(judge),
            known: OnceLock::new(),
        }
    }

    /// Looks if the run is dead, or has made `due` firings; that is then doubled.
    #[inline]
    pub fn look(&self, run: &Run, due: &mut u64) -> Option<f64> {
        if run.firings() < *due && !run.engine.is_dead() {
            return None;
        }
        *due = 2 * run.firings();
        match self.initial_graph.whole() {
            Some(whole) => {
                self.known.get_or_init(|| (self.judge)(whole))[whole.find(&run.engine.tokens)?]
            }
            None => (self.judge)(&ReachabilityGraph::of(
                self.initial_graph.net,
                &run.engine.tokens,
                run.firings() / 2,
            )?)[0],
        }
    }
}
