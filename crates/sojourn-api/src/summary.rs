//! What results say of the model, the chain and the time that lie behind them.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use sojourn_net::CompiledNet;

use crate::output::json;
use crate::output::text::{counted, grouped};

/// The model that a result belongs to. In JSON, its fields open the document.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ModelSummary {
    schema: u32,
    /// The path as it was given, or the name of the text.
    #[serde(rename = "model")]
    pub name: String,
    /// Every parameter, with the value that it had.
    #[serde(serialize_with = "json::real_map")]
    pub params: Vec<(String, f64)>,
}

impl ModelSummary {
    pub(crate) fn new(name: &str, net: &CompiledNet) -> Self {
        let params = net.params().into_iter();
        Self {
            schema: json::SCHEMA,
            name: name.to_owned(),
            params: params.map(|(name, x)| (name.to_owned(), x)).collect(),
        }
    }
}

/// The size of a Markov chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StateCounts {
    /// The reachable markings in which time passes.
    pub tangible: u64,
    /// The tangible markings from which no firing leads to another.
    pub absorbing: u64,
    /// The ordered pairs of different tangible markings with a rate between them.
    pub edges: u64,
    /// The states that were left, if markings were merged as by
    /// [`Options::lump`](crate::Options::lump).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lumped: Option<u64>,
}

impl StateCounts {
    pub(crate) fn new(inner: sojourn_measure::StateCounts) -> Self {
        Self {
            tangible: inner.tangible,
            absorbing: inner.absorbing,
            edges: inner.edges,
            lumped: inner.lumped,
        }
    }
}

impl fmt::Display for StateCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tangible = counted(self.tangible, "tangible marking");
        let (absorbing, edges) = (grouped(self.absorbing), counted(self.edges, "edge"));
        write!(f, "{tangible} ({absorbing} absorbing), {edges}")?;
        (self.lumped.iter()).try_for_each(|&n| write!(f, "; lumped to {}", counted(n, "state")))
    }
}

/// The seconds that each phase took by the clock, to the microsecond.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Timings {
    /// Reading the model and building its net.
    pub read: f64,
    /// Exploring the markings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explore: Option<f64>,
    /// Solving the chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solve: Option<f64>,
    /// Simulating.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulate: Option<f64>,
    /// Finding the invariants.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invariants: Option<f64>,
}

pub(crate) fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}
