//! Finds which slices of Gauss-Seidel sweeps may be relaxed at the same time.
//!
//! That comes from the edges themselves, so the sweeps are sound in any order of states; a good
//! order only leaves more to do at once.

use std::ops::Range;

use rayon::prelude::*;

use super::slice::{LANES, Slice};
use crate::vectorised;

/// The slices that a sweep relaxes between two looks at the sweep before it.
pub(super) const BLOCK: usize = 128;

/// Two ways to share sweeps among threads.
#[derive(Clone, Debug)]
pub(super) struct Schedule {
    /// One sweep at a time, stage by stage.
    pub stages: Vec<Stage>,
    /// A sweep for each thread, one behind the other. A block may be relaxed when the sweep
    /// before has done this many blocks, among which are all that share an edge with it.
    pub horizons: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub slices: Range<usize>,
    /// No edge joins two of these slices, and there are enough to be worth threads.
    pub parallel: bool,
}

/// A shorter run is relaxed faster than its values could reach another core.
const SHORTEST_PARALLEL_RUN: usize = 96;

/// The slices nearest to one slice, on each side, that have an edge into it.
#[derive(Clone, Copy)]
struct Feeders {
    /// One past the nearest earlier slice.
    after: u32,
    /// The nearest later slice.
    before: u32,
    /// The lowest and the highest, or the slice itself.
    lowest: u32,
    highest: u32,
}

impl Schedule {
    /// Also marks the coupled slices.
    ///
    /// # Panics
    /// If an entry or a source is out of range, which the kernels do not check again.
    pub fn plan(slices: &mut [Slice], sources: &[u32], degrees: &[u32]) -> Self {
        let feeders: Vec<Feeders> = (slices.par_iter_mut().enumerate().with_min_len(1024))
            .map(|(index, slice)| {
                vectorised(
                    #[inline(always)]
                    || inspect(index, slice, sources, degrees),
                )
            })
            .collect();
        Self {
            stages: stages(&feeders),
            horizons: horizons(&feeders),
        }
    }
}

fn horizons(feeders: &[Feeders]) -> Vec<usize> {
    let mut horizons = vec![0; feeders.len().div_ceil(BLOCK)];
    for feeders in feeders {
        let horizon = &mut horizons[feeders.lowest as usize / BLOCK];
        *horizon = (feeders.highest as usize / BLOCK + 1).max(*horizon);
    }
    (1..horizons.len())
        .for_each(|block| horizons[block] = horizons[block].max(horizons[block - 1]));
    horizons
}

fn stages(feeders: &[Feeders]) -> Vec<Stage> {
    let mut stages: Vec<Stage> = Vec::new();
    let mut start = 0;
    while start < feeders.len() {
        let (mut end, mut limit) = (start, feeders.len());
        while end < limit && feeders[end].after as usize <= start {
            limit = limit.min(feeders[end].before as usize);
            end += 1;
        }
        let parallel = end - start >= SHORTEST_PARALLEL_RUN;
        match stages.last_mut() {
            Some(last) if !parallel && !last.parallel => last.slices.end = end,
            _ => stages.push(Stage {
                slices: start..end,
                parallel,
            }),
        }
        start = end;
    }
    stages
}

#[inline(always)]
fn inspect(index: usize, slice: &mut Slice, sources: &[u32], degrees: &[u32]) -> Feeders {
    let first = index * LANES;
    let (planned, size) = Slice::plan(
        slice.offset,
        &degrees[first..degrees.len().min(first + LANES)],
    );
    assert!(planned.width == slice.width && planned.ragged == slice.ragged);
    let entries = &sources[slice.offset..slice.offset + size];
    let (own, first) = (index as u32, first as u32);
    let (mut after, mut before, mut low, mut high) = (0, u32::MAX, first, first);
    let (ragged, mut coupled) = (slice.ragged, false);
    for (entry, &source) in entries.iter().enumerate() {
        let other = source / LANES as u32;
        after = after.max(if other < own { other + 1 } else { 0 });
        before = before.min(if other > own { other } else { u32::MAX });
        (low, high) = (low.min(source), high.max(source));
        coupled |= (other == own) & (ragged | (source != first + entry as u32 % LANES as u32));
    }
    slice.coupled = coupled;
    assert!((high as usize) < degrees.len());
    Feeders {
        after,
        before,
        lowest: low / LANES as u32,
        highest: high / LANES as u32,
    }
}
