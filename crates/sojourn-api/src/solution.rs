//! The results of a solve, in types of our own so that the inner crates stay free to change.

use std::fmt;

/// The results of [`Model::solve`](crate::Model::solve).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The size of the Markov chain.
    pub states: StateCounts,
    /// The measures, in the order of the model or of [`Options::only`](crate::Options::only).
    pub measures: Vec<Measure>,
}

/// The size of a Markov chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StateCounts {
    /// The reachable markings in which time passes.
    pub tangible: u64,
    /// The tangible markings from which no firing leads to another.
    pub absorbing: u64,
    /// The ordered pairs of different tangible markings with a rate between them.
    pub edges: u64,
    /// The states that were left under [`Options::lump`](crate::Options::lump).
    pub lumped: Option<u64>,
}

/// A computed measure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in the model.
    pub name: String,
    /// Its value, which may be infinite.
    pub value: f64,
    /// The absolute error of the value.
    pub error: f64,
    /// How far the error can be trusted.
    pub guarantee: Guarantee,
    /// The numerical method, for people to read.
    pub method: String,
}

/// How far the error of a [`Measure`] can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guarantee {
    /// It is proven, with an allowance for rounding.
    Bound,
    /// It is a pessimistic estimate.
    Estimate,
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bound => "bound",
            Self::Estimate => "estimate",
        })
    }
}

impl Solution {
    /// The measure with this name, if it was computed.
    pub fn measure(&self, name: &str) -> Option<&Measure> {
        self.measures.iter().find(|measure| measure.name == name)
    }

    pub(crate) fn new(inner: sojourn_measure::Solution) -> Self {
        let measures = inner.measures.into_iter().map(|outcome| Measure {
            name: outcome.name,
            value: outcome.value,
            error: outcome.error,
            guarantee: match outcome.guarantee {
                sojourn_measure::Guarantee::Bound => Guarantee::Bound,
                sojourn_measure::Guarantee::Estimate => Guarantee::Estimate,
                other => unreachable!("no option of the library leads to {other:?}"),
            },
            method: outcome.method,
        });
        Self {
            states: StateCounts {
                tangible: inner.states.tangible,
                absorbing: inner.states.absorbing,
                edges: inner.states.edges,
                lumped: inner.states.lumped,
            },
            measures: measures.collect(),
        }
    }
}
