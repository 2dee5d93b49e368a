//! Shares several Gauss-Seidel sweeps among threads, with the result of one thread.
//!
//! Work is claimed in the order of the sequential sweeps and waits only for earlier claims. So it
//! ends however few threads turn up, and none sleeps between two stages.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use rayon::prelude::*;
use sojourn_base::checkpoint;

use crate::matrix::schedule::{BLOCK, Schedule};

/// The fewest slices in one task of a parallel stage.
const TASK: usize = 32;
/// What a task costs besides its slices, in slices.
const HANDOVER: usize = 48;
/// Fewer slices are left to one thread.
const FEWEST: usize = 1024;
/// About the slices that stay in the caches near a core.
const IN_CACHE: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sharing {
    Alone,
    ByStage,
    /// A thread takes this many sweeps through the matrix together, so that it is read once.
    BySweep(usize),
}

impl Schedule {
    fn slices(&self) -> usize {
        self.stages.last().map_or(0, |stage| stage.slices.end)
    }

    /// The way that should end first.
    pub(super) fn sharing(&self, sweeps: usize, threads: usize) -> Sharing {
        let slices = self.slices();
        if slices < FEWEST {
            return Sharing::Alone;
        }
        let stages = self.stages.iter().map(|stage| match stage.parallel {
            true => stage.slices.len() * 9 / 8 / threads + 2 * HANDOVER,
            false => stage.slices.len(),
        });
        let leads = self.horizons.iter().enumerate();
        let lag = BLOCK * leads.map(|(block, end)| end - block).max().unwrap_or(0);
        let together = sweeps.div_ceil(threads).min(IN_CACHE / lag);
        if together > 1 && 2 * sweeps * lag < slices {
            return Sharing::BySweep(together);
        }
        let (rounds, rest) = ((sweeps - 1) / threads, (sweeps - 1) % threads);
        let by_sweep = slices + rounds * slices.max(threads * lag) + rest * lag;
        let ways = [
            (Sharing::Alone, sweeps * slices * 9 / 10),
            (Sharing::ByStage, sweeps * stages.sum::<usize>()),
            (Sharing::BySweep(1), by_sweep),
        ];
        let best = ways.into_iter().min_by_key(|way| way.1);
        best.map_or(Sharing::Alone, |way| way.0)
    }

    /// Calls `relax` with the number of a sweep and some slices, for all slices of each sweep.
    /// Calls whose slices overlap or share an edge come one after the other, in the sequential order.
    pub(super) fn run(
        &self,
        sharing: Sharing,
        sweeps: usize,
        relax: &(dyn Fn(usize, Range<usize>) + Sync),
    ) {
        match sharing {
            Sharing::Alone => (0..sweeps).for_each(|sweep| relax(sweep, 0..self.slices())),
            Sharing::ByStage => self.by_stage(sweeps, relax),
            Sharing::BySweep(together) => self.by_sweep(sweeps, together, relax),
        }
    }

    fn by_stage(&self, sweeps: usize, relax: &(dyn Fn(usize, Range<usize>) + Sync)) {
        let threads = rayon::current_num_threads();
        // The slices of each task, and the tasks of the stages before it.
        let mut tasks: Vec<(Range<usize>, usize)> = Vec::new();
        for stage in &self.stages {
            let (earlier, Range { mut start, end }) = (tasks.len(), stage.slices.clone());
            while start < end {
                // Ever smaller, so that the threads end together.
                let share = ((end - start) * 2 / (3 * threads)).max(TASK);
                let cut = if stage.parallel {
                    end.min(start + share)
                } else {
                    end
                };
                tasks.push((start..cut, earlier));
                start = cut;
            }
        }
        let done = Counter::default();
        WorkQueue::run(sweeps * tasks.len(), |queue, claim| {
            let (sweep, (slices, earlier)) = (claim / tasks.len(), &tasks[claim % tasks.len()]);
            queue.wait(&done, sweep * tasks.len() + earlier);
            relax(sweep, slices.clone());
            done.0.fetch_add(1, Release);
        });
    }

    fn by_sweep(
        &self,
        sweeps: usize,
        together: usize,
        relax: &(dyn Fn(usize, Range<usize>) + Sync),
    ) {
        let blocks = self.horizons.len();
        // The blocks that the last sweep of each group has done.
        let done: Vec<Counter> = (0..sweeps.div_ceil(together))
            .map(|_| Counter::default())
            .collect();
        WorkQueue::run(done.len(), |queue, group| {
            let own = group * together..sweeps.min((group + 1) * together);
            let (mut next, mut before) = (vec![0; own.len()], if group == 0 { blocks } else { 0 });
            for &horizon in &self.horizons {
                if before < horizon {
                    before = queue.wait(&done[group - 1], horizon);
                }
                // The first sweep does one block, and each other all that this allows.
                let mut end = next[0] + 1;
                for (sweep, next) in own.clone().zip(&mut next) {
                    if *next < end {
                        relax(sweep, *next * BLOCK..self.slices().min(end * BLOCK));
                        *next = end;
                    }
                    end = self.horizons.partition_point(|&horizon| horizon <= end);
                }
                done[group].0.store(next[own.len() - 1], Release);
            }
        });
    }
}

/// A count in a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Counter(AtomicUsize);

#[derive(Default)]
struct WorkQueue {
    claimed: Counter,
    /// A thread has panicked, so its work will never be done.
    broken: AtomicBool,
}

struct PanicGuard<'a>(&'a WorkQueue);

impl Drop for PanicGuard<'_> {
    fn drop(&mut self) {
        self.0.broken.fetch_or(std::thread::panicking(), Release);
    }
}

impl WorkQueue {
    /// Hands out `0..claims` in order.
    fn run(claims: usize, work: impl Fn(&Self, usize) + Sync) {
        let queue = Self::default();
        let threads = (0..rayon::current_num_threads().min(claims)).into_par_iter();
        threads.with_max_len(1).for_each(|_| {
            let _guard = PanicGuard(&queue);
            let next = || Some(queue.claimed.0.fetch_add(1, Relaxed)).filter(|&next| next < claims);
            std::iter::from_fn(next).for_each(|claim| work(&queue, claim));
        });
    }

    /// Returns the count once it is at least `least`.
    fn wait(&self, count: &Counter, least: usize) -> usize {
        let mut spins = 0_u32;
        loop {
            let now = count.0.load(Acquire);
            if now >= least {
                return now;
            } else if spins < 500 {
                spins += 1;
                std::hint::spin_loop();
            } else {
                // If the other thread was cancelled, so is this one.
                let broken = self.broken.load(Acquire);
                checkpoint();
                assert!(!broken, "another thread of the sweep failed");
                std::thread::yield_now();
            }
        }
    }
}
