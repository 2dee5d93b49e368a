//! Finds parts of a chain that exchange very little flow with the rest.
//!
//! The balance between such parts converges so slowly that an iteration seems to have finished
//! while it is still wrong. It happens with rare failures under fast traffic, and also between two
//! modes with only improbable states between them, where no single rate is small.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashSet;

use super::TINY;
use crate::{Generator, vector};

/// A state with this share of the mean flow may hide a whole mode, however small its probability.
const BUSY: f64 = 1e-3;
/// A state with this many times the flow of the way to it lies in a trap.
const RISE: f64 = 16.0;

/// Searches that look at more states than this, and at the whole chain a few times, give up. The
/// trap then counts as infinitely deep.
const MOST_WORK: usize = 1_000_000;

/// What an iterate shows of the traps in a chain.
pub(super) enum Traps {
    /// About the number of jumps that it takes to leave the deepest.
    Deepest(f64),
    /// A state of this probability has not settled, and a trap may lie behind it. An iterate comes
    /// down on a valley from above, so the trap may be far deeper than it looks.
    Unsettled(f64),
}

/// Finds the largest ratio between the flow through a state and the narrowest edge on the widest
/// path to it from any busier state. Those paths join up to one from the busiest, so each search
/// can be local (Pollack, 1960). A state has settled if its flows balance to the fraction `balance`.
pub(super) fn traps(generator: &Generator, x: &[f64], balance: f64) -> Traps {
    let busy = BUSY * vector::dot(x, generator.exits()) / x.len() as f64;
    let mut landscape = Landscape {
        generator,
        x,
        settled: settled(generator, x, balance),
        busiest: 0,
    };
    landscape.busiest = (0..x.len())
        .map(|state| landscape.rank(state))
        .max()
        .map_or(0, |rank| rank.1.0);
    let parts = vector::map_ranges(x.len(), |states| {
        let (mut search, mut depth, mut lowest) = (Search::default(), 1.0_f64, f64::INFINITY);
        for state in states.filter(|&state| x[state] > 1e40 * TINY) {
            let through = landscape.through(state);
            let way = landscape.way_to(state, through / RISE, &mut search);
            depth = depth.max(through / way.width);
            if through >= busy || (landscape.settled[state] && through > RISE * way.width) {
                lowest = lowest.min(way.unsettled);
            }
        }
        (depth, lowest)
    });
    match parts
        .iter()
        .map(|part| part.1)
        .fold(f64::INFINITY, f64::min)
    {
        f64::INFINITY => Traps::Deepest(parts.iter().map(|part| part.0).fold(1.0, f64::max)),
        lowest => Traps::Unsettled(lowest),
    }
}

type Rank = (u64, Reverse<usize>);

struct Landscape<'a> {
    generator: &'a Generator,
    x: &'a [f64],
    settled: Vec<bool>,
    busiest: usize,
}

#[derive(Clone, Copy)]
struct Way {
    /// The least flow on it.
    width: f64,
    /// The least probability of a state on it that has not settled.
    unsettled: f64,
}

#[derive(Default)]
struct Search {
    /// The bits of a way's width, the rank of the state where it starts, and the bits of its unsettled probability.
    open: BinaryHeap<(u64, Rank, u64)>,
    seen: HashSet<usize>,
    /// The states that all searches so far have looked at.
    work: usize,
}

impl Landscape<'_> {
    fn through(&self, state: usize) -> f64 {
        self.x[state] * self.generator.exits()[state]
    }

    /// Flows within one power of two rank by the order of states, in which most have an edge from an earlier one.
    fn rank(&self, state: usize) -> Rank {
        (self.through(state).to_bits() >> 52, Reverse(state))
    }

    fn doubt(&self, state: usize) -> f64 {
        if self.settled[state] {
            f64::INFINITY
        } else {
            self.x[state]
        }
    }

    /// The widest way to `goal` from a busier state, or any that is as wide as `enough`. Among those,
    /// the search goes uphill, and so mostly ends within a few steps.
    fn way_to(&self, goal: usize, enough: f64, Search { open, seen, work }: &mut Search) -> Way {
        let (own, unsettled) = (self.rank(goal), self.doubt(goal));
        let is_direct = |(source, rate): (usize, f64)| {
            self.x[source] * rate >= enough && self.rank(source) > own
        };
        if goal == self.busiest || self.generator.incoming(goal).any(is_direct) {
            return Way {
                width: enough,
                unsettled,
            };
        }
        open.clear();
        // Clearing takes as long as the set was ever large.
        if seen.capacity() > 1024 {
            *seen = HashSet::new()
        } else {
            seen.clear()
        }
        open.push((enough.to_bits(), own, unsettled.to_bits()));
        while let Some((width, rank @ (_, Reverse(state)), unsettled)) = open.pop() {
            let way = Way {
                width: f64::from_bits(width),
                unsettled: f64::from_bits(unsettled).min(self.doubt(state)),
            };
            if rank > own {
                return way;
            } else if *work > MOST_WORK + 4 * self.x.len() {
                break;
            } else if seen.insert(state) {
                *work += 1;
                let ways = self.generator.incoming(state).map(|(source, rate)| {
                    (
                        way.width.min(self.x[source] * rate).to_bits(),
                        self.rank(source),
                        way.unsettled.to_bits(),
                    )
                });
                open.extend(ways);
            }
        }
        Way {
            width: 0.0,
            unsettled,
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

/// About the number of jumps that it takes to leave the deepest trap, for `x` that has converged.
pub(crate) fn deepest(generator: &Generator, x: &[f64]) -> f64 {
    match traps(generator, x, f64::INFINITY) {
        Traps::Deepest(jumps) => jumps,
        Traps::Unsettled(_) => f64::INFINITY,
    }
}
