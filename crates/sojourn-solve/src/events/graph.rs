//! A Markov process with labelled events.

use crate::StateId;

/// One way to leave a node, perhaps for the same node.
#[derive(Clone, Copy, Debug)]
pub struct EventEdge<L> {
    pub to: usize,
    /// Its rate; its weight, if it leaves a node that takes no time.
    pub rate: f64,
    pub label: L,
}

/// A Markov process with labelled events, some of which take no time.
#[derive(Debug)]
pub struct EventGraph<L> {
    /// The events that compete in each node.
    pub from: Vec<Vec<EventEdge<L>>>,
    /// The nodes below this index take time. Each of the others leads to one of them.
    pub tangible: usize,
    /// The tangible nodes where it may start, with their probabilities.
    pub initial: Vec<(StateId, f64)>,
    /// The relative error of the rates, beyond what the caller accounts for.
    pub rate_error: f64,
}
