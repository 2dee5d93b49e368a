//! Finds parts of a chain that exchange very little flow with the rest.
//!
//! The balance between such parts converges so slowly that an iteration seems to have finished
//! while it is still wrong. It happens with rare failures under fast traffic, and also between two
//! modes with only improbable states between them, where no single rate is small.

use super::TINY;
use crate::{Generator, vector};

/// A state with this share of the mean flow may hide a whole mode, however small its probability.
const BUSY: f64 = 1e-3;
/// A rise of the flow by this power of two marks a trap.
const RISE: u16 = 4;

/// What an iterate shows of the traps in a chain.
pub(super) enum Traps {
    /// About the number of jumps that it takes to leave the deepest.
    Deepest(f64),
    /// A state of this probability has not settled, and a trap may lie behind it. An iterate comes
    /// down on a valley from above, so the trap may be far deeper than it looks.
    Unsettled(f64),
}

/// Looks for the largest ratio between the flow through a state and the narrowest edge on its
/// widest path to the busiest state. A state has settled if its flows balance to the fraction `balance`.
///
/// The widest paths come from Dijkstra's search (Pollack, 1960), with flows rounded to a power of
/// two so that the queue is an array of buckets.
pub(super) fn traps(generator: &Generator, x: &[f64], balance: f64) -> Traps {
    let level = |flow: f64| (flow.to_bits() >> 52) as u16 + 1;
    let through = |state: usize| level(x[state] * generator.exits()[state]);
    let Some(busiest) = (0..x.len()).max_by_key(|&state| through(state)) else {
        return Traps::Deepest(1.0);
    };
    let busy = level(BUSY * vector::dot(x, generator.exits()) / x.len() as f64);
    let settled = settled(generator, x, balance);
    // The width of each state's path, and the level of the least unsettled probability on it.
    let mut paths = vec![(0, u16::MAX); x.len()];
    paths[busiest].0 = through(busiest);
    let mut buckets = vec![Vec::new(); usize::from(through(busiest)) + 1];
    buckets[usize::from(through(busiest))].push(busiest as u32);
    let (mut depth, mut lowest) = (0, u16::MAX);
    for width in (1..=through(busiest)).rev() {
        while !buckets[usize::from(width)].is_empty() {
            // In order, so that the matrix is read from front to back.
            let mut wave = std::mem::take(&mut buckets[usize::from(width)]);
            wave.retain(|&state| paths[state as usize].0 == width);
            wave.sort_unstable();
            for state in wave.into_iter().map(|state| state as usize) {
                let doubt = paths[state].1.min(if settled[state] {
                    u16::MAX
                } else {
                    level(x[state])
                });
                if x[state] > 1e40 * TINY {
                    let rise = through(state).saturating_sub(width);
                    depth = depth.max(rise);
                    if through(state) >= busy || (settled[state] && rise >= RISE) {
                        lowest = lowest.min(doubt);
                    }
                }
                for (source, rate) in generator.incoming(state) {
                    if paths[source].0 < width {
                        let way = width.min(level(x[source] * rate));
                        if way > paths[source].0 {
                            paths[source] = (way, doubt);
                            buckets[usize::from(way)].push(source as u32);
                        }
                    }
                }
            }
        }
    }
    match lowest {
        u16::MAX => Traps::Deepest(2.0_f64.powi(i32::from(depth))),
        _ => Traps::Unsettled(f64::from_bits(u64::from(lowest - 1) << 52)),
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
