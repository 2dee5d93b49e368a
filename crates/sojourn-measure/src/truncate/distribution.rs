//! Bounds on the probability of each of the most probable markings.
//!
//! A probability is the mean of a reward of 0 or 1. So that of the truncated chain is off by at
//! most the probability of the state which stands for the unexplored markings.

use sojourn_base::Diagnostic;
use sojourn_net::PlaceBounds;

use super::conditions::no_return;
use super::truncation::{counts, first_size, most, return_time, search};
use crate::Distribution;
use crate::analysis::{SolvedSpace, state_probabilities};
use crate::remedies::rounded_up;
use crate::specification::Specification;

/// Explores until the other markings together are less probable than half the tolerance.
pub(crate) fn distribution(need: &Specification, time: f64) -> Result<Distribution, Diagnostic> {
    let (net, options, progress) = (need.net, need.options, need.progress);
    let mut search = search(need, None, time)?;
    let home = search.home();
    let lyapunov = (time.is_infinite()).then(|| PlaceBounds::of(net).lyapunov_bound(&home));
    let lyapunov = lyapunov.transpose();
    let mut size = first_size(lyapunov.is_ok());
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
        weights.methods.extend(beyond.map(|_| "truncation"));
        let mut found = Distribution::new(&solutions, counts(&search, options), weights);
        let most_of = |(value, error): (f64, f64)| (value + error).next_up().min(1.0);
        (found.unexplored, found.beyond) =
            (beyond.map(|state| most_of(found.total(state))), beyond);
        let unexplored = found.unexplored.unwrap_or(0.0);
        if unexplored <= 0.5 * options.tolerance.max(options.abs_tolerance) {
            return Ok(found);
        } else if size >= most(options) {
            return Err(Diagnostic::tolerance(format!(
                "the distribution misses the tolerance of {:e}, since the limit on markings is reached\n  \
                 those beyond the first {} may have a probability of {}",
                options.tolerance, found.states.tangible, rounded_up(unexplored)
            ))
            .help("raise --max-states or --tolerance"));
        }
        size *= 2;
    }
}
