//! Tells apart markings that cannot share a closed class.
//!
//! In a small net the graph does. In any other, a marking has a *prospect*: the transitions that may still fire, and the
//! places that may still change. It can only shrink along a run, so it is the same throughout a closed class.

use std::hash::{DefaultHasher, Hash, Hasher};

use index_vec::{IndexVec, index_vec};
use sojourn_net::{CompiledNet, Interval, PlaceId, Tokens, TransitionId};

use crate::engine::{Engine, moves};
use crate::graph::{InitialGraph, ReachabilityGraph, signs};
use crate::run::ObservedTerm;

/// Markings with different labels are in different classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClassLabel(u64);

pub(super) struct ClassLabels<'a> {
    net: &'a CompiledNet,
    /// The graph of a small net, and the closed class of each node that has one.
    graph: Option<(&'a ReachabilityGraph, Vec<Option<ClassLabel>>)>,
    /// Whether there is a graph, and the timing cannot keep a run out of its closed classes.
    surely_settles: bool,
    /// The number of those classes if so, and otherwise 0.
    pub known: usize,
    /// Those that bear on what fires, and the others that a reward reads.
    pub places: Vec<PlaceId>,
    pub sinks: Vec<PlaceId>,
    readers: IndexVec<PlaceId, Vec<TransitionId>>,
    /// The places that each transition may change, with whether it adds tokens.
    pub moves: IndexVec<TransitionId, Vec<(PlaceId, bool)>>,
}

/// More than all that can follow a marking.
pub(super) struct LiveParts {
    tokens: IndexVec<PlaceId, Interval>,
    may_fire: IndexVec<TransitionId, bool>,
}

impl LiveParts {
    /// Whether the reward is sure to earn no more.
    pub fn is_spent(&self, subject: &ObservedTerm) -> bool {
        let rate = subject.net.program(&[subject.term()]);
        let mut firings = subject.firings().iter();
        !firings.any(|firing| self.may_fire[firing.transition])
            && !rate.has_calls()
            && rate.enclose(&mut Vec::new(), 0.0, |place| self.tokens[place])
                == Interval::point(0.0)
    }
}

pub(super) fn inputs(subject: &ObservedTerm) -> Vec<PlaceId> {
    let amounts = subject.firings().iter().map(|firing| firing.amount);
    let terms = Vec::from_iter(amounts.chain([subject.term()]));
    subject.net.program(&terms).inputs().collect()
}

impl<'a> ClassLabels<'a> {
    pub fn new(subjects: &[ObservedTerm<'a>], initial_graph: &'a InitialGraph<'a>) -> Self {
        let net = subjects[0].net;
        let ids = || net.net().transitions.indices();
        let mut readers = index_vec![Vec::new(); net.net().places.len()];
        for id in ids() {
            (net.rule(id).reads()).for_each(|place| readers[place].push(id));
        }
        let mut places: Vec<PlaceId> = (ids().flat_map(|id| net.rule(id).reads()))
            .chain(net.halt_reads().into_iter().flatten())
            .collect();
        places.sort_unstable();
        places.dedup();
        let mut sinks = Vec::from_iter(subjects.iter().flat_map(inputs));
        sinks.sort_unstable();
        sinks.dedup();
        sinks.retain(|sink| places.binary_search(sink).is_err());
        let (mut known, mut surely_settles) = (0, false);
        let graph = initial_graph.whole().map(|graph| {
            let (classes, mut labels) = (graph.closed_classes(), vec![None; graph.len()]);
            for (label, members) in (0..).map(ClassLabel).zip(&classes) {
                members.iter().for_each(|&node| labels[node] = Some(label));
            }
            let settles =
                graph.surely_leading_to(&initial_graph.timing, |node| labels[node].is_some());
            surely_settles = settles.into_iter().all(|settles| settles);
            known = if surely_settles { classes.len() } else { 0 };
            (graph, labels)
        });
        Self {
            net,
            graph,
            surely_settles,
            known,
            places,
            sinks,
            readers,
            moves: ids().map(|id| moves(net, id)).collect(),
        }
    }

    /// Whether the graph proves that the reward earns nothing in the end.
    pub fn is_zero(&self, subject: &ObservedTerm) -> bool {
        let earns = |is_closed: bool| is_closed || !self.surely_settles;
        let has_no_trap = || self.graph.as_ref().is_some_and(|g| g.0.trap().is_none());
        self.earns_in(subject, earns) == Some(false) && has_no_trap()
    }

    /// Whether the graph has a closed class in which the reward earns.
    pub fn may_last(&self, subject: &ObservedTerm) -> bool {
        self.earns_in(subject, |is_closed| is_closed) == Some(true)
    }

    fn earns_in(&self, subject: &ObservedTerm, counts: impl Fn(bool) -> bool) -> Option<bool> {
        let ((graph, labels), signs) = (self.graph.as_ref()?, signs(subject));
        let mut nodes = (0..graph.len()).filter(|&node| counts(labels[node].is_some()));
        Some(nodes.any(|node| signs(graph, node, None) != [false; 2]))
    }

    /// `None` if the net is known to leave the marking for good.
    pub fn label(&self, engine: &Engine) -> Option<ClassLabel> {
        self.label_of(&engine.tokens, engine.is_dead())
    }

    pub fn first_label(&self) -> Option<ClassLabel> {
        self.label_of(self.net.initial_marking(), false)
    }

    fn label_of(&self, tokens: &[Tokens], is_dead: bool) -> Option<ClassLabel> {
        if let Some((graph, labels)) = self.graph.as_ref().filter(|_| self.surely_settles) {
            return labels[graph.find(tokens)?];
        }
        let (live_parts, mut hasher) = (self.live_parts(tokens, is_dead), DefaultHasher::new());
        live_parts.may_fire.hash(&mut hasher);
        for &place in self.places.iter().chain(&self.sinks) {
            let Interval { low, high } = live_parts.tokens[place];
            let fixed = (low == high).then_some(tokens[place.index()]);
            fixed.hash(&mut hasher);
        }
        Some(ClassLabel(hasher.finish()))
    }

    /// The least fixed point: a transition that may fire lets its places rise or fall without limit.
    pub fn live_parts(&self, tokens: &[Tokens], is_dead: bool) -> LiveParts {
        let points = tokens.iter().map(|&count| Interval::point(count.into()));
        let mut ranges: IndexVec<PlaceId, _> = points.collect();
        let mut may_fire = index_vec![false; self.moves.len()];
        let mut open = Vec::from_iter(self.moves.indices().filter(|_| !is_dead));
        while let Some(id) = open.pop() {
            sojourn_base::checkpoint();
            if may_fire[id] || !self.net.may_fire(id, |place| ranges[place]) {
                continue;
            }
            may_fire[id] = true;
            for &(place, adds) in &self.moves[id] {
                let Interval { low, high } = &mut ranges[place];
                let (end, limit) = match adds {
                    true => (high, f64::INFINITY),
                    false => (low, 0.0),
                };
                if std::mem::replace(end, limit) != limit {
                    open.extend(&self.readers[place]);
                }
            }
        }
        LiveParts {
            tokens: ranges,
            may_fire,
        }
    }

    /// The places by which the class of `later` differs from that of `earlier`; all, if the prospects do not tell.
    pub fn difference(&self, earlier: &Engine, later: &Engine) -> Vec<PlaceId> {
        let [before, after] = [earlier, later]
            .map(|engine| self.live_parts(&engine.tokens, engine.is_dead()).may_fire);
        let lost = self.moves.indices().filter(|&id| before[id] != after[id]);
        let places = Vec::from_iter(lost.flat_map(|id| &self.moves[id]).map(|change| change.0));
        match places.is_empty() {
            true => [&self.places[..], &self.sinks].concat(),
            false => places,
        }
    }

    /// The places and the transitions on which the tokens in `sources` may bear.
    pub fn influence(
        &self,
        sources: &[PlaceId],
    ) -> (IndexVec<PlaceId, bool>, IndexVec<TransitionId, bool>) {
        let net = self.net;
        let is_coupled = net.halt_reads().is_some()
            || net.ranks().iter().filter(|rank| !rank.immediate).count() > 1;
        let mut places = index_vec![is_coupled; self.readers.len()];
        let mut transitions = index_vec![is_coupled; self.moves.len()];
        let mut open = Vec::from_iter(self.moves.indices().filter(|&id| net.delay_varies(id)));
        let mut reached = sources.to_vec();
        while !(reached.is_empty() && open.is_empty()) {
            sojourn_base::checkpoint();
            for place in reached.drain(..) {
                if !std::mem::replace(&mut places[place], true) {
                    open.extend(&self.readers[place]);
                }
            }
            for id in open.drain(..) {
                transitions[id] = true;
                reached.extend(self.moves[id].iter().map(|change| change.0));
            }
        }
        (places, transitions)
    }
}
