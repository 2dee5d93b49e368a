//! The probability of every marking.

use std::sync::Arc;

use sojourn_base::{Diagnostic, Guarantee, Progress};
use sojourn_reach::{StateCounts, StateSpace};
use sojourn_solve::{StateId, Weights};

use crate::Session;
use crate::analysis::state_probabilities;
use crate::process::Task;
use crate::remedies::joined;

/// The markings of a net with their probabilities.
#[derive(Debug)]
pub struct Distribution {
    /// The markings, which are those of the [`clocked`](sojourn_net::CompiledNet::clocked) net.
    pub space: Arc<StateSpace>,
    pub states: StateCounts,
    pub guarantee: Guarantee,
    /// The methods behind it, joined by `+`; `exact` if it needed none.
    pub method: String,
    /// What the user should hear of how it was found.
    pub notes: Vec<String>,
    weights: Weights,
}

impl Distribution {
    /// The states that are to be listed.
    pub fn rows(&self) -> impl Iterator<Item = StateId> + use<> {
        (0..self.weights.values.len()).map(StateId::new)
    }

    /// The probability of a state's marking, and its absolute error.
    pub fn probability(&self, state: StateId) -> (f64, f64) {
        (
            self.weights.values[state.index()],
            self.weights.error(state.index()),
        )
    }
}

impl Session {
    /// Computes each probability at `time`, which may be infinite, to the tolerance.
    pub fn distribution(
        &mut self,
        time: f64,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Distribution, Diagnostic> {
        let net = Arc::clone(self.net());
        let (net, options) = self.prepare(&net, Task::Distribution)?;
        let solutions = self.explore(net, &[], Task::Distribution, &options, progress)?;
        let context = solutions.context(net, Default::default(), &options, progress);
        let weights = state_probabilities(time, &context)?;
        Ok(Distribution {
            space: Arc::clone(&solutions.space),
            states: solutions.counts(),
            guarantee: self
                .hierarchy
                .weakest(Guarantee::Bound)
                .max(weights.guarantee),
            method: joined(&weights.methods),
            notes: Vec::new(),
            weights,
        })
    }
}
