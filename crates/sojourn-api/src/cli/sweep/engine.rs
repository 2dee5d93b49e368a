//! Solves the points of a sweep, and does no work twice.
//!
//! Points with the same chain form a *batch*, whose measures are solved together. A [`Series`]
//! carries state spaces and solutions from one batch to the next. Which batches share a series
//! depends on nothing but the points, so a sweep gives the same digits each time.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use sojourn_measure::{Options, Outcome, Progress, Series, SimulationSettings};
use sojourn_net::{CompiledNet, MeasureId, Net};

use super::nets::Nets;
use super::survey::{Survey, wanted};
use super::table::Row;
use super::worker::{Message, Report};
use crate::{Error, ErrorKind, machine};

/// After a chain of fewer markings, the next batches run side by side.
const SMALL: u64 = 20_000;
/// One of those that passes this many is left until it can have all threads.
const MOST_SIDE_BY_SIDE: u64 = 100_000;
const LARGEST_BATCH: usize = 1024;
/// About what one measure of one point takes while its batch is solved.
const MEASURE_BYTES: u64 = 1000;
/// A round of small batches is dealt out in runs, each with a series of its own.
const LONGEST_RUN: usize = 32;
const RUNS_IN_ROUND: usize = 64;
const FEWEST_RUNS: usize = 8;

/// What is to be computed at each point, and by what means.
pub(super) struct Job<'a> {
    pub nets: &'a Nets<'a>,
    pub survey: &'a Survey,
    pub only: &'a [String],
    pub simulation: Option<SimulationSettings>,
    pub options: &'a Options,
    pub threads: Option<usize>,
}

impl Job<'_> {
    pub fn failed_row(&self, index: usize, error: &Error) -> Row {
        Row {
            point: self.nets.points.get(index),
            values: vec![None; self.survey.measures.len()],
            failure: Some(reason(error)),
        }
    }
}

/// A job at work.
pub(super) struct Sweep<'a> {
    job: &'a Job<'a>,
    report: Report<'a>,
    columns: HashMap<&'a str, usize>,
}

/// A series with what it may use.
struct Solver<'a> {
    series: Series,
    options: &'a Options,
    progress: &'a (dyn Fn(Progress) + Sync),
    /// Those of the latest chain.
    markings: u64,
}

impl<'a> Solver<'a> {
    fn new(options: &'a Options, progress: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self {
            series: Series::default(),
            options,
            progress,
            markings: u64::MAX,
        }
    }

    fn solve(&mut self, net: Net, wanted: &[MeasureId]) -> Result<Vec<Outcome>, Error> {
        let net = Arc::new(CompiledNet::new(net).map_err(Error::invalid)?);
        let solution = self
            .series
            .solve(&net, wanted, self.options, self.progress)
            .map_err(Error::from_analysis)?;
        self.markings = solution.states.tangible;
        Ok(solution.measures)
    }
}

impl<'a> Sweep<'a> {
    pub fn new(job: &'a Job<'a>, report: Report<'a>) -> Self {
        let names = job.survey.measures.iter().map(String::as_str);
        Self {
            job,
            report,
            columns: names.zip(0..).collect(),
        }
    }

    fn net_at(&self, index: usize) -> Result<Net, Error> {
        self.job.survey.admit(self.job.nets.points, index)?;
        self.job.nets.at(index, self.report)
    }

    fn wanted(&self, net: &Net) -> Vec<MeasureId> {
        wanted(net, self.job.only, &self.job.survey.measures)
    }

    fn deliver(&self, index: usize, outcomes: Result<Vec<Outcome>, Error>) -> Result<(), Error> {
        (self.report)(Message::Row(index, self.row(index, outcomes)))
    }

    /// Reports a row for each of the `points`, on as many threads as the current pool has.
    pub fn run(&self, points: &[u32], progress: &(dyn Fn(Progress) + Sync)) -> Result<(), Error> {
        let options = self.job.options;
        if let Some(settings) = &self.job.simulation {
            return points.iter().try_for_each(|&index| {
                let row = self.simulate(index as usize, options, settings, progress);
                (self.report)(Message::Row(index as usize, row))
            });
        }
        let (mut batches, mut solver) = (self.batches(points), Solver::new(options, progress));
        let mut left = points.len();
        loop {
            let is_small = solver.markings < SMALL;
            let run = (left / FEWEST_RUNS).clamp(1, LONGEST_RUN);
            let mut round: Vec<Vec<usize>> = batches
                .by_ref()
                .take(if is_small { run * RUNS_IN_ROUND } else { 1 })
                .collect();
            if round.is_empty() {
                return Ok(());
            }
            left -= round.iter().map(Vec::len).sum::<usize>();
            if is_small {
                round = self.side_by_side(round.chunks(run).collect(), options)?;
            }
            for batch in round {
                self.solve(&batch, &mut solver, &mut |index, outcome| {
                    self.deliver(index, outcome)
                })?;
            }
        }
    }

    /// A point that runs out of time has failed, but keeps its intervals.
    fn simulate(
        &self,
        index: usize,
        options: &Options,
        settings: &SimulationSettings,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Row {
        let found = self.net_at(index).and_then(|net| {
            let ids = self.wanted(&net);
            let net = CompiledNet::new(net).map_err(Error::invalid)?;
            sojourn_measure::simulate(&net, &ids, options, settings, progress)
                .map_err(Error::from_analysis)
        });
        let shortfall = found.iter().find_map(|found| found.shortfall.clone());
        let mut row = self.row(
            index,
            found.map(|found| {
                found
                    .measures
                    .into_iter()
                    .filter(|outcome| outcome.error.is_finite())
                    .collect()
            }),
        );
        row.failure = row
            .failure
            .or(shortfall.map(|error| reason(&Error::from_analysis(error))));
        row
    }

    /// The values of a point on some of the axes.
    fn key(&self, index: usize, axes: &[bool]) -> Vec<u64> {
        let values = self.job.nets.points.get(index).into_iter().zip(axes);
        values
            .filter(|(_, counts)| **counts)
            .map(|(value, _)| value.to_bits())
            .collect()
    }

    /// In the order of their first points, except that those with one state space follow each other.
    fn batches<'b>(&'b self, points: &'b [u32]) -> Box<dyn Iterator<Item = Vec<usize>> + 'b> {
        let open = points.iter().map(|&index| index as usize);
        let Survey {
            bears_on_chain,
            bears_on_graph,
            ..
        } = self.job.survey;
        let is_mixed = bears_on_graph.contains(&true) && bears_on_graph.contains(&false);
        if !(is_mixed || bears_on_chain.contains(&false)) {
            return Box::new(open.map(|index| vec![index]));
        }
        let (mut batches, mut latest) = (Vec::<Vec<u32>>::new(), HashMap::new());
        for index in open {
            let batch = latest
                .entry(self.key(index, bears_on_chain))
                .or_insert(batches.len());
            if batches
                .get(*batch)
                .is_none_or(|batch| batch.len() == LARGEST_BATCH)
            {
                *batch = batches.len();
                batches.push(Vec::new());
            }
            batches[*batch].push(index as u32);
        }
        let mut firsts = HashMap::new();
        batches.sort_by_cached_key(|batch| {
            *firsts
                .entry(self.key(batch[0] as usize, bears_on_graph))
                .or_insert(batch[0])
        });
        Box::new(
            batches
                .into_iter()
                .map(|batch| batch.into_iter().map(|index| index as usize).collect()),
        )
    }

    /// Gives each run one thread and its share of the memory. Returns the batches that need more.
    fn side_by_side(
        &self,
        runs: Vec<&[Vec<usize>]>,
        options: &Options,
    ) -> Result<Vec<Vec<usize>>, Error> {
        let (threads, next, mut shared) = (
            rayon::current_num_threads().min(runs.len()),
            AtomicUsize::new(0),
            options.clone(),
        );
        shared.limits.max_memory /= threads as u64;
        shared.limits.max_states = Some(
            shared
                .limits
                .max_states
                .map_or(MOST_SIDE_BY_SIDE, |most| most.min(MOST_SIDE_BY_SIDE)),
        );
        let work = || {
            let mut large = Vec::new();
            while let Some(run) = runs.get(next.fetch_add(1, Ordering::Relaxed)) {
                let failed = |_: &Error| next.store(runs.len(), Ordering::Relaxed);
                large.extend(self.solve_small(run, &shared).inspect_err(failed)?);
            }
            Ok::<_, Error>(large)
        };
        let mut large = machine::on_separate_threads(threads, work)?.concat();
        large.sort_unstable();
        Ok(large)
    }

    /// Stops at the first batch that meets a limit, and returns what is left of the run.
    fn solve_small(&self, run: &[Vec<usize>], options: &Options) -> Result<Vec<Vec<usize>>, Error> {
        let (mut solver, mut left) = (Solver::new(options, &|_| {}), Vec::new());
        for (position, batch) in run.iter().enumerate() {
            self.solve(batch, &mut solver, &mut |index, outcome| match outcome {
                Err(error) if error.kind() == ErrorKind::Limit => {
                    left.push(index);
                    Ok(())
                }
                outcome => self.deliver(index, outcome),
            })?;
            if !left.is_empty() {
                return Ok([&[left], &run[position + 1..]].concat());
            }
        }
        Ok(Vec::new())
    }

    fn solve(
        &self,
        batch: &[usize],
        solver: &mut Solver,
        finish: &mut impl FnMut(usize, Result<Vec<Outcome>, Error>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        // The measures may take half of the memory, and the chain the rest.
        let point_bytes = MEASURE_BYTES * self.columns.len().max(1) as u64;
        let most = (solver.options.limits.max_memory / 2 / point_bytes).max(1);
        if batch.len() as u64 > most {
            return (batch.chunks(most as usize))
                .try_for_each(|part| self.solve(part, solver, finish));
        }
        match self.solve_together(batch, solver) {
            Ok(outcomes) => batch
                .iter()
                .zip(outcomes)
                .try_for_each(|(&index, outcomes)| finish(index, Ok(outcomes))),
            Err(error) if batch.len() == 1 => finish(batch[0], Err(error)),
            // If the chain itself is at fault, that need be found only once.
            Err(_) if let Some(error) = self.fault_of_chain(batch[0], solver) => batch
                .iter()
                .try_for_each(|&index| finish(index, Err(error.clone()))),
            Err(_) => batch
                .chunks(batch.len().div_ceil(8))
                .try_for_each(|part| self.solve(part, solver, finish)),
        }
    }

    fn fault_of_chain(&self, index: usize, solver: &mut Solver) -> Option<Error> {
        let mut net = self.net_at(index).ok()?;
        net.measures.raw.clear();
        let is_used = net.chain_values();
        net.values
            .iter_mut()
            .zip(is_used)
            .filter(|(_, is_used)| !is_used)
            .for_each(|(value, _)| value.expr = 0.0.into());
        solver.solve(net, &[]).err()
    }

    fn solve_together(
        &self,
        batch: &[usize],
        solver: &mut Solver,
    ) -> Result<Vec<Vec<Outcome>>, Error> {
        let mut all = self.net_at(batch[0])?;
        let mut ids = vec![self.wanted(&all)];
        for &index in &batch[1..] {
            let net = self.net_at(index)?;
            let own = self.wanted(&net);
            let first = all.adopt_measures(net);
            ids.push(own.into_iter().map(|id| first + id).collect());
        }
        let mut outcomes = solver.solve(all, &ids.concat())?.into_iter();
        Ok(ids
            .iter()
            .map(|own| outcomes.by_ref().take(own.len()).collect())
            .collect())
    }

    fn row(&self, index: usize, outcomes: Result<Vec<Outcome>, Error>) -> Row {
        let outcomes = match outcomes {
            Ok(outcomes) => outcomes,
            Err(error) => return self.job.failed_row(index, &error),
        };
        let mut values = vec![None; self.job.survey.measures.len()];
        for outcome in outcomes {
            if let Some(&column) = self.columns.get(&*outcome.name) {
                values[column] = Some((outcome.value, outcome.error));
            }
        }
        Row {
            point: self.job.nets.points.get(index),
            values,
            failure: None,
        }
    }
}

/// The message on one line, without its excerpt of the model.
fn reason(error: &Error) -> String {
    let message = error.to_string();
    message
        .lines()
        .filter(|line| !line.starts_with("  |"))
        .collect::<Vec<_>>()
        .join("; ")
}
