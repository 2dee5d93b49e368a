//! Finds parts of a chain that exchange very little flow with the rest.
//!
//! The balance between such parts converges so slowly that an iteration seems to have finished
//! while it is still wrong. It happens with rare failures under fast traffic, and also between two
//! modes with only improbable states between them, where no single rate is small.

use super::TINY;
use crate::Generator;

/// The largest ratio between the flow through a state and the narrowest edge on its widest path
/// to the busiest state: about the number of jumps that it takes to leave the deepest trap.
///
/// The widest paths come from Dijkstra's search (Pollack, 1960), with flows rounded to a power of
/// two so that the queue is an array of buckets.
pub(super) fn deepest(generator: &Generator, x: &[f64]) -> f64 {
    let level = |flow: f64| (flow.to_bits() >> 52) as u16 + 1;
    let through = |state: usize| level(x[state] * generator.exits()[state]);
    let Some(busiest) = (0..x.len()).max_by_key(|&state| through(state)) else {
        return 1.0;
    };
    let mut widest = vec![0; x.len()];
    widest[busiest] = through(busiest);
    let mut buckets = vec![Vec::new(); usize::from(widest[busiest]) + 1];
    buckets[usize::from(widest[busiest])].push(busiest as u32);
    let mut depth = 0;
    for width in (1..=widest[busiest]).rev() {
        while !buckets[usize::from(width)].is_empty() {
            // In order, so that the matrix is read from front to back.
            let mut wave = std::mem::take(&mut buckets[usize::from(width)]);
            wave.retain(|&state| widest[state as usize] == width);
            wave.sort_unstable();
            for state in wave.into_iter().map(|state| state as usize) {
                if x[state] > 1e40 * TINY {
                    depth = depth.max(through(state).saturating_sub(width));
                }
                for (source, rate) in generator.incoming(state) {
                    if widest[source] < width {
                        let way = width.min(level(x[source] * rate));
                        if way > widest[source] {
                            widest[source] = way;
                            buckets[usize::from(way)].push(source as u32);
                        }
                    }
                }
            }
        }
    }
    2.0_f64.powi(i32::from(depth))
}
