//! Solves the points of a sweep, and does no work twice.
//!
//! Points with the same chain form a *batch*, whose measures are solved together. A [`Session`]
//! carries state spaces and solutions from one batch to the next. Which batches share a session
//! depends on nothing but the points, so a sweep gives the same digits each time.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use sojourn_base::{Diagnostic, Outcome};
use sojourn_measure::{Options, Session, SimulationSettings};
use sojourn_net::{CompiledNet, MeasureId, Net};

use super::Result;
use super::derivatives::DerivativeCells;
use super::job::SweepJob;
use super::outline::Outline;
use super::worker::Sender;
use crate::machine;
use crate::work::Work;

/// After a chain of fewer markings, the next batches run side by side.
const SMALL: u64 = 20_000;
/// One of those that passes this many is left until it can have all threads.
const MOST_SIDE_BY_SIDE: u64 = 100_000;
const LARGEST_BATCH: usize = 1024;
/// About what one measure of one point takes while its batch is solved.
const MEASURE_BYTES: u64 = 1000;
/// A round of small batches is dealt out in runs, each with a session of its own.
const LONGEST_RUN: usize = 32;
const RUNS_IN_ROUND: usize = 64;
const FEWEST_RUNS: usize = 8;

/// The indices of points with one chain.
type Batch = Vec<u32>;

/// A point's index, the bits of the value and the error in each column, since JSON has no infinity,
/// and why the point failed.
pub type PointResult = (u32, Vec<Option<[u64; 2]>>, Option<Diagnostic>);

struct PointSolver<'a> {
    job: &'a SweepJob<'a>,
    outline: &'a Outline,
    work: &'a Work,
    send: Sender<'a, PointResult>,
    columns: HashMap<&'a str, usize>,
    derivatives: DerivativeCells,
}

/// What is carried from one batch to the next.
struct BatchSequence<'a> {
    session: Option<Session>,
    options: &'a Options,
    /// Whether it runs beside others, with less than the user's limits.
    is_shared: bool,
    /// Whether the latest chain was small enough for that.
    is_small: bool,
}

impl<'a> BatchSequence<'a> {
    fn new(options: &'a Options, is_shared: bool) -> Self {
        Self {
            session: None,
            options,
            is_shared,
            is_small: false,
        }
    }
}

/// Sends a result for each of the `points`, on as many threads as the current pool has.
pub fn solve(
    job: &SweepJob,
    outline: &Outline,
    work: &Work,
    send: Sender<PointResult>,
    points: &[u32],
) -> Result<()> {
    let names = outline.measures.iter().map(String::as_str);
    let (columns, derivatives) = (names.zip(0..).collect(), DerivativeCells::default());
    PointSolver {
        job,
        outline,
        work,
        send,
        columns,
        derivatives,
    }
    .run(points)
}

impl PointSolver<'_> {
    fn run(&self, points: &[u32]) -> Result<()> {
        if let Some(settings) = &self.job.simulation {
            return (points.iter()).try_for_each(|&index| self.simulate(index, settings));
        }
        let mut sequence = BatchSequence::new(&self.work.options, false);
        let (mut batches, mut left) = (self.batches(points), points.len());
        while left > 0 {
            let is_small = sequence.is_small;
            let run = (left / FEWEST_RUNS).clamp(1, LONGEST_RUN);
            let count = if is_small { run * RUNS_IN_ROUND } else { 1 };
            let mut round = Vec::from_iter(batches.by_ref().take(count));
            left -= round.iter().map(Vec::len).sum::<usize>();
            if is_small {
                round = self.side_by_side(round.chunks(run).collect())?;
            }
            for batch in round {
                self.solve(&batch, &mut sequence, &mut |index, found| {
                    self.deliver(index, found)
                })?;
            }
        }
        Ok(())
    }

    /// The net of a point, with those of its measures that are among the columns.
    fn net_at(&self, index: u32) -> Result<(Net, Vec<MeasureId>)> {
        self.outline.admit(&self.job.points, index as usize)?;
        let net = self.job.net_at(index as usize, self.work)?;
        let is_wanted = |&id: &MeasureId| {
            self.job.options.only.is_empty() || self.columns.contains_key(&*net.measures[id].name)
        };
        let wanted = net.measures.indices().filter(is_wanted).collect();
        Ok((net, wanted))
    }

    fn deliver(&self, index: u32, found: Result<Vec<Outcome>>) -> Result<()> {
        match found {
            Ok(outcomes) => self.send(index, &outcomes, None),
            Err(error) => self.send(index, &[], Some(error)),
        }
    }

    fn send(&self, index: u32, outcomes: &[Outcome], failure: Option<Diagnostic>) -> Result<()> {
        let mut values = vec![None; self.columns.len()];
        for outcome in outcomes {
            if let Some(&column) = self.columns.get(&*outcome.name) {
                values[column] = Some([outcome.value, outcome.error].map(f64::to_bits));
            }
        }
        (self.send)((index, values, failure))
    }

    /// A point that runs out of time has failed, but keeps its intervals.
    fn simulate(&self, index: u32, settings: &SimulationSettings) -> Result<()> {
        let found = self.net_at(index).and_then(|(net, wanted)| {
            let session = Session::new(Arc::new(CompiledNet::new(net)?), self.work.options.clone());
            session.simulate(&wanted, settings, &|it| self.work.progress(it))
        });
        match found {
            Ok(mut found) => {
                found.measures.retain(|outcome| outcome.error.is_finite());
                self.send(index, &found.measures, found.shortfall)
            }
            Err(error) => self.deliver(index, Err(error)),
        }
    }

    /// In the order of their first points, except that those with one state space follow each other.
    fn batches<'b>(&self, points: &'b [u32]) -> Box<dyn Iterator<Item = Batch> + 'b> {
        let (of_chain, of_graph) = (&self.outline.bears_on_chain, &self.outline.bears_on_graph);
        let is_mixed = of_graph.contains(&true) && of_graph.contains(&false);
        if !(is_mixed || of_chain.contains(&false)) {
            return Box::new(points.iter().map(|&index| vec![index]));
        }
        let key = |index: u32, chosen| self.job.points.key(index as usize, chosen);
        let (mut batches, mut latest) = (Vec::<Batch>::new(), HashMap::new());
        for &index in points {
            let batch = latest.entry(key(index, of_chain)).or_insert(batches.len());
            if batches
                .get(*batch)
                .is_none_or(|batch| batch.len() == LARGEST_BATCH)
            {
                *batch = batches.len();
                batches.push(Vec::new());
            }
            batches[*batch].push(index);
        }
        let mut firsts = HashMap::new();
        batches
            .sort_by_cached_key(|batch| *firsts.entry(key(batch[0], of_graph)).or_insert(batch[0]));
        Box::new(batches.into_iter())
    }

    /// Gives each run one thread and its share of the memory. Returns the batches that need more.
    fn side_by_side(&self, runs: Vec<&[Batch]>) -> Result<Vec<Batch>> {
        let threads = rayon::current_num_threads().min(runs.len());
        let (next, mut shared) = (AtomicUsize::new(0), self.work.options.clone());
        let most = shared.limits.max_states.unwrap_or(u64::MAX);
        shared.limits.max_states = Some(most.min(MOST_SIDE_BY_SIDE));
        shared.limits.max_memory /= threads as u64;
        let take_runs = || {
            let mut large = Vec::new();
            while let Some(run) = runs.get(next.fetch_add(1, Ordering::Relaxed)) {
                let failed = |_: &Diagnostic| next.store(runs.len(), Ordering::Relaxed);
                large.extend(self.solve_small(run, &shared).inspect_err(failed)?);
            }
            Ok(large)
        };
        let mut large = machine::on_separate_threads(threads, take_runs)?.concat();
        large.sort_unstable();
        Ok(large)
    }

    /// Stops at the first batch that meets a limit, and returns what is left of the run.
    fn solve_small(&self, run: &[Batch], options: &Options) -> Result<Vec<Batch>> {
        let (mut sequence, mut left) = (BatchSequence::new(options, true), Vec::new());
        for (position, batch) in run.iter().enumerate() {
            self.solve(batch, &mut sequence, &mut |index, found| match found {
                Err(error) if error.is_limit() => {
                    left.push(index);
                    Ok(())
                }
                found => self.deliver(index, found),
            })?;
            if !left.is_empty() {
                return Ok([&[left], &run[position + 1..]].concat());
            }
        }
        Ok(Vec::new())
    }

    fn solve(
        &self,
        batch: &[u32],
        sequence: &mut BatchSequence,
        finish: &mut impl FnMut(u32, Result<Vec<Outcome>>) -> Result<()>,
    ) -> Result<()> {
        // The measures may take half of the memory, and the chain the rest.
        let point_bytes = MEASURE_BYTES * self.columns.len().max(1) as u64;
        let most = (sequence.options.limits.max_memory / 2 / point_bytes).max(1);
        let part_size = match batch.len() as u64 > most {
            true => most as usize,
            false => match self.solve_together(batch, sequence) {
                Ok(all) => {
                    return (batch.iter().zip(all))
                        .try_for_each(|(&index, own)| finish(index, Ok(own)));
                }
                Err(error) if batch.len() == 1 => return finish(batch[0], Err(error)),
                // If the chain itself is at fault, that need be found only once.
                Err(_) if let Some(error) = self.fault_of_chain(batch[0], sequence) => {
                    return (batch.iter()).try_for_each(|&index| finish(index, Err(error.clone())));
                }
                Err(_) => batch.len().div_ceil(8),
            },
        };
        (batch.chunks(part_size)).try_for_each(|part| self.solve(part, sequence, finish))
    }

    fn fault_of_chain(&self, index: u32, sequence: &mut BatchSequence) -> Option<Diagnostic> {
        let (mut net, _) = self.net_at(index).ok()?;
        net.measures.raw.clear();
        let is_used = net.chain_values();
        let unused = (net.values.iter_mut().zip(is_used)).filter(|(_, is_used)| !is_used);
        unused.for_each(|(value, _)| value.expr = 0.0.into());
        self.solve_net(net, &[], sequence).err()
    }

    fn solve_together(
        &self,
        batch: &[u32],
        sequence: &mut BatchSequence,
    ) -> Result<Vec<Vec<Outcome>>> {
        let (mut all, first) = self.net_at(batch[0])?;
        let mut ids = vec![first];
        for &index in &batch[1..] {
            let (net, own) = self.net_at(index)?;
            let first = all.adopt_measures(net);
            ids.push(own.into_iter().map(|id| first + id).collect());
        }
        let outcomes = self.solve_net(all, &ids.concat(), sequence)?;
        if batch.len() == 1 {
            return Ok(vec![outcomes]);
        }
        let mut outcomes = outcomes.into_iter();
        let each = ids
            .iter()
            .map(|own| outcomes.by_ref().take(own.len()).collect());
        Ok(each.collect())
    }

    /// The `wanted` measures, and after them their derivatives if those are asked for.
    fn solve_net(
        &self,
        net: Net,
        wanted: &[MeasureId],
        sequence: &mut BatchSequence,
    ) -> Result<Vec<Outcome>> {
        let net = Arc::new(CompiledNet::new(net)?);
        if let Some(session) = &mut sequence.session {
            session.advance(Arc::clone(&net));
        }
        let session =
            (sequence.session).get_or_insert_with(|| Session::new(net, sequence.options.clone()));
        let progress = &|progress| {
            if !sequence.is_shared {
                self.work.progress(progress);
            }
        };
        let (mut solution, ranks) = match self.job.options.sensitivity {
            true => session.sensitivity(wanted, progress)?,
            false => (session.solve(wanted, progress)?, Vec::new()),
        };
        // Only the user's own limits may decide that a net is folded.
        let is_folded_by_itself = solution.states.lumped.is_some() && !sequence.options.lump;
        if is_folded_by_itself && sequence.is_shared {
            return Err(Diagnostic::limit("the chain does not fit beside others"));
        }
        sequence.is_small = solution.states.tangible < SMALL && !is_folded_by_itself;
        self.work.note(&solution.notes);
        let derived = self
            .derivatives
            .outcomes(&solution.measures, ranks, self.work);
        solution.measures.extend(derived);
        Ok(solution.measures)
    }
}
