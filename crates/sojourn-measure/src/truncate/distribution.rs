//! Bounds on the probability of each of the most probable markings.
//!
//! A probability is the mean of a reward of 0 or 1. So that of the truncated chain is off by at
//! most the probability of the state which stands for the unexplored markings.

use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_net::PlaceBounds;
use sojourn_reach::{StateCounts, StateSpace};
use sojourn_solve::{StateId, Weights};

use super::conditions::no_return;
use super::truncation::{FIRST_SIZE, counts, most, return_time, search};
use crate::analysis::{SolvedSpace, state_probabilities};
use crate::process::WHOLE_SIZE;
use crate::remedies::rounded_up;
use crate::specification::Specification;

/// The probabilities of the states of a chain, which may be truncated.
pub(crate) struct Probabilities {
    pub space: Arc<StateSpace>,
    pub states: StateCounts,
    pub weights: Weights,
    /// The state for the unexplored markings, and a bound on their probability.
    pub beyond: Option<(StateId, f64)>,
}

/// Explores until the other markings together are less probable than half the tolerance.
pub(crate) fn probabilities(need: &Specification, time: f64) -> Result<Probabilities, Diagnostic> {
    let Specification {
        net,
        options,
        progress,
        ..
    } = *need;
    let mut search = search(need, None, time)?;
    let home = search.home();
    let lyapunov = (time.is_infinite()).then(|| PlaceBounds::of(net).lyapunov_bound(&home));
    let lyapunov = lyapunov.transpose();
    let mut size = if lyapunov.is_ok() {
        FIRST_SIZE
    } else {
        WHOLE_SIZE
    };
    loop {
        search.grow(size.min(most(options)), progress)?;
        let lyapunov = match &lyapunov {
            Err(why) if !search.is_complete() => {
                let why = no_return(net, &home, why);
                return Err(Diagnostic::new(format!(
                    "--truncate cannot bound the long-run distribution: {why}"
                ))
                .help("give --distribution a finite time, or leave out --truncate"));
            }
            found => found.as_ref().ok().and_then(Option::as_ref),
        };
        let (space, beyond) = search.space(1.0 / return_time(&search, lyapunov));
        let mut solutions = SolvedSpace::on(space);
        solutions.overhead = search.bytes();
        let mut inner = options.clone();
        if beyond.is_some() {
            // Digits far below what the unexplored markings may change are of no use.
            inner.abs_tolerance = options.abs_tolerance.max(1e-6 * options.tolerance);
            inner.tolerance *= 0.5;
        }
        let context = solutions.context(net, Default::default(), &inner, progress);
        let mut weights = state_probabilities(time, &context)?;
        let beyond = beyond.map(|state| {
            weights.methods.push("truncation");
            let most = weights.values[state.index()] + weights.error(state.index());
            (state, most.next_up().min(1.0))
        });
        let (states, unexplored) = (
            counts(&search, options),
            beyond.map_or(0.0, |found| found.1),
        );
        if unexplored <= 0.5 * options.tolerance.max(options.abs_tolerance) {
            let space = solutions.space;
            return Ok(Probabilities {
                space,
                states,
                weights,
                beyond,
            });
        } else if size >= most(options) {
            return Err(Diagnostic::tolerance(format!(
                "the distribution misses the tolerance of {:e}, since the limit on markings is reached\n  \
                 those beyond the first {} may have a probability of {}",
                options.tolerance, states.tangible, rounded_up(unexplored)
            ))
            .help("raise --max-states or --tolerance"));
        }
        size *= 2;
    }
}
