//! Answers the solves of a program for SPNP from a [`Session`].
//!
//! The tests of `sojourn-spnp` include this file, so it uses nothing else of this crate.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sojourn_base::{Diagnostic, Outcome, Progress};
use sojourn_measure::{Options, Session, SimulationSettings, StateCounts};
use sojourn_net::{CompiledNet, MeasureId};
use sojourn_spnp::{ChainSize, Simulation, Solver};

pub(crate) struct SpnpSolver<'a> {
    options: &'a Options,
    progress: &'a (dyn Fn(Progress) + Sync),
    session: Option<Session>,
}

impl<'a> SpnpSolver<'a> {
    pub fn new(options: &'a Options, progress: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self {
            options,
            progress,
            session: None,
        }
    }
}

pub(crate) fn chain_size(
    StateCounts {
        tangible, edges, ..
    }: StateCounts,
) -> ChainSize {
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
        let size = chain_size(session.counts(self.progress)?);
        session.forget_net().map(|()| size)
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
