//! Lists the cache lines of a vector that a product will miss, so that it can ask for them early.
//!
//! A product reads the vector in a dozen places at once, and out of order within each, which the
//! processor cannot foresee. Most reads hit a line that a slice just before has fetched; the list
//! holds the others, about one for every 15 edges.

use rayon::prelude::*;

use super::slice::Slice;

/// The values in a cache line.
const LINE: u32 = 8;
/// A line is asked for this many slices before it is read.
const AHEAD: usize = 16;
/// A line that was read within this many slices is still in the cache.
const WARM: u32 = 512;
/// The slices of one task.
const PART: usize = 8192;
/// The vector of fewer slices fits the cache.
const FEWEST: usize = 4096;
/// The lines that a task remembers.
const TAGS: usize = 8192;

/// Returns a state of each line to fetch, and tells each slice its part of them.
pub(super) fn list(slices: &mut [Slice], sources: &[u32]) -> Vec<u32> {
    if slices.len() < FEWEST {
        return Vec::new();
    }
    let offset = |index: usize| slices.get(index).map_or(sources.len(), |s| s.offset);
    let parts: Vec<(Vec<u32>, Vec<u8>)> = (0..slices.len().div_ceil(PART))
        .into_par_iter()
        .map(|part| {
            let first = part * PART + AHEAD;
            misses((first..first + PART).map(|index| &sources[offset(index)..offset(index + 1)]))
        })
        .collect();
    let mut cold = Vec::with_capacity(parts.iter().map(|part| part.0.len()).sum());
    for (slices, (states, counts)) in slices.chunks_mut(PART).zip(parts) {
        if u32::try_from(cold.len() + states.len()).is_err() {
            break;
        }
        let mut next = cold.len() as u32;
        for (slice, count) in slices.iter_mut().zip(counts) {
            (slice.first_cold, slice.colds) = (next, count);
            next += u32::from(count);
        }
        cold.extend(states);
    }
    cold
}

/// The sources of consecutive slices that miss a model of the cache, and their number in each.
fn misses<'a>(slices: impl Iterator<Item = &'a [u32]>) -> (Vec<u32>, Vec<u8>) {
    let mut tags = Box::new([(u32::MAX, 0); TAGS]);
    let (mut states, mut counts, mut found) = (Vec::new(), Vec::new(), [0; 256]);
    for (now, sources) in (0..).zip(slices) {
        let mut count = 0_u8;
        for &source in sources {
            let line = source / LINE;
            let (held, since) = std::mem::replace(&mut tags[line as usize % TAGS], (line, now));
            found[usize::from(count)] = source;
            count = count.saturating_add(u8::from((held != line) | (now - since > WARM)));
        }
        // In a chain without locality, the list would be as large as the matrix.
        let count = usize::from(count).min(sources.len() / 3);
        states.extend_from_slice(&found[..count]);
        counts.push(count as u8);
    }
    (states, counts)
}
