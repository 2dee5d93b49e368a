//! Runs a C file that was written for SPNP, and answers its solves from a [`Session`].

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sojourn_base::{Diagnostic, Outcome, Progress};
use sojourn_measure::{Options, Session, SimulationSettings, StateCounts};
use sojourn_net::{CompiledNet, MeasureId};
use sojourn_spnp::{ChainSize, Simulation, Solver, out::Record};

use crate::model::IDLE_RATE;
use crate::work::{self, Work};
use crate::{Error, Event, Model};

impl Model {
    /// Runs a C file for SPNP to its end, and gives `emit` each block or line of the `.out` text.
    ///
    /// What the program reads and prints itself goes through its [`Console`](crate::Console).
    pub fn run_spnp(
        &self,
        options: &crate::Options,
        mut emit: impl FnMut(&str) + Send,
    ) -> Result<(), Error> {
        work::run(options, |work| {
            self.run_program(work, &mut |record| {
                work.tell(Event::ProgressEnded);
                emit(&record.to_string());
            })
        })
    }

    pub(crate) fn run_program(
        &self,
        work: &Work,
        emit: &mut dyn FnMut(Record),
    ) -> Result<(), Diagnostic> {
        let Some(program) = &self.program else {
            return Err(Diagnostic::new("this model is not a C file for SPNP")
                .help("`sojourn solve` computes its measures"));
        };
        if self.default_rate.is_some() {
            work.warn(IDLE_RATE);
        }
        let (warn, progress) = (|text: &str| work.warn(text), |report| work.progress(report));
        let host = self.surroundings.visit(&warn);
        let mut solver = SpnpSolver {
            options: &work.options,
            progress: &progress,
            session: None,
        };
        program.run(&self.doubles(), &host, &mut solver, emit)
    }
}

struct SpnpSolver<'a> {
    options: &'a Options,
    progress: &'a (dyn Fn(Progress) + Sync),
    session: Option<Session>,
}

pub(crate) fn chain_size(counts: StateCounts) -> ChainSize {
    let (tangible, edges) = (counts.tangible, counts.edges);
    ChainSize { tangible, edges }
}

impl Solver for SpnpSolver<'_> {
    fn tolerance(&self) -> f64 {
        self.options.tolerance
    }

    fn explore(&mut self, net: CompiledNet) -> Result<ChainSize, Diagnostic> {
        let session = self
            .session
            .insert(Session::new(Arc::new(net), self.options.clone()));
        session.counts(self.progress).map(chain_size)
    }

    fn solve(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
    ) -> Result<(Vec<Outcome>, u64), Diagnostic> {
        let most = AtomicU64::new(0);
        let session = self.session.as_mut().expect("a program explores first");
        let outcomes = session.measure(net, wanted, &|news| {
            if let Progress::Iterating { iterations, .. } = news {
                most.fetch_max(iterations, Ordering::Relaxed);
            }
            (self.progress)(news);
        })?;
        Ok((outcomes, most.into_inner()))
    }

    fn simulate(
        &mut self,
        net: CompiledNet,
        wanted: &[MeasureId],
        asked: Simulation,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        let options = Options {
            tolerance: asked.tolerance,
            abs_tolerance: asked.abs_tolerance.max(self.options.abs_tolerance),
            ..self.options.clone()
        };
        let settings = SimulationSettings {
            confidence: asked.confidence,
            seed: asked.seed,
            runs: asked.runs,
            ..SimulationSettings::default()
        };
        let found =
            Session::new(Arc::new(net), options).simulate(wanted, &settings, self.progress)?;
        found.shortfall.map_or(Ok(found.measures), Err)
    }
}
