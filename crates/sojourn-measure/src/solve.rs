//! From a net to its measures, and what a result consists of.

use std::time::{Duration, Instant};

use sojourn_net::{CompiledNet, MeasureId};
use sojourn_reach::{Limits, StateCounts, StateSpace, Survey};
use sojourn_solve::Progress;

use crate::plan::Plan;
use crate::{Diagnostic, Options, Outcome, Study, hierarchy, lump, remedies, timing, truncate};

/// The measures of a net.
#[derive(Clone, Debug)]
pub struct Solution {
    /// The size of the chain.
    pub states: StateCounts,
    /// The measures, in the order in which they were asked for.
    pub measures: Vec<Outcome>,
    /// The time to build the chain.
    pub explore_time: Duration,
    /// The time after that.
    pub solve_time: Duration,
}

/// Reports on the state space of a net, which may be untimed.
pub fn survey(
    net: &CompiledNet,
    limits: &Limits,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Survey, Diagnostic> {
    hierarchy::attach(
        net,
        &Options {
            limits: *limits,
            ..Options::default()
        },
    );
    sojourn_reach::survey(net, limits, progress)
}

/// The chain of a net. Its markings are those of the [`clocked`](CompiledNet::clocked) net.
pub fn explore(
    net: &CompiledNet,
    limits: &Limits,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<StateSpace, Diagnostic> {
    let options = Options {
        limits: *limits,
        ..Options::default()
    };
    let net = timing::markovian(net, "a Markov chain", &options)?;
    Ok(Study::watching(net, &[], &options, progress)?.space)
}

/// Computes the `wanted` measures on the current thread pool.
pub fn solve(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Solution, Diagnostic> {
    let net = timing::clocked(net, options)?;
    if options.truncate {
        return truncate::solve(net, wanted, options, progress);
    }
    whole(net, wanted, options, progress)
        .map_err(|error| remedies::suggest(error, net, wanted, options))
}

fn whole(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Solution, Diagnostic> {
    let started = Instant::now();
    let mut plan = Plan::new(net, wanted);
    timing::admit(&plan, options)?;
    let (study, states) = if options.lump {
        lump::lumped(&plan, options, progress)?
    } else {
        let study = Study::watching(net, &plan.impulses(), options, progress)?;
        let states = study.counts();
        (study, states)
    };
    let explore_time = started.elapsed();
    let measures = study.run(&mut plan, false, options, progress)?;
    Ok(Solution {
        states,
        measures,
        explore_time,
        solve_time: started.elapsed() - explore_time,
    })
}
