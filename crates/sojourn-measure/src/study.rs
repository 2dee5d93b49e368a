//! A state space that is kept, with what has been solved on it.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{CompiledNet, Impulse, MeasureId, Question};
use sojourn_reach::{FiringGraph, StateCounts, StateSpace};
use sojourn_solve::regenerative::Regenerative;
use sojourn_solve::{Accuracy, Classes, LongRun, Progress, Trajectory, Weights};

use crate::analysis::Context;
use crate::plan::Plan;
use crate::rewards::Explored;
use crate::{Diagnostic, Options, Outcome, timing};

/// The chain of a net, for a caller that thinks of its measures one at a time.
#[derive(Debug)]
pub struct Study {
    pub(crate) space: StateSpace,
    pub(crate) solved: Solved,
}

/// The solutions that do not depend on the measures.
#[derive(Debug, Default)]
pub(crate) struct Solved {
    pub classes: OnceCell<Arc<Classes>>,
    pub graph: OnceCell<FiringGraph>,
    pub long_run: RefCell<Option<LongRun>>,
    /// Takes the place of the chain if the net has general delays.
    pub regenerative: RefCell<Option<Regenerative>>,
    /// The long run of the chain before, to start from.
    pub neighbour: RefCell<Option<LongRun>>,
    /// The long-run probabilities, and the accuracy that was asked of them.
    pub limit: RefCell<Option<(Accuracy, Weights)>>,
    pub trajectory: RefCell<Trajectory>,
    /// If present, a derivative that does not exist is noted here and fails nothing.
    pub refusals: RefCell<Option<HashMap<Question, Diagnostic>>>,
}

impl Study {
    /// Builds the chain on the current thread pool.
    pub fn explore(
        net: &CompiledNet,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Self, Diagnostic> {
        Self::watching(timing::clocked(net, options)?, &[], options, progress)
    }

    /// For a net that is [`clocked`](timing::clocked).
    pub(crate) fn watching(
        net: &CompiledNet,
        impulses: &[Impulse],
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Self, Diagnostic> {
        let space = StateSpace::explore(net, impulses, &options.limits, progress)?;
        let regenerative = RefCell::new(timing::regenerative(
            net,
            &space,
            &options.control(progress).less(space.bytes()),
        )?);
        Ok(Self {
            space,
            solved: Solved {
                regenerative,
                ..Solved::default()
            },
        })
    }

    /// The size of the chain.
    pub fn counts(&self) -> StateCounts {
        let Some(process) = &*self.solved.regenerative.borrow() else {
            return self.space.counts();
        };
        process
            .degrees()
            .fold(StateCounts::default(), |counts, degree| StateCounts {
                tangible: counts.tangible + 1,
                absorbing: counts.absorbing + u64::from(degree == 0),
                edges: counts.edges + degree as u64,
                lumped: None,
            })
    }

    /// Computes measures of `net`, which has the places and transitions of the explored one.
    ///
    /// The long run and the distribution at the latest time are kept, and the next call goes on
    /// from them.
    ///
    /// # Panics
    /// If a measure counts the firings of an immediate transition.
    pub fn measure(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Vec<Outcome>, Diagnostic> {
        let mut plan = Plan::new(timing::clocked(net, options)?, wanted);
        timing::admit(&plan, options)?;
        self.run(&mut plan, true, options, progress)
    }

    pub(crate) fn run(
        &self,
        plan: &mut Plan,
        piecemeal: bool,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Vec<Outcome>, Diagnostic> {
        plan.run(&self.context(plan, piecemeal, options, progress))
    }

    pub(crate) fn context<'a, 'net: 'a>(
        &'a self,
        plan: &Plan<'net>,
        piecemeal: bool,
        options: &'a Options,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Context<'a> {
        Context {
            control: options.control(progress).less(self.space.bytes()),
            explored: Explored {
                net: plan.net,
                space: &self.space,
                askers: plan.askers(),
            },
            options,
            solved: &self.solved,
            piecemeal,
        }
    }
}
