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

pub(crate) use self::timing::Precedences;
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
#[derive(Debug, Default)]
pub(crate) struct ReachabilityGraph {
    graph: DiGraph<MarkingNode, TransitionId>,
    numbers: HashMap<Vec<Tokens>, NodeIndex>,
}

impl ReachabilityGraph {
    /// `None` if it takes much longer than `effort` firings would, or meets a fault in the model.
    pub fn of(net: &CompiledNet, start: &[Tokens], effort: u64) -> Option<Self> {
        let size = net.net().transitions.len() + start.len();
        let most = (effort as usize / (32 + size / 2)).clamp(1, 1 + MOST_TOKENS / (1 + size));
        let (mut graph, mut scratch) = (Self::default(), Scratch::default());
        graph.number(start.to_vec());
        for node in (0..most).map(NodeIndex::new) {
            let tokens = graph.graph[node].tokens.clone();
            let read = |place: sojourn_net::PlaceId| tokens[place.index()];
            let mut firings = Vec::new();
            let fire =
                |id, firing: Firing| firings.push((id, Firing::apply(firing.changes, &tokens)));
            let rank = net.compete(&mut scratch, read, fire).ok()?;
            graph.graph[node].is_tangible = rank.is_none_or(|rank| !rank.immediate);
            for (transition, after) in firings {
                let target = graph.number(after?);
                graph.graph.add_edge(node, target, transition);
            }
            sojourn_base::checkpoint();
            match graph.len() {
                len if len == node.index() + 1 => return Some(graph),
                len if len > most => break,
                _ => {}
            }
        }
        None
    }

    fn number(&mut self, tokens: Vec<Tokens>) -> NodeIndex {
        *self.numbers.entry(tokens).or_insert_with_key(|tokens| {
            let (tokens, is_tangible) = (tokens.clone(), true);
            self.graph.add_node(MarkingNode {
                tokens,
                is_tangible,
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
        let edges = self.graph.edges(NodeIndex::new(node));
        edges.map(|edge| *edge.weight())
    }

    /// The source and the transition of each firing that leads to `node`.
    fn entering(&self, node: usize) -> impl Iterator<Item = (usize, TransitionId)> {
        let edges = (self.graph).edges_directed(NodeIndex::new(node), petgraph::Incoming);
        edges.map(|edge| (edge.source().index(), *edge.weight()))
    }

    /// The nodes that pass `test`, and the sources of the firings into them that `suffice`, and so on.
    fn search_back(
        &self,
        test: impl FnMut(usize) -> bool,
        mut suffice: impl FnMut(usize, TransitionId) -> bool,
    ) -> Vec<bool> {
        let mut found: Vec<bool> = (0..self.len()).map(test).collect();
        let mut open: Vec<usize> = (0..self.len()).filter(|&node| found[node]).collect();
        while let Some(node) = open.pop() {
            for (source, transition) in self.entering(node) {
                if suffice(source, transition) && !std::mem::replace(&mut found[source], true) {
                    open.push(source);
                }
            }
        }
        found
    }

    /// Whether each node passes `test`, or leads to one that does.
    pub fn leading_to(&self, test: impl FnMut(usize) -> bool) -> Vec<bool> {
        self.search_back(test, |_, _| true)
    }

    /// The same, however the delays fall: by a firing that is sure to have its chance, or by all that are enabled.
    pub fn surely_leading_to(
        &self,
        timing: &Precedences,
        test: impl FnMut(usize) -> bool,
    ) -> Vec<bool> {
        let mut others = Vec::from_iter((0..self.len()).map(|node| self.enabled(node).count()));
        self.search_back(test, |source, transition| {
            others[source] -= 1;
            others[source] == 0 || timing.is_sure(self, source, transition)
        })
    }

    /// The members of each class that is never left.
    pub fn closed_classes(&self) -> Vec<Vec<usize>> {
        let (classes, mut class_of) = (kosaraju_scc(&self.graph), vec![0; self.len()]);
        for (class, members) in classes.iter().enumerate() {
            members.iter().for_each(|n| class_of[n.index()] = class);
        }
        let stays = |&node: &NodeIndex| {
            let mut successors = self.graph.neighbors(node);
            successors.all(|next| class_of[next.index()] == class_of[node.index()])
        };
        let closed = classes.iter().filter(|members| members.iter().all(stays));
        closed
            .map(|members| members.iter().map(|node| node.index()).collect())
            .collect()
    }

    /// The transitions of a closed class with no tangible marking.
    pub fn trap(&self) -> Option<Vec<TransitionId>> {
        let is_vanishing = |&node: &usize| !self.node(node).is_tangible;
        let mut classes = self.closed_classes().into_iter();
        let class = classes.find(|members| members.iter().all(is_vanishing))?;
        let mut transitions = Vec::from_iter(class.iter().flat_map(|&node| self.enabled(node)));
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
) -> impl Fn(&ReachabilityGraph, usize, Option<&Precedences>) -> [bool; 2] + Sync + use<> {
    let program = |term| subject.net.program(&[term]);
    let impulses = subject.firings().iter();
    let amounts = impulses.map(|firing| (firing.transition, program(firing.amount)));
    let (amounts, rate): (HashMap<_, _>, _) = (amounts.collect(), program(subject.term()));
    move |graph, node, timing| {
        let (marking, mut registers) = (graph.node(node), Vec::new());
        let is_sure = |&id: &TransitionId| timing.is_none_or(|t| t.is_sure(graph, node, id));
        let lasts = marking.is_tangible && timing.is_none_or(|t| t.lasts(graph, node));
        let firings = graph.enabled(node).filter(is_sure);
        let programs = firings.filter_map(|transition| amounts.get(&transition));
        let programs = programs.chain(lasts.then_some(&rate));
        let values = programs.map(|program| evaluate(program, &mut registers, &marking.tokens));
        values.fold([false; 2], |[gains, losses], value| {
            [
                gains || value > 0.0 || value.is_nan(),
                losses || value < 0.0 || value.is_nan(),
            ]
        })
    }
}

/// The graph from the initial marking, found when it is first wanted.
pub(crate) struct InitialGraph<'a> {
    net: &'a CompiledNet,
    pub timing: Precedences,
    whole: OnceLock<Option<ReachabilityGraph>>,
}

impl<'a> InitialGraph<'a> {
    pub fn new(net: &'a CompiledNet) -> Self {
        Self {
            net,
            timing: Precedences::of(net),
            whole: OnceLock::new(),
        }
    }

    pub fn whole(&self) -> Option<&ReachabilityGraph> {
        let find = || ReachabilityGraph::of(self.net, self.net.initial_marking(), WHOLE_EFFORT);
        self.whole.get_or_init(find).as_ref()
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
        let (net, tokens) = (self.initial_graph.net, &run.engine.tokens);
        match self.initial_graph.whole() {
            Some(whole) => self.known.get_or_init(|| (self.judge)(whole))[whole.find(tokens)?],
            None => (self.judge)(&ReachabilityGraph::of(net, tokens, run.firings() / 2)?)[0],
        }
    }
}
