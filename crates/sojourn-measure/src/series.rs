//! Solves nets one after another, and lets each reuse the work on the one before.

use std::sync::Arc;
use std::time::Instant;

use sojourn_net::{CompiledNet, MeasureId};
use sojourn_reach::{Pattern, StateSpace};
use sojourn_solve::Progress;

use crate::plan::Plan;
use crate::study::{Solved, Study};
use crate::{Diagnostic, Options, Solution};

/// A smaller chain is built again as fast as it is checked.
const WORTH_KEEPING: u64 = 2000;

/// Nets that differ only in rates or weights share one state space, and each long run starts from
/// the solutions before it. Any other net is solved afresh.
#[derive(Debug, Default)]
pub struct Series {
    previous: Option<(Arc<CompiledNet>, Study)>,
    pattern: Option<Pattern>,
    /// The patterns that were sought for these arcs, and served no second net.
    wasted: u32,
    explorations: u64,
}

impl Series {
    /// Computes the `wanted` measures on the current thread pool.
    pub fn solve(
        &mut self,
        net: &Arc<CompiledNet>,
        wanted: &[MeasureId],
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Solution, Diagnostic> {
        net.net().require_timing()?;
        if options.lump || options.truncate || net.net().has_delays() || !net.submodels().is_empty()
        {
            self.explorations += 1;
            return crate::solve(net, wanted, options, progress);
        }

        let started = Instant::now();
        let mut plan = Plan::new(net, wanted);
        let impulses = plan.impulses();
        // With what is kept, a point takes about three chains and eight more vectors.
        let fits = |study: &Study| {
            (3 * study.space.bytes() as u64 + 160 * study.counts().tangible)
                < options.limits.max_memory
        };
        let previous = self
            .previous
            .take()
            .filter(|(other, study)| net.has_arcs_of(other) && fits(study));
        if previous.is_none() {
            (self.pattern, self.wasted) = (None, 0);
        }
        let shared = if previous.is_some() && impulses.is_empty() {
            self.share(net, options, progress)?
        } else {
            None
        };
        let mut study = match shared {
            Some(space) => Study {
                space,
                solved: Solved::default(),
            },
            None => {
                self.explorations += 1;
                Study::watching(net, &impulses, options, progress)?
            }
        };
        if let Some((_, before)) =
            previous.filter(|(_, before)| study.space.has_states_of(&before.space))
        {
            study.solved.neighbour = before.solved.long_run;
        }
        let (states, explore_time) = (study.counts(), started.elapsed());
        let mut options = options.clone();
        options.limits.max_memory = options
            .limits
            .max_memory
            .saturating_sub(self.pattern.as_ref().map_or(0, Pattern::bytes) as u64);
        let measures = study.run(&mut plan, false, &options, progress)?;
        self.previous = (states.tangible >= WORTH_KEEPING).then(|| (Arc::clone(net), study));
        Ok(Solution {
            states,
            measures,
            explore_time,
            solve_time: started.elapsed() - explore_time,
        })
    }

    /// How many times a state space was explored.
    pub fn explorations(&self) -> u64 {
        self.explorations
    }

    fn share(
        &mut self,
        net: &CompiledNet,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Option<StateSpace>, Diagnostic> {
        if let Some(space) = self.pattern.as_ref().and_then(|pattern| pattern.fit(net)) {
            self.wasted = 0;
            return Ok(Some(space));
        }
        self.pattern = None;
        if self.wasted >= 2 {
            return Ok(None);
        }
        self.explorations += 1;
        self.pattern = Pattern::explore(net, &options.limits, progress)?;
        self.wasted += if self.pattern.is_some() { 1 } else { 2 };
        Ok(self.pattern.as_ref().and_then(|pattern| pattern.fit(net)))
    }
}
