//! Explores the most probable markings first, and makes a chain of those explored so far.
//!
//! A marking passes its mass on to its successors by their rates, and the heaviest is explored
//! next. That order only decides how soon a bound is tight, never whether it holds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Impulse, PlaceId, Program, TermId, Tokens};
use sojourn_solve::{Chain, Progress, StateId};

use crate::error::{LimitError, Limits, Stop};
use crate::layout::Layout;
use crate::marking_set::MarkingSet;
use crate::space::{StateCounts, StateSpace};
use crate::stepper::{Firings, Plan};
use crate::vanishing::{Eliminator, Outcome, Sightings, Watch, total_weight};

/// An exploration that can be taken further.
#[derive(Debug)]
pub struct Partial<'a> {
    plan: Plan<'a>,
    watch: Watch,
    eliminator: Eliminator,
    impulses: Vec<Impulse>,
    /// The condition that ends a path, and the truth value with which it does.
    goal: Option<(Program, bool)>,
    /// One over the time that is asked about: slow ways matter less when that is short.
    haste: f64,
    markings: MarkingSet,
    nodes: Vec<Node>,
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
struct Node {
    mass: f64,
    /// Its edges, once it is explored.
    row: Option<Range<usize>>,
}

fn exponent(mass: f64) -> u16 {
    (mass.to_bits() >> 52) as u16
}

impl<'a> Partial<'a> {
    /// Finds the markings at time 0. Those in which the `goal` has its truth value are never left.
    pub fn new(
        net: &'a CompiledNet,
        impulses: &[Impulse],
        goal: Option<(TermId, bool)>,
        horizon: f64,
        limits: &Limits,
    ) -> Result<Self, Diagnostic> {
        let layout = Layout::new(net, Arc::default());
        let mut partial = Self {
            markings: MarkingSet::new(layout.words),
            plan: Plan::new(net, layout, false),
            watch: Watch::new(net, impulses, false, *limits),
            eliminator: Eliminator::new(Sightings::new(net)),
            impulses: impulses.to_vec(),
            goal: goal.map(|(term, truth)| (net.program(&[term]), truth)),
            haste: (1.0 / horizon).min(1e100),
            nodes: Vec::new(),
            edges: Vec::new(),
            earnings: Vec::new(),
            queue: BinaryHeap::new(),
            initial: Vec::new(),
            explored: 0,
            dead: 0,
        };
        let start = partial.retry(|this| {
            let (start, mut outcome) = (this.plan.layout.start(net), Outcome::default());
            this.eliminator
                .follow::<0>(&this.plan, &this.watch, &start, 1.0, &mut outcome)?;
            Ok(outcome)
        })?;
        for (marking, _, share) in start.ends.iter(partial.plan.layout.words) {
            let node = partial.feed(marking, share);
            partial.initial.push((node, share));
        }
        partial.initial.sort_by(|a, b| b.1.total_cmp(&a.1));
        Ok(partial)
    }

    fn feed(&mut self, marking: &[u64], mass: f64) -> usize {
        let number = self.markings.insert(marking);
        self.nodes.resize(self.markings.len(), Node::default());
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
                if 2 * bytes > self.watch.limits.max_memory || self.nodes.len() > StateId::LIMIT / 2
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
            Outcome::default()
        } else {
            self.retry(|this| this.fire(node))?
        };
        let (first, words) = (self.edges.len(), self.plan.layout.words);
        let leaving = outcome
            .ends
            .iter(words)
            .filter(|(end, ..)| *end != self.markings.get(node));
        let leaving: Vec<_> = leaving.collect();
        let scale =
            self.nodes[node].mass / (self.haste + leaving.iter().map(|end| end.2).sum::<f64>());
        self.dead += u64::from(leaving.is_empty() && !stops);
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
        self.nodes[node].row = Some(first..self.edges.len());
        self.explored += 1;
        Ok(())
    }

    fn fire(&mut self, node: usize) -> Result<Outcome, Stop> {
        let (marking, mut firings, mut outcome) = (
            self.markings.get(node),
            Firings::default(),
            Outcome::default(),
        );
        self.eliminator
            .stepper
            .timed::<0>(&self.plan, marking, &mut firings)?;
        total_weight(&self.plan, marking, &firings.causes)?;
        for (successor, _, rate) in firings.iter(marking.len()) {
            self.eliminator
                .follow::<0>(&self.plan, &self.watch, successor, rate, &mut outcome)?;
        }
        Ok(outcome)
    }

    fn retry<T>(&mut self, task: impl Fn(&mut Self) -> Result<T, Stop>) -> Result<T, Diagnostic> {
        loop {
            match task(self) {
                Ok(result) => return Ok(result),
                Err(Stop::Overflow(place, tokens)) => self.widen(place, tokens)?,
                Err(Stop::Fatal(error)) => return Err(error),
                Err(Stop::OutOfMemory | Stop::TableFull) => return Err(self.out_of_memory()),
            }
        }
    }

    fn widen(&mut self, place: PlaceId, tokens: u64) -> Result<(), LimitError> {
        let (net, old) = (self.plan.net, &self.plan.layout);
        let too_many = |_| LimitError::Tokens {
            place: net.net().places[place].name.clone(),
        };
        let layout = old.widened(place, Tokens::try_from(tokens).map_err(too_many)?, true);
        let (mut markings, mut packed) = (MarkingSet::new(layout.words), vec![0; layout.words]);
        for node in 0..self.markings.len() {
            layout.pack(old.reader(self.markings.get(node)), &mut packed);
            markings.insert(&packed);
        }
        (self.markings, self.plan) = (markings, Plan::new(net, layout, false));
        self.eliminator.forget();
        Ok(())
    }

    fn out_of_memory(&self) -> Diagnostic {
        LimitError::memory(&self.watch.limits, self.explored, "tangible").into()
    }

    /// The memory that it takes.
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

    /// Whether every marking that was found is explored.
    pub fn is_complete(&self) -> bool {
        self.explored == self.nodes.len()
    }

    /// The most probable marking at time 0.
    pub fn home(&self) -> Vec<Tokens> {
        self.plan
            .layout
            .unpack(self.markings.get(self.initial[0].0))
    }

    /// The markings that were found, but not explored.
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
        let (beyond, home, sightings) = (
            self.nodes.len(),
            self.initial[0].0,
            &self.eliminator.sightings,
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
        let doubt = sightings.doubt(self.plan.net);
        let (chain, node_of) = Chain::from_rows(
            beyond + 1,
            &initial,
            sightings.rate_error() + doubt,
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
            roundings: sightings.roundings,
            doubt,
            absorbing: None,
        };
        (space.overlooking_clocks(self.plan.net), state_of[beyond])
    }
}
