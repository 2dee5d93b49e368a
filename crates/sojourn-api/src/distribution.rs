//! The probability of every marking.

use std::cmp::Reverse;
use std::fmt;

use serde::{Serialize, Serializer};
use sojourn_base::Diagnostic;
use sojourn_measure::StateId;

use crate::output::{csv, digits, json, text};
use crate::summary::{ModelSummary, StateCounts};
use crate::{Error, Guarantee, Model, Options, Session};

/// The results of [`Model::distribution`]. It prints as a table, the most probable markings first.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Distribution {
    /// What was solved.
    #[serde(flatten)]
    pub model: ModelSummary,
    /// The size of the Markov chain.
    pub states: StateCounts,
    /// The time, which is infinite for the long run.
    #[serde(serialize_with = "json::real")]
    pub time: f64,
    /// How far the errors can be trusted.
    pub guarantee: Guarantee,
    /// The numerical method, for people to read.
    pub method: String,
    /// What the user should know of how it was found. The observer has heard each of these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// The names of the places, in the order of a marking.
    pub places: Vec<String>,
    #[serde(rename = "distribution")]
    rows: PackedRows,
}

/// One row of a [`Distribution`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MarkingProbability {
    /// The tokens in each place.
    pub marking: Vec<u32>,
    /// The probability of that marking.
    #[serde(serialize_with = "json::real")]
    pub probability: f64,
    /// The absolute error of the probability.
    #[serde(serialize_with = "json::real")]
    pub error: f64,
}

/// The rows may be too many to hold, so each is made as it is read.
#[derive(Debug)]
struct PackedRows(sojourn_measure::Distribution);

impl PackedRows {
    fn states(&self) -> impl Iterator<Item = StateId> {
        self.0.rows()
    }

    fn get(&self, state: StateId) -> MarkingProbability {
        let (probability, error) = self.0.probability(state);
        MarkingProbability {
            marking: self.0.space.marking(state).collect(),
            probability,
            error,
        }
    }
}

impl Serialize for PackedRows {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.states().map(|state| self.get(state)))
    }
}

impl Model {
    /// The probability of each tangible marking at `time`, or in the long run if that is infinite.
    ///
    /// The tolerance holds for each probability.
    pub fn distribution(&self, time: f64, options: &Options) -> Result<Distribution, Error> {
        self.session(options).distribution(time)
    }
}

impl Session {
    /// As [`Model::distribution`].
    pub fn distribution(&mut self, time: f64) -> Result<Distribution, Error> {
        if time.is_nan() || time < 0.0 {
            let fault = format!("the time of a distribution must be at least 0, not {time:?}");
            return Err(Error(Diagnostic::new(fault)));
        }
        self.ask(|inquiry| {
            let found = inquiry.analysis.distribution(time, inquiry.progress)?;
            inquiry.work.note(&found.notes);
            let places = inquiry.net.clocked()?.net().places.iter();
            Ok(Distribution {
                model: inquiry.summary(),
                states: StateCounts::new(found.states),
                time,
                guarantee: Guarantee::new(found.guarantee),
                method: found.method.clone(),
                notes: found.notes.clone(),
                places: places.map(|place| place.name.clone()).collect(),
                rows: PackedRows(found),
            })
        })
    }
}

impl Distribution {
    /// The markings with their probabilities, in the order in which they were explored.
    pub fn rows(&self) -> impl Iterator<Item = MarkingProbability> {
        self.rows.states().map(|state| self.rows.get(state))
    }

    /// A row for each marking, with a column for each place.
    pub fn csv(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            let mut header = Vec::from_iter(self.places.iter().map(|name| csv::name(name)));
            header.extend(["probability()", "error()"].map(String::from));
            f.write_str(&csv::line(header))?;
            self.rows().try_for_each(|row| {
                (row.marking.iter()).try_for_each(|tokens| write!(f, "{tokens},"))?;
                let [probability, error] = [row.probability, row.error].map(digits::exact);
                writeln!(f, "{probability},{error}")
            })
        })
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = match self.time.is_finite() {
            true => format!("at time {}", digits::exact(self.time)),
            false => "in the long run".to_owned(),
        };
        let (states, method, guarantee) = (self.states, &self.method, self.guarantee);
        writeln!(f, "{states}\n{when}, by {method}; guarantee: {guarantee}\n")?;
        writeln!(f, "{:22}  {:8}  marking", "probability", "error")?;
        let mut states: Vec<StateId> = self.rows.states().collect();
        states.sort_by_cached_key(|&state| Reverse(self.rows.0.probability(state).0.to_bits()));
        states.into_iter().try_for_each(|state| {
            let row = self.rows.get(state);
            let [value, error] = digits::with_error(row.probability, row.error);
            let marked = self.places.iter().zip(row.marking).filter(|(_, n)| *n > 0);
            let marked = marked.map(|(place, n)| format!("{}: {n}", text::printable(place)));
            let marking = Vec::from_iter(marked).join(", ");
            writeln!(f, "{value:22}  {error:8}  {{{marking}}}")
        })
    }
}
