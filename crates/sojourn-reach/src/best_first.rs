//! Explores the most probable markings first, and makes a chain of those explored so far.
//!
//! A marking passes its mass on to its successors by their rates, and the heaviest is explored
//! next. That order only decides how soon a bound is tight, never whether it holds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use sojourn_base::{Diagnostic, Progress};
use sojourn_chain::{Chain, StateId};
use sojourn_net::{Impulse, PlaceId, Program, TermId, Tokens};

use crate::error::{LimitError, Limits, Stop};
use crate::marking_set::MarkingSet;
use crate::space::{StateCounts, StateSpace};
use crate::stepper::PackedNet;
use crate::vanishing::{Eliminator, SearchSettings, Successors};

#[derive(Debug)]
pub struct BestFirstSearch<'a> {
    plan: PackedNet<'a>,
    settings: SearchSettings,
    eliminator: Eliminator,
    /// The same without symmetry, once that is needed.
    unfolded: Option<(PackedNet<'a>, Eliminator)>,
    impulses: Vec<Impulse>,
    /// The condition that ends a path, and the truth value with which it does.
    goal: Option<(Program, bool)>,
    /// One over the time that is asked about: slow ways matter less when that is short.
    discount: f64,
    markings: MarkingSet,
    nodes: Vec<SearchNode>,
    edges: Vec<(u32, f64)>,
    /// A node, the index of an impulse, and the rate at which the node earns it.
    earnings: Vec<(u32, u32, f64)>,
    /// The exponent of a node's mass, with the node. It is there again whenever that has risen.
    queue: BinaryHeap<(u16, Reverse<u32>)>,
    initial: Vec<(usize, f64)>,
    explored: usize,
    dead: u64,
}

#[derive(Clone, Debug, Default)]
struct SearchNode {
    mass: f64,
    /// Its edges, once it is explored.
    row: Option<Range<usize>>,
    /// Whether it has no edges, but stands for markings that lead to each other.
    moves_within: bool,
}

fn exponent(mass: f64) -> u16 {
    (mass.to_bits() >> 52) as u16
}

impl<'a> BestFirstSearch<'a> {
    /// Finds the markings at time 0. Those in which the `goal` has its truth value are never left.
    pub(crate) fn new(
        plan: PackedNet<'a>,
        impulses: &[Impulse],
        goal: Option<(TermId, bool)>,
        horizon: f64,
        limits: Limits,
    ) -> Result<Self, Diagnostic> {
        let net = plan.net;
        let mut search = Self {
            markings: MarkingSet::new(plan.layout.words),
            plan,
            settings: SearchSettings::new(net, impulses, limits),
            eliminator: Eliminator::new(net),
            unfolded: None,
            impulses: impulses.to_vec(),
            goal: goal.map(|(term, truth)| (net.program(&[term]), truth)),
            discount: (1.0 / horizon).min(1e100),
            nodes: Vec::new(),
            edges: Vec::new(),
            earnings: Vec::new(),
            queue: BinaryHeap::new(),
            initial: Vec::new(),
            explored: 0,
            dead: 0,
        };
        let start = search.retry(|this| this.eliminator.start(&this.plan, &this.settings))?;
        for (marking, _, share) in start.ends.iter(search.plan.layout.words) {
            let node = search.feed(marking, share);
            search.initial.push((node, share));
        }
        search.initial.sort_by(|a, b| b.1.total_cmp(&a.1));
        Ok(search)
    }

    fn feed(&mut self, marking: &[u64], mass: f64) -> usize {
        let number = self.markings.insert(marking);
        self.nodes
            .resize(self.markings.len(), SearchNode::default());
        let node = &mut self.nodes[number];
        let before = exponent(node.mass);
        node.mass = (node.mass + mass).max(f64::MIN_POSITIVE);
        if node.row.is_none() && exponent(node.mass) > before {
            self.queue
                .push((exponent(node.mass), Reverse(number as u32)));
        }
        number
    }

    /// Explores until there are `count` markings, or no more.
    pub fn grow(
        &mut self,
        count: usize,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(), Diagnostic> {
        while self.explored < count
            && let Some((_, Reverse(node))) = self.queue.pop()
        {
            if self.nodes[node as usize].row.is_some() {
                continue;
            }
            self.expand(node as usize)?;
            if self.explored.is_multiple_of(256) {
                // The chain and its solvers take about as much again.
                let (markings, bytes) = (self.explored as u64, self.bytes() as u64);
                progress(Progress::Exploring { markings, bytes });
                if 2 * bytes > self.settings.limits.max_memory
                    || self.nodes.len() > StateId::LIMIT / 2
                {
                    return Err(self.out_of_memory());
                }
            }
        }
        Ok(())
    }

    fn expand(&mut self, node: usize) -> Result<(), Diagnostic> {
        let tokens = self.plan.layout.reader(self.markings.get(node));
        let stops = self.goal.as_ref().is_some_and(|(program, truth)| {
            (program.run(&mut Vec::new(), |place| f64::from(tokens(place))) != 0.0) == *truth
        });
        let outcome = if stops {
            Successors::default()
        } else {
            self.retry(|this| {
                (this.eliminator).successors(&this.plan, &this.settings, this.markings.get(node))
            })?
        };
        let (first, words) = (self.edges.len(), self.plan.layout.words);
        let leaving = outcome
            .ends
            .iter(words)
            .filter(|(end, ..)| *end != self.markings.get(node));
        let leaving: Vec<_> = leaving.collect();
        let scale =
            self.nodes[node].mass / (self.discount + leaving.iter().map(|end| end.2).sum::<f64>());
        let stays = leaving.is_empty() && !stops;
        for (marking, _, rate) in leaving {
            let to = self.feed(marking, scale * rate);
            self.edges.push((to as u32, rate));
        }
        self.earnings.extend(
            outcome
                .earnings
                .iter()
                .map(|&(impulse, rate)| (node as u32, impulse, rate)),
        );
        self.nodes[node].moves_within = stays && self.leaves_unfolded(node)?;
        self.dead += u64::from(stays && !self.nodes[node].moves_within);
        self.nodes[node].row = Some(first..self.edges.len());
        self.explored += 1;
        Ok(())
    }

    /// Whether the net itself moves on from a node that only leads to itself.
    fn leaves_unfolded(&mut self, node: usize) -> Result<bool, Diagnostic> {
        let PackedNet { net, layout, .. } = &self.plan;
        if layout.symmetry.is_empty() {
            return Ok(false);
        }
        let (plan, eliminator) = (self.unfolded)
            .get_or_insert_with(|| (PackedNet::unfolded(net, layout), Eliminator::new(net)));
        let leaves = eliminator.leaves(plan, &self.settings, self.markings.get(node));
        leaves.map_err(Stop::into_fault)
    }

    fn retry<T>(&mut self, task: impl Fn(&mut Self) -> Result<T, Stop>) -> Result<T, Diagnostic> {
        loop {
            match task(self) {
                Ok(result) => return Ok(result),
                Err(Stop::Overflow(place, tokens)) => self.widen(place, tokens)?,
                Err(Stop::Fatal(error)) => return Err(error),
                Err(Stop::OutOfMemory | Stop::TableFull) => {
                    return Err(self.out_of_memory());
                }
            }
        }
    }

    fn widen(&mut self, place: PlaceId, tokens: u64) -> Result<(), LimitError> {
        let wider = self.plan.widened(place, tokens, true)?;
        let (old, layout) = (&self.plan.layout, &wider.layout);
        let (mut markings, mut packed) = (MarkingSet::new(layout.words), vec![0; layout.words]);
        for node in 0..self.markings.len() {
            sojourn_base::checkpoint();
            layout.pack(old.reader(self.markings.get(node)), &mut packed);
            markings.insert(&packed);
        }
        (self.markings, self.plan, self.unfolded) = (markings, wider, None);
        self.eliminator.forget();
        Ok(())
    }

    fn out_of_memory(&self) -> Diagnostic {
        LimitError::memory(&self.settings.limits, self.explored, "tangible").into()
    }

    pub fn bytes(&self) -> usize {
        self.markings.bytes()
            + size_of_val(&*self.nodes)
            + 16 * (self.edges.len() + self.earnings.len())
            + 8 * self.queue.len()
    }

    /// The size of what is explored.
    pub fn counts(&self) -> StateCounts {
        let inner_edges = |row: &Range<usize>| {
            let mut targets: Vec<u32> = self.edges[row.clone()].iter().map(|edge| edge.0).collect();
            targets.retain(|&to| self.nodes[to as usize].row.is_some());
            targets.sort_unstable();
            targets.dedup();
            targets.len() as u64
        };
        let edges = self
            .nodes
            .iter()
            .flat_map(|node| &node.row)
            .map(inner_edges)
            .sum();
        StateCounts {
            tangible: self.explored as u64,
            absorbing: self.dead,
            edges,
            lumped: None,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.explored == self.nodes.len()
    }

    /// The most probable marking at time 0.
    pub fn home(&self) -> Vec<Tokens> {
        self.plan
            .layout
            .unpack(self.markings.get(self.initial[0].0))
    }

    pub fn frontier(&self) -> impl Iterator<Item = impl Iterator<Item = Tokens>> {
        let open = (0..self.nodes.len()).filter(|&node| self.nodes[node].row.is_none());
        open.map(move |node| {
            self.plan
                .layout
                .fields
                .iter()
                .map(move |field| field.get(self.markings.get(node)))
        })
    }

    /// The explored markings, and the state that stands for all others, if there are any.
    ///
    /// That state has the marking of [`home`](Self::home), and leads there at the rate `back`.
    pub fn space(&self, back: f64) -> (StateSpace, Option<StateId>) {
        let (beyond, home, statistics) = (
            self.nodes.len(),
            self.initial[0].0,
            &self.eliminator.statistics,
        );
        let inside = |node: usize| {
            if self.nodes[node].row.is_some() {
                node
            } else {
                beyond
            }
        };
        let initial: Vec<_> = self
            .initial
            .iter()
            .map(|&(node, share)| (inside(node), share))
            .collect();
        let rate_uncertainty = statistics.rate_uncertainty(self.plan.net);
        let (chain, node_of) = Chain::from_rows(
            beyond + 1,
            &initial,
            statistics.rate_error(&self.plan) + rate_uncertainty,
            |node, row| match self.nodes.get(node).and_then(|node| node.row.clone()) {
                Some(own) => row.extend(
                    self.edges[own]
                        .iter()
                        .map(|&(to, rate)| (inside(to as usize), rate)),
                ),
                None => row.push((inside(home), back)),
            },
        );
        let mut state_of = vec![None; beyond + 1];
        node_of
            .iter()
            .enumerate()
            .for_each(|(state, &node)| state_of[node] = Some(StateId::new(state)));
        let mut earned = vec![Vec::new(); self.impulses.len()];
        for &(node, impulse, rate) in &self.earnings {
            earned[impulse as usize].extend(state_of[node as usize].map(|state| (state, rate)));
        }
        earned
            .iter_mut()
            .for_each(|entries| entries.sort_by_key(|entry| entry.0));
        let markings = node_of
            .iter()
            .flat_map(|&node| self.markings.get(if node == beyond { home } else { node }));
        let space = StateSpace {
            chain,
            layout: self.plan.layout.clone(),
            markings: Arc::new(markings.copied().collect()),
            earnings: self.impulses.iter().copied().zip(earned).collect(),
            roundings: statistics.roundings,
            rate_uncertainty,
            absorbing: None,
        };
        let mut space = space.overlooking_clocks(self.plan.net);
        if !space.symmetry().is_empty() {
            let moves = |&node: &usize| node != beyond && self.nodes[node].moves_within;
            space.exclude_from_absorbing(&node_of.iter().map(moves).collect::<Vec<_>>());
        }
        (space, state_of[beyond])
    }
}
