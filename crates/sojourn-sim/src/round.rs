//! A number of runs that are made side by side, and count only if all of them end.
//!
//! Runs that were cut short would be the long ones, so keeping the others would bias the result.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;
use sojourn_net::Diagnostic;

use crate::engine::{Dependencies, Engine, Rng};
use crate::run::{Run, SubjectList};

pub(crate) const MOST_BLOCKS: u64 = 128;
/// The work between two looks at the limits.
const STRIDE: u64 = 256;

#[derive(Debug)]
pub(crate) enum RunInterruption {
    Model(Diagnostic),
    /// The round has had its work or its time.
    Spent,
    /// The run has had the work that it was [allowed](WorkMeter::allow).
    Endless,
}

pub(crate) type RunResult<T> = Result<T, RunInterruption>;

impl From<Diagnostic> for RunInterruption {
    #[cold]
    fn from(error: Diagnostic) -> Self {
        Self::Model(error)
    }
}

/// For a run that was pushed somewhere: `None` if it was given up, or has met a fault of the model, which is for the plain runs to find.
pub(crate) fn unless_spent<T>(end: RunResult<T>) -> RunResult<Option<T>> {
    match end {
        Err(RunInterruption::Spent) => Err(RunInterruption::Spent),
        end => Ok(end.ok()),
    }
}

pub(crate) struct Round<'a> {
    pub dependencies: &'a Dependencies<'a>,
    /// The firings after which a run with a bias is taken to go on for ever.
    pub patience: u64,
    /// The seed, the experiment, and its rounds so far.
    stream: [u64; 3],
    /// In firings and starts.
    budget: u64,
    deadline: Option<Instant>,
    progress: &'a (dyn Fn(u64) + Sync),
    work: AtomicU64,
    starts: AtomicU64,
    /// The sets of blocks that it has made.
    batches: AtomicU64,
    /// The first block that has found a fault in the model. Those after it need not go on.
    faulty: AtomicU64,
}

#[derive(Clone)]
pub(crate) struct WorkMeter<'a> {
    round: &'a Round<'a>,
    block: u64,
    pub work: u64,
    starts: u64,
    limit: u64,
}

impl WorkMeter<'_> {
    /// Sets a limit to the work from now on.
    pub fn allow(&mut self, work: u64) {
        self.limit = self.work.saturating_add(work);
    }

    #[inline]
    pub fn count_start(&mut self) -> RunResult<()> {
        self.starts += 1;
        self.count()
    }

    #[inline]
    pub fn count(&mut self) -> RunResult<()> {
        self.work += 1;
        match self.work.is_multiple_of(STRIDE) {
            true => self.pay(STRIDE),
            false => Ok(()),
        }
    }

    #[cold]
    fn pay(&self, work: u64) -> RunResult<()> {
        sojourn_base::checkpoint();
        let round = self.round;
        let total = round.work.fetch_add(work, Relaxed) + work;
        if total % (STRIDE << 8) < work {
            (round.progress)(total);
        }
        if total > round.budget || round.faulty.load(Relaxed) < self.block || round.is_late() {
            return Err(RunInterruption::Spent);
        } else if self.work > self.limit {
            return Err(RunInterruption::Endless);
        }
        Ok(())
    }
}

impl<'a> Round<'a> {
    pub fn new(
        dependencies: &'a Dependencies<'a>,
        stream: [u64; 3],
        [budget, patience]: [u64; 2],
        deadline: Option<Instant>,
        progress: &'a (dyn Fn(u64) + Sync),
    ) -> Self {
        Self {
            dependencies,
            stream,
            budget,
            patience,
            deadline,
            progress,
            work: 0.into(),
            starts: 0.into(),
            batches: 0.into(),
            faulty: u64::MAX.into(),
        }
    }

    pub fn is_late(&self) -> bool {
        self.deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn work(&self) -> u64 {
        self.work.load(Relaxed)
    }

    pub fn firings(&self) -> u64 {
        self.work() - self.starts.load(Relaxed)
    }

    /// Shares `runs` among at most so many `blocks`. `make` gets the number for one, and a run to [restart](Run::restart).
    pub fn in_blocks<T: Send>(
        &self,
        subject_list: &SubjectList,
        runs: u64,
        blocks: u64,
        make: impl Fn(&mut Run, u64) -> RunResult<T> + Sync,
    ) -> RunResult<Vec<T>> {
        let (blocks, batch) = (runs.min(blocks), self.batches.fetch_add(1, Relaxed));
        let block = |block: u64| {
            let words = self.stream.into_iter().chain([batch, block]);
            let seed = words.fold(0, |hash, word| Rng::seed_from_u64(hash ^ word).next_u64());
            let meter = WorkMeter {
                round: self,
                block,
                work: 0,
                starts: 0,
                limit: u64::MAX,
            };
            let engine = Engine::new(self.dependencies, Rng::seed_from_u64(seed), meter);
            let mut run = Run::new(engine, subject_list);
            let made = make(&mut run, runs / blocks + u64::from(block < runs % blocks));
            if let Err(RunInterruption::Model(_)) = made {
                self.faulty.fetch_min(block, Relaxed);
            }
            let (made, meter) = (made?, &mut run.engine.meter);
            self.starts.fetch_add(meter.starts, Relaxed);
            meter.allow(u64::MAX);
            meter.pay(meter.work % STRIDE).map(|()| made)
        };
        let indices = (0..blocks as usize).into_par_iter().with_max_len(1);
        let mut ends: Vec<RunResult<T>> = indices.map(|index| block(index as u64)).collect();
        // A fault counts before the end of the budget, which it may have caused.
        ends.sort_by_key(|end| matches!(end, Err(RunInterruption::Spent)));
        ends.into_iter().collect()
    }
}
