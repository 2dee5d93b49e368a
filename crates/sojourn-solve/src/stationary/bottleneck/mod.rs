//! Finds parts of a chain that exchange very little flow with the rest.
//!
//! The balance between such parts converges so slowly that an iteration seems to have finished
//! while it is still wrong. It happens with rare failures under fast traffic, and also between two
//! modes with only improbable states between them, where no single rate is small.

mod widest;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashSet;

use super::TINY;
use crate::{Generator, vector};

/// A state with this share of the mean flow may hide a whole mode, however small its probability.
const BUSY: f64 = 1e-3;
/// A state with this many times the flow of the way to it lies behind a bottleneck.
pub(super) const RISE: f64 = 16.0;

/// The edges that the local searches may look at, for each edge of the chain.
const EFFORT: usize = 20;

pub(super) enum Bottleneck {
    /// About the number of jumps that it takes to cross the narrowest.
    Deepest(f64),
    /// A state of this probability has not settled, and a mode may lie behind it. An iterate comes
    /// down on a valley from above, so the valley may be far deeper than it looks.
    Unsettled(f64),
}

/// Finds the largest ratio between the flow through a state and the narrowest edge on its widest path
/// to the busiest state, or [`RISE`] if that is more. A state has settled if its flows balance to the
/// fraction `balance`.
pub(super) fn bottleneck(generator: &Generator, x: &[f64], balance: f64) -> Bottleneck {
    let busy = BUSY * vector::dot(x, generator.exits()) / x.len() as f64;
    let mut flows = FlowGraph {
        generator,
        x,
        settled: settled(generator, x, balance),
        busy,
        busiest: 0,
    };
    let ranks = vector::map_ranges(x.len(), |states| {
        states.map(|state| flows.rank(state)).max()
    });
    flows.busiest = ranks.into_iter().flatten().max().map_or(0, |rank| rank.1.0);
    let depths = vector::map_ranges(x.len(), |states| flows.deepest_among(states));
    let deeper = |deepest: f64, depth: Option<f64>| Some(deepest.max(depth?));
    let deepest = depths.into_iter().try_fold(1.0, deeper);
    deepest.map_or_else(|| widest::bottleneck(&flows), Bottleneck::Deepest)
}

type FlowRank = (u64, Reverse<usize>);

struct FlowGraph<'a> {
    generator: &'a Generator,
    x: &'a [f64],
    settled: Vec<bool>,
    /// The least flow of a state that is [`BUSY`].
    busy: f64,
    busiest: usize,
}

#[derive(Clone, Copy)]
struct FlowPath {
    /// The least flow on it.
    width: f64,
    /// Whether all its states have settled.
    is_settled: bool,
}

struct PathSearch {
    /// The bits of a way's width, the rank of the state where it starts, and whether the rest has settled.
    open: BinaryHeap<(u64, FlowRank, bool)>,
    seen: HashSet<usize>,
    /// The edges that may still be looked at.
    budget: usize,
}

impl FlowGraph<'_> {
    fn through(&self, state: usize) -> f64 {
        self.x[state] * self.generator.exits()[state]
    }

    /// Flows within one power of two rank by the order of states, in which most have an edge from an earlier one.
    fn rank(&self, state: usize) -> FlowRank {
        (self.through(state).to_bits() >> 52, Reverse(state))
    }

    /// Ways from any busier state join up to a path from the busiest, so each search can be local, and
    /// they can run in parallel. `None` if they take too long, or if an unsettled state may matter.
    fn deepest_among(&self, states: std::ops::Range<usize>) -> Option<f64> {
        let budget = EFFORT * states.len() * self.generator.edges().div_ceil(self.x.len());
        let mut search = PathSearch {
            open: BinaryHeap::new(),
            seen: HashSet::new(),
            budget,
        };
        states
            .filter(|&state| self.x[state] > 1e40 * TINY)
            .try_fold(1.0_f64, |deepest, state| {
                let through = self.through(state);
                let way = self.way_to(state, through / RISE, &mut search)?;
                let is_harmless =
                    way.is_settled || (through < self.busy && way.width >= through / RISE);
                is_harmless.then_some(deepest.max(through / way.width))
            })
    }

    /// The widest way to `goal` from a busier state, or any that is as wide as `enough`. Among those,
    /// the search goes uphill, and so mostly ends within a few steps.
    fn way_to(
        &self,
        goal: usize,
        enough: f64,
        PathSearch { open, seen, budget }: &mut PathSearch,
    ) -> Option<FlowPath> {
        let own = self.rank(goal);
        let is_direct = |(source, rate): (usize, f64)| {
            self.x[source] * rate >= enough && self.rank(source) > own
        };
        if goal == self.busiest || self.generator.incoming(goal).any(is_direct) {
            return Some(FlowPath {
                width: enough,
                is_settled: self.settled[goal],
            });
        }
        open.clear();
        // Clearing takes as long as the set was ever large.
        if seen.capacity() > 1024 {
            *seen = HashSet::new()
        } else {
            seen.clear()
        }
        open.push((enough.to_bits(), own, true));
        loop {
            let (width, rank @ (_, Reverse(state)), is_settled) = open.pop()?;
            let way = FlowPath {
                width: f64::from_bits(width),
                is_settled: is_settled && self.settled[state],
            };
            if rank > own {
                return Some(way);
            } else if seen.insert(state) {
                *budget = budget.checked_sub(self.generator.in_degree(state))?;
                for (source, rate) in self.generator.incoming(state) {
                    let width = way.width.min(self.x[source] * rate);
                    open.push((width.to_bits(), self.rank(source), way.is_settled));
                }
            }
        }
    }
}

fn settled(generator: &Generator, x: &[f64], balance: f64) -> Vec<bool> {
    let chunks = vector::map_ranges(x.len(), |states| {
        let mut inflows = vec![0.0; states.len()];
        generator.inflows(x, states.start, &mut inflows);
        let balances = |(state, inflow): (usize, f64)| {
            let outflow = x[state] * generator.exits()[state];
            (inflow - outflow).abs() <= balance * outflow || x[state] <= 1e40 * TINY
        };
        states.zip(inflows).map(balances).collect::<Vec<bool>>()
    });
    chunks.concat()
}

/// About the number of jumps that it takes to cross the narrowest bottleneck, for `x` that has converged.
pub(crate) fn deepest(generator: &Generator, x: &[f64]) -> f64 {
    match bottleneck(generator, x, f64::INFINITY) {
        Bottleneck::Deepest(jumps) => jumps,
        Bottleneck::Unsettled(_) => f64::INFINITY,
    }
}
