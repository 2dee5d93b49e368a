//! Finds the runs of slices that a Gauss-Seidel sweep may relax in parallel.
//!
//! The runs come from the edges themselves, so the sweep is sound in any order of states; a good
//! order only makes them long.

use std::ops::Range;

use rayon::prelude::*;

use super::{LANES, Slice};

/// Consecutive slices of a sweep.
#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub slices: Range<usize>,
    /// No edge joins two of these slices, and there are enough to be worth threads.
    pub parallel: bool,
}

/// A shorter run is relaxed faster than another thread could be woken.
const SHORTEST_PARALLEL_RUN: usize = 192;

/// The slices nearest to one slice, on each side, that have an edge into it.
#[derive(Clone, Copy)]
struct Feeders {
    /// One past the nearest earlier slice.
    after: u32,
    /// The nearest later slice.
    before: u32,
}

/// Marks the coupled slices, and returns the stages.
///
/// # Panics
/// If an entry or a source is out of range, which the kernels do not check again.
pub(super) fn plan(slices: &mut [Slice], sources: &[u32], degrees: &[u32]) -> Vec<Stage> {
    let feeders: Vec<Feeders> = (slices.par_iter_mut().enumerate().with_min_len(1024))
        .map(|(index, slice)| inspect(index, slice, sources, degrees))
        .collect();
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

fn inspect(index: usize, slice: &mut Slice, sources: &[u32], degrees: &[u32]) -> Feeders {
    let first = index * LANES;
    let (planned, size) = Slice::plan(
        slice.offset,
        &degrees[first..degrees.len().min(first + LANES)],
    );
    assert!(planned.width == slice.width && planned.ragged == slice.ragged);
    let entries = &sources[slice.offset..slice.offset + size];
    let (own, first) = (index as u32, first as u32);
    let (mut after, mut before, mut high) = (0, u32::MAX, first);
    for (entry, &source) in entries.iter().enumerate() {
        let other = source / LANES as u32;
        after = after.max(if other < own { other + 1 } else { 0 });
        before = before.min(if other > own { other } else { u32::MAX });
        high = high.max(source);
        slice.coupled |=
            (other == own) & (slice.ragged | (source != first + (entry % LANES) as u32));
    }
    assert!((high as usize) < degrees.len());
    Feeders { after, before }
}
