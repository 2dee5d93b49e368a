//! The probability of every marking.

use std::cmp::Reverse;
use std::fmt;

use serde::{Serialize, Serializer};
use sojourn_base::Diagnostic;
use sojourn_measure::StateId;

use crate::output::{csv, digits, json, text};
use crate::sensitivity::SkippedParameter;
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
    /// Under [`Options::truncate`], a bound on the probability of all markings that have no row.
    #[serde(
        serialize_with = "json::some_real",
        skip_serializing_if = "Option::is_none"
    )]
    pub unexplored: Option<f64>,
    /// Under [`Options::sensitivity`], the parameters by which there are no derivatives.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<Vec<SkippedParameter>>,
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
    /// If markings were merged, all those that this row stands for.
    #[serde(flatten)]
    pub orbit: Option<Orbit>,
    /// Under [`Options::sensitivity`], the derivatives of the probability.
    #[serde(
        serialize_with = "json::by_name",
        skip_serializing_if = "Vec::is_empty"
    )]
    pub derivatives: Vec<Derivative>,
}

/// The equally probable markings that differ only by an exchange of like instances.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Orbit {
    /// How many there are, which may be beyond any integer type.
    #[serde(serialize_with = "json::real")]
    pub markings: f64,
    /// Their probability together.
    #[serde(serialize_with = "json::real")]
    pub total: f64,
    /// The absolute error of the total.
    #[serde(serialize_with = "json::real")]
    pub total_error: f64,
}

/// The derivative of a marking's probability by one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Derivative {
    /// The parameter's name. In JSON it is the key of the other fields.
    #[serde(skip)]
    pub parameter: String,
    /// The derivative.
    #[serde(serialize_with = "json::real")]
    pub derivative: f64,
    /// Its absolute error.
    #[serde(serialize_with = "json::real")]
    pub error: f64,
}

impl json::Named for Derivative {
    fn name(&self) -> &str {
        &self.parameter
    }
}

/// The rows may be too many to hold, so each is made as it is read.
#[derive(Debug)]
struct PackedRows(sojourn_measure::Distribution);

impl PackedRows {
    fn parameters(&self) -> impl Iterator<Item = String> {
        self.0.parameters.iter().map(|name| text::printable(name))
    }

    fn get(&self, state: StateId) -> MarkingProbability {
        let (probability, error) = self.0.probability(state);
        let orbit = |_| {
            let ((total, total_error), markings) = (self.0.total(state), self.0.markings(state));
            Orbit {
                markings,
                total,
                total_error,
            }
        };
        let derivative = |(index, name): (usize, &String)| {
            let ((derivative, error), parameter) = (self.0.derivative(state, index), name.clone());
            Derivative {
                parameter,
                derivative,
                error,
            }
        };
        let parameters = self.0.parameters.iter().enumerate();
        MarkingProbability {
            marking: self.0.space.marking(state).collect(),
            probability,
            error,
            orbit: self.0.states.lumped.map(orbit),
            derivatives: parameters.map(derivative).collect(),
        }
    }
}

impl Serialize for PackedRows {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.rows().map(|state| self.get(state)))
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
            let (progress, with_derivatives) = (inquiry.progress, inquiry.options.sensitivity);
            let found = match with_derivatives {
                true => inquiry
                    .analysis
                    .distribution_with_derivatives(time, progress)?,
                false => inquiry.analysis.distribution(time, progress)?,
            };
            inquiry.work.note(&found.notes);
            let places = inquiry.net.clocked()?.net().places.iter();
            Ok(Distribution {
                model: inquiry.summary(),
                states: StateCounts::new(found.states),
                time,
                guarantee: Guarantee::new(found.guarantee),
                method: found.method.clone(),
                notes: found.notes.clone(),
                unexplored: found.unexplored,
                skipped: with_derivatives.then(|| SkippedParameter::all(found.skipped.clone())),
                places: places.map(|place| place.name.clone()).collect(),
                rows: PackedRows(found),
            })
        })
    }
}

impl Distribution {
    /// The markings with their probabilities, in the order in which they were explored.
    pub fn rows(&self) -> impl Iterator<Item = MarkingProbability> {
        self.rows.0.rows().map(|state| self.rows.get(state))
    }

    /// A row for each marking, with a column for each place.
    pub fn csv(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            let mut header = Vec::from_iter(self.places.iter().map(|name| csv::name(name)));
            header.extend(["probability()", "error()"].map(String::from));
            if self.states.lumped.is_some() {
                header.extend(["markings()", "total()", "total_error()"].map(String::from));
            }
            for name in self.rows.parameters() {
                header.push(format!("derivative({name})"));
                header.push(format!("derivative_error({name})"));
            }
            f.write_str(&csv::line(header))?;
            self.rows().try_for_each(|row| {
                (row.marking.iter()).try_for_each(|tokens| write!(f, "{tokens},"))?;
                let orbit = row.orbit.map(|o| [o.markings, o.total, o.total_error]);
                let orbit = orbit.into_iter().flatten();
                let derivatives = row.derivatives.iter().flat_map(|d| [d.derivative, d.error]);
                let mut rest = [row.error].into_iter().chain(orbit).chain(derivatives);
                f.write_str(&digits::exact(row.probability))?;
                rest.try_for_each(|number| write!(f, ",{}", digits::exact(number)))?;
                writeln!(f)
            })
        })
    }

    fn write_heading(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = match self.time.is_finite() {
            true => format!("at time {}", digits::exact(self.time)),
            false => "in the long run".to_owned(),
        };
        let (states, method, guarantee) = (self.states, &self.method, self.guarantee);
        writeln!(f, "{states}\n{when}, by {method}; guarantee: {guarantee}")?;
        if states.lumped.is_some() {
            let alike = "equally probable markings that differ by an exchange of like instances";
            writeln!(f, "a row stands for `markings` {alike}")?;
        }
        if let Some(rest) = self.unexplored {
            let [_, most] = digits::with_error(0.0, rest);
            writeln!(f, "all other markings together: at most {most}")?;
        }
        (self.skipped.iter().flatten()).try_for_each(|skipped| writeln!(f, "{skipped}"))?;
        write!(f, "\n{:22}  {:8}  ", "probability", "error")?;
        if states.lumped.is_some() {
            write!(f, "{:22}  {:22}  ", "markings", "total")?;
        }
        for name in self.rows.parameters() {
            write!(f, "{:22}  {:8}  ", format!("derivative({name})"), "error")?;
        }
        writeln!(f, "marking")
    }

    fn write_row(&self, row: MarkingProbability, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [value, error] = digits::with_error(row.probability, row.error);
        write!(f, "{value:22}  {error:8}  ")?;
        if let Some(orbit) = row.orbit {
            let total = digits::supported(orbit.total, orbit.total_error);
            let markings = digits::supported(orbit.markings, 0.0);
            write!(f, "{markings:22}  {total:22}  ")?;
        }
        for slope in &row.derivatives {
            let [value, error] = digits::with_error(slope.derivative, slope.error);
            write!(f, "{value:22}  {error:8}  ")?;
        }
        let marked = self.places.iter().zip(row.marking).filter(|(_, n)| *n > 0);
        let marked = marked.map(|(place, n)| format!("{}: {n}", text::printable(place)));
        writeln!(f, "{{{}}}", Vec::from_iter(marked).join(", "))
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_heading(f)?;
        let mut states: Vec<StateId> = self.rows.0.rows().collect();
        states.sort_by_cached_key(|&state| Reverse(self.rows.0.total(state).0.to_bits()));
        (states.into_iter()).try_for_each(|state| self.write_row(self.rows.get(state), f))
    }
}
