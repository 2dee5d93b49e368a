//! The widest paths from all states to the busiest, in one search of the whole chain.

use super::{Bottleneck, FlowGraph, RISE};
use crate::stationary::TINY;

/// Looks for the largest ratio between the flow through a state and the narrowest edge on its
/// widest path to the busiest state.
///
/// The widest paths come from Dijkstra's search (Pollack, 1960), with flows rounded to a power of
/// two so that the queue is an array of buckets.
pub(super) fn bottleneck(flows: &FlowGraph) -> Bottleneck {
    let (generator, x, settled, busiest) =
        (flows.generator, flows.x, &flows.settled, flows.busiest);
    let level = |flow: f64| (flow.to_bits() >> 52) as u16 + 1;
    let through = |state: usize| level(x[state] * generator.exits()[state]);
    let busy = level(flows.busy);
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
                sojourn_base::checkpoint();
                let mut unsettled = paths[state].1;
                if !settled[state] {
                    unsettled = unsettled.min(level(x[state]));
                }
                if x[state] > 1e40 * TINY {
                    let rise = through(state).saturating_sub(width);
                    depth = depth.max(rise);
                    if through(state) >= busy || (settled[state] && rise >= RISE.log2() as u16) {
                        lowest = lowest.min(unsettled);
                    }
                }
                for (source, rate) in generator.incoming(state) {
                    if paths[source].0 < width {
                        let way = width.min(level(x[source] * rate));
                        if way > paths[source].0 {
                            paths[source] = (way, unsettled);
                            buckets[usize::from(way)].push(source as u32);
                        }
                    }
                }
            }
        }
    }
    match lowest {
        u16::MAX => Bottleneck::Deepest(2.0_f64.powi(i32::from(depth))),
        _ => Bottleneck::Unsettled(f64::from_bits(u64::from(lowest - 1) << 52)),
    }
}
