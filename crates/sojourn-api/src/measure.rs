//! A number with its error.

use std::fmt;

use serde::Serialize;
use sojourn_base::Outcome;

use crate::output::{csv, digits, json, text};

const COLUMNS: [&str; 5] = ["measure", "value", "error", "guarantee", "method"];

/// A computed measure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in the model. In JSON it is the key of the other fields.
    #[serde(skip)]
    pub name: String,
    /// Its value, which may be infinite.
    #[serde(serialize_with = "json::real")]
    pub value: f64,
    /// The absolute error of the value.
    #[serde(serialize_with = "json::real")]
    pub error: f64,
    /// How far the error can be trusted.
    pub guarantee: Guarantee,
    /// The numerical method, for people to read.
    pub method: String,
}

/// How far the error of a [`Measure`] can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Guarantee {
    /// It is proven, with an allowance for rounding.
    Bound,
    /// It is a pessimistic estimate.
    Estimate,
    /// It is the half-width of a confidence interval.
    Confidence,
    /// It is only a hint, from a method that does not control its error.
    Approximation,
}

impl Guarantee {
    pub(crate) fn new(inner: sojourn_base::Guarantee) -> Self {
        match inner {
            sojourn_base::Guarantee::Bound => Self::Bound,
            sojourn_base::Guarantee::Estimate => Self::Estimate,
            sojourn_base::Guarantee::Confidence => Self::Confidence,
            sojourn_base::Guarantee::Approximation => Self::Approximation,
        }
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl json::Named for Measure {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Measure {
    pub(crate) fn all(outcomes: Vec<Outcome>) -> Vec<Self> {
        let measure = |outcome: Outcome| Self {
            name: outcome.name,
            value: outcome.value,
            error: outcome.error,
            guarantee: Guarantee::new(outcome.guarantee),
            method: outcome.method,
        };
        outcomes.into_iter().map(measure).collect()
    }

    /// The value as far as its error supports it, and an error that covers that rounding.
    pub(crate) fn digits(&self) -> [String; 2] {
        match self.guarantee {
            Guarantee::Confidence => digits::of_interval(self.value, self.error),
            _ => digits::with_error(self.value, self.error),
        }
    }

    fn row(&self, name: String, [value, error]: [String; 2]) -> [String; 5] {
        let (guarantee, method) = (self.guarantee.to_string(), self.method.clone());
        [name, value, error, guarantee, method]
    }
}

pub(crate) fn as_table(measures: &[Measure]) -> String {
    let row = |measure: &Measure| measure.row(measure.name.clone(), measure.digits());
    text::headed_table(COLUMNS, measures.iter().map(row))
}

pub(crate) fn as_csv(measures: &[Measure]) -> String {
    let row = |measure: &Measure| {
        let numbers = [measure.value, measure.error].map(digits::exact);
        measure.row(csv::name(&measure.name), numbers)
    };
    csv::render(COLUMNS, measures.iter().map(row))
}
