//! What a check finds, with names in place of indices.

use serde::{Serialize, Serializer};

use crate::output::json;
use crate::summary::{ModelSummary, StateCounts, Timings};

/// The results of [`Model::check`](crate::Model::check). It prints as a list of sections.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// What was checked.
    #[serde(flatten)]
    pub model: ModelSummary,
    /// The size of the Markov chain.
    pub states: StateCounts,
    /// The size of the net.
    pub net: NetSize,
    /// The communicating classes of the chain.
    pub classes: ClassCounts,
    /// For each place, the most tokens in any reachable marking, vanishing ones included.
    #[serde(serialize_with = "json::map")]
    pub bounds: Vec<(String, u32)>,
    /// What the arcs alone prove.
    pub invariants: Invariants,
    /// The transitions that never fire.
    pub dead_transitions: Vec<String>,
    /// How many reachable markings enable nothing.
    pub dead_markings: u64,
    /// The nearest ten of those.
    pub deadlocks: Vec<Deadlock>,
    /// How long it took.
    pub seconds: Timings,
}

/// The size of a net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NetSize {
    /// Its places.
    pub places: u64,
    /// Its transitions.
    pub transitions: u64,
    /// Its input, output and inhibitor arcs together.
    pub arcs: u64,
}

/// The communicating classes of a chain: the largest sets of markings that all reach each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ClassCounts {
    /// The classes that the chain never leaves.
    pub closed: u64,
    /// The others.
    pub transient: u64,
    /// The markings in those others.
    pub transient_markings: u64,
}

/// A basis of each kind of invariant.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Invariants {
    /// Why a basis is `None`, under the key `places` or `transitions`.
    #[serde(serialize_with = "json::map", skip_serializing_if = "Vec::is_empty")]
    pub not_computed: Vec<(String, String)>,
    /// Weighted sums of tokens that no firing changes.
    pub places: Option<Vec<Invariant>>,
    /// Counts of firings that leave a marking as it was.
    pub transitions: Option<Vec<Invariant>>,
    /// The transitions whose effect depends on the marking. No transition invariant has them.
    pub left_out: Vec<String>,
}

/// A weighted sum of places or of transitions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Invariant {
    /// The names with their weights.
    #[serde(serialize_with = "json::map")]
    pub weights: Vec<(String, i64)>,
    /// For places, the value of the sum in every reachable marking.
    #[serde(serialize_with = "wide", skip_serializing_if = "Option::is_none")]
    pub sum: Option<i128>,
}

/// A marking in which nothing is enabled.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Deadlock {
    /// The places that hold tokens, and how many.
    #[serde(serialize_with = "json::map")]
    pub marking: Vec<(String, u32)>,
    /// Whether a `halt` statement stopped the net.
    pub halted: bool,
    /// A shortest sequence of firings that leads there.
    pub firings: Vec<String>,
}

/// Beyond 64 bits, readers of JSON would round a number, so it becomes a string.
fn wide<S: Serializer>(sum: &Option<i128>, serializer: S) -> Result<S::Ok, S::Error> {
    let sum = sum.unwrap_or_default();
    match i64::try_from(sum) {
        Ok(sum) => serializer.serialize_i64(sum),
        Err(_) => serializer.collect_str(&sum),
    }
}

impl Invariants {
    /// For places and for transitions: the word for one, and the basis or why there is none.
    pub(super) fn bases(&self) -> [(&str, Result<&[Invariant], &str>); 2] {
        [("place", &self.places), ("transition", &self.transitions)].map(|(kind, basis)| {
            let mut reasons = self.not_computed.iter();
            let reason = reasons.find(|(key, _)| key.starts_with(kind));
            (kind, basis.as_deref().ok_or(reason.map_or("", |it| &it.1)))
        })
    }
}

impl Invariant {
    /// Such as `a + 2 * b - c`. The positive terms come first.
    pub(super) fn spelt(&self) -> String {
        let mut terms = Vec::from_iter(&self.weights);
        terms.sort_by_key(|(_, weight)| *weight < 0);
        let mut text = String::new();
        for (name, weight) in terms {
            if *weight < 0 {
                text += " - ";
            } else if !text.is_empty() {
                text += " + ";
            }
            if weight.unsigned_abs() != 1 {
                text += &format!("{} * ", weight.unsigned_abs());
            }
            text += name;
        }
        text
    }
}

impl Deadlock {
    /// Such as `{up: 2, down: 1}`.
    pub(crate) fn spelt(&self) -> String {
        let marked = self.marking.iter().map(|(name, n)| format!("{name}: {n}"));
        match Vec::from_iter(marked).join(", ").as_str() {
            "" => "{no tokens}".to_owned(),
            places => format!("{{{places}}}"),
        }
    }
}
