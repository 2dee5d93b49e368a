//! A sweep that is ready to run, and the net of each of its points.

use std::collections::HashMap;
use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sojourn_base::Diagnostic;
use sojourn_measure::SimulationSettings;
use sojourn_net::Net;

use super::Result;
use super::description::Sweep;
use super::points::{PointSet, model_at};
use super::results::Shard;
use super::worker::{Sender, WorkerEnd, Workers, on_one_thread};
use crate::work::Work;
use crate::{Error, Model, Options, machine};

/// After this many new starts of an inspection, the fault is taken to be in the call.
const MOST_RESTARTS: usize = 20;

pub type NetAt<'a> = &'a dyn Fn(usize) -> Result<Net>;

/// The points whose nets did not fit the memory, each with the reason.
pub type OversizedNets = HashMap<usize, Diagnostic>;

/// It owns all that a worker reads, as [`Workers::run`] demands.
pub struct SweepJob<'a> {
    /// With the parameters that the sweep fixes.
    pub model: Model,
    pub points: PointSet,
    pub shard: Shard,
    pub simulation: Option<SimulationSettings>,
    pub is_isolated: bool,
    pub options: Options,
    pub workers: Workers,
    /// That of the first process. A worker is given its own.
    pub work: &'a Work,
}

/// What a worker that inspects the nets says of a point.
#[derive(Serialize, Deserialize)]
enum Inspection {
    Building(usize),
    Oversized(usize, Diagnostic),
}

impl SweepJob<'_> {
    pub fn run<T: Send>(
        model: &Model,
        sweep: &Sweep,
        options: &Options,
        task: impl FnOnce(&SweepJob) -> Result<T> + Send,
    ) -> Result<T, Error> {
        let workers = Workers::new(options);
        // The workers start the threads that solve.
        on_one_thread(&workers.options.clone(), |work| {
            machine::check_threads(options.threads)?;
            if options.sensitivity && sweep.simulation.is_some() {
                return Err(Diagnostic::new("a simulation gives no derivatives")
                    .help("leave out --sensitivity or --simulate"));
            }
            let mut model = model.clone();
            task(&SweepJob {
                simulation: sweep.simulation.map(|it| it.checked()).transpose()?,
                points: sweep.points.resolve(&mut model, &|text| work.warn(text))?,
                shard: sweep.shard.unwrap_or(Shard::WHOLE),
                is_isolated: sweep.is_isolated,
                model,
                options: options.clone(),
                workers,
                work,
            })
        })
    }

    pub fn range(&self) -> Range<usize> {
        self.shard.range(self.points.count)
    }

    pub fn is_whole_sample(&self) -> bool {
        self.points.is_sample() && self.range().len() == self.points.count
    }

    pub fn net_at(&self, index: usize, work: &Work) -> Result<Net> {
        model_at(&self.model, &self.points.names, &self.points.get(index))?
            .with_measures(|text| work.warn(text))
    }

    /// Lets `look` at the nets, in a worker. If one of them exhausts the memory, it starts again,
    /// and then gets an error in place of that net.
    pub fn inspect<T: Serialize + DeserializeOwned + Send>(
        &self,
        look: impl Fn(&Work, NetAt) -> Result<T> + Sync,
    ) -> Result<(T, OversizedNets)> {
        // A program's answers to `input()` must stay in this process, for all later workers.
        let forks = self.is_isolated && !self.model.is_program();
        let (mut too_large, mut restarts) = (OversizedNets::new(), 0);
        loop {
            let (known, mut latest) = (too_large.clone(), None);
            let task = |work: &Work, send: Sender<_>| {
                look(work, &|index| {
                    self.unless_too_large(index, &known, work, send)
                })
            };
            let hear = |message| {
                match message {
                    Inspection::Building(index) => latest = Some(index),
                    Inspection::Oversized(index, error) => _ = too_large.insert(index, error),
                }
                Ok(())
            };
            match (
                self.workers.run(self.work, forks, Some(1), task, hear)?,
                latest,
            ) {
                (WorkerEnd::Returned(value), _) => return Ok((value, too_large)),
                (WorkerEnd::Exhausted(error), Some(index)) if restarts < MOST_RESTARTS => {
                    restarts += 1;
                    too_large.insert(index, error);
                }
                (WorkerEnd::Exhausted(error), _) => return Err(error),
            }
        }
    }

    /// Once a net is `known` to be too large, more are likely. Each is then tried in a worker of
    /// its own first, which is cheaper than starting again.
    fn unless_too_large(
        &self,
        index: usize,
        known: &OversizedNets,
        work: &Work,
        send: Sender<Inspection>,
    ) -> Result<Net> {
        if let Some(error) = known.get(&index) {
            return Err(error.clone());
        }
        if !known.is_empty() {
            // The job lies on the stack of another thread, so the trial needs its own model.
            let model = model_at(&self.model, &self.points.names, &self.points.get(index))?;
            let trial = |_: &Work, _: Sender<()>| model.with_measures(|_| {}).map(drop);
            if let Ok(WorkerEnd::Exhausted(error)) =
                self.workers.run(work, true, Some(1), trial, Ok)
            {
                send(Inspection::Oversized(index, error.clone()))?;
                return Err(error);
            }
        }
        send(Inspection::Building(index))?;
        self.net_at(index, work)
    }
}
