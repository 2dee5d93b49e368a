//! Steps of the uniformized chain that pass over the states which hold no mass to speak of.
//!
//! A chunk of states is computed only if a chunk that feeds it holds mass. One whose mass is
//! negligible is emptied, as in fast adaptive uniformization (Didier, Henzinger, Mateescu and
//! Wolf, 2009). No later probability is then too low by more than all that was dropped.

use std::ops::Range;

use rayon::prelude::*;

use crate::Generator;
use crate::vector::{self, CHUNK};

#[derive(Debug)]
pub(super) struct ActiveSet {
    /// For each chunk of states, the chunks with an edge into it, itself among them.
    feeders: Vec<Range<usize>>,
    /// Whether each chunk holds mass now, and whether it did a step ago.
    occupied: [Vec<bool>; 2],
    /// A chunk with no probability above this is emptied.
    threshold: f64,
    /// The mass that this has cost so far.
    pub dropped: f64,
}

impl ActiveSet {
    pub fn new(generator: &Generator, start: &[f64]) -> Self {
        let feeders = vector::map_ranges(generator.states(), |states| {
            let Range { start, end } = generator.feeders(states);
            start / CHUNK..end.div_ceil(CHUNK)
        });
        let holds = |chunk: &[f64]| chunk.iter().any(|&value| value != 0.0);
        let occupied = [
            start.chunks(CHUNK).map(holds).collect(),
            vec![false; feeders.len()],
        ];
        Self {
            feeders,
            occupied,
            threshold: 0.0,
            dropped: 0.0,
        }
    }

    pub fn allow(&mut self, mass: f64, steps: u64) {
        self.threshold = mass / steps as f64 / (CHUNK * self.feeders.len()) as f64;
    }

    /// Replaces `next`, the vector of the step before `x`, by `x P`. `step` writes that for the states
    /// from one on, and returns the largest entry.
    pub fn advance<T: Send>(
        &mut self,
        next: &mut [f64],
        step: impl Fn(usize, &mut [f64]) -> f64 + Sync,
        digest: impl Fn(usize, &[f64]) -> T + Sync,
    ) -> Vec<T> {
        let [now, then] = &mut self.occupied;
        let mut tasks = Vec::new();
        for (index, (next, occupied)) in next.chunks_mut(CHUNK).zip(then).enumerate() {
            if now[self.feeders[index].clone()].contains(&true) {
                tasks.push((index * CHUNK, next, occupied));
            } else if std::mem::take(occupied) {
                next.fill(0.0);
            }
        }
        let task = |(first, next, occupied): (usize, &mut [f64], &mut bool)| {
            sojourn_base::checkpoint();
            *occupied = step(first, next) > self.threshold;
            if *occupied {
                return (Some(digest(first, next)), 0.0);
            }
            let mass = vector::total(next);
            next.fill(0.0);
            (None, mass)
        };
        let results: Vec<_> = tasks.into_par_iter().with_min_len(2).map(task).collect();
        self.occupied.swap(0, 1);
        self.dropped += results.iter().map(|result| result.1).sum::<f64>();
        results.into_iter().filter_map(|result| result.0).collect()
    }
}
