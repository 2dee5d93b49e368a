//! The parameters of each measure, ranked by elasticity.

use std::fmt;

use serde::Serialize;

use crate::measure::{Guarantee, Measure};
use crate::output::{csv, digits, json, text};

const COLUMNS: [&str; 5] = ["parameter", "value", "elasticity", "derivative", "error"];
const CSV_COLUMNS: [&str; 10] = [
    "measure",
    "value",
    "error",
    "parameter",
    "parameter_value",
    "elasticity",
    "elasticity_error",
    "derivative",
    "derivative_error",
    "skipped",
];

/// How one measure depends on the parameters. It prints as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The measure's name. In JSON it is the key of the other fields.
    #[serde(skip)]
    pub measure: String,
    /// The parameters that have a derivative, from the largest absolute elasticity down.
    pub ranked: Vec<Influence>,
    /// The other parameters.
    pub skipped: Vec<SkippedParameter>,
}

/// How one measure depends on one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Influence {
    /// The parameter's name.
    pub parameter: String,
    /// Its value.
    #[serde(serialize_with = "json::real")]
    pub value: f64,
    /// `derivative * value / measure`; `None` if the measure may be 0.
    #[serde(serialize_with = "json::some_real")]
    pub elasticity: Option<f64>,
    /// The absolute error of the elasticity.
    #[serde(serialize_with = "json::some_real")]
    pub elasticity_error: Option<f64>,
    /// The derivative of the measure by the parameter.
    #[serde(serialize_with = "json::real")]
    pub derivative: f64,
    /// The absolute error of the derivative.
    #[serde(serialize_with = "json::real")]
    pub derivative_error: f64,
    /// What the two errors are.
    pub guarantee: Guarantee,
}

/// A parameter by which there is no derivative.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SkippedParameter {
    /// Its name.
    pub parameter: String,
    /// Why there is none.
    pub reason: String,
}

impl SkippedParameter {
    pub(crate) fn all(skipped: Vec<(String, String)>) -> Vec<Self> {
        let one = |(parameter, reason)| Self { parameter, reason };
        skipped.into_iter().map(one).collect()
    }
}

impl fmt::Display for SkippedParameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = format!("skipped {}: {}", self.parameter, self.reason);
        f.write_str(&text::printable(&line))
    }
}

impl Sensitivity {
    pub(crate) fn all(measures: &[Measure], ranks: Vec<sojourn_measure::Sensitivity>) -> Vec<Self> {
        let influence = |inner: sojourn_measure::Influence| Influence {
            parameter: inner.parameter,
            value: inner.value,
            elasticity: inner.elasticity.map(|(value, _)| value),
            elasticity_error: inner.elasticity.map(|(_, error)| error),
            derivative: inner.derivative,
            derivative_error: inner.error,
            guarantee: Guarantee::new(inner.guarantee),
        };
        let each = measures.iter().zip(ranks).map(|(measure, inner)| Self {
            measure: measure.name.clone(),
            ranked: inner.ranked.into_iter().map(influence).collect(),
            skipped: SkippedParameter::all(inner.skipped),
        });
        each.collect()
    }
}

impl json::Named for Sensitivity {
    fn name(&self) -> &str {
        &self.measure
    }
}

impl fmt::Display for Sensitivity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |it: &Influence| {
            let [derivative, error] = digits::with_error(it.derivative, it.derivative_error);
            let elasticity = match it.elasticity.zip(it.elasticity_error) {
                Some((value, error)) => digits::supported(value, error),
                None => "undefined".to_owned(),
            };
            let (name, value) = (it.parameter.clone(), digits::exact(it.value));
            [name, value, elasticity, derivative, error]
        };
        writeln!(f, "sensitivity of {}", text::printable(&self.measure))?;
        if !self.ranked.is_empty() {
            f.write_str(&text::headed_table(COLUMNS, self.ranked.iter().map(row)))?;
        } else if self.skipped.is_empty() {
            writeln!(f, "the model has no `param`")?;
        }
        self.skipped.iter().try_for_each(|it| writeln!(f, "{it}"))
    }
}

/// A row for each measure and parameter.
pub(crate) fn as_csv(measures: &[Measure], sensitivities: &[Sensitivity]) -> String {
    let mut rows = Vec::new();
    for (measure, found) in measures.iter().zip(sensitivities) {
        let (ranked, skipped) = (&found.ranked, &found.skipped);
        let mut push = |parameter: &str, numbers: [Option<f64>; 5], why: &str| {
            let [value, error] = [measure.value, measure.error].map(digits::exact);
            let names = [csv::name(&measure.name), value, error, csv::name(parameter)];
            rows.push([&names[..], &numbers.map(csv::optional), &[csv::name(why)]].concat());
        };
        for it in ranked {
            let (derivative, error) = (Some(it.derivative), Some(it.derivative_error));
            let numbers = [
                Some(it.value),
                it.elasticity,
                it.elasticity_error,
                derivative,
                error,
            ];
            push(&it.parameter, numbers, "");
        }
        (skipped.iter()).for_each(|it| push(&it.parameter, [None; 5], &it.reason));
        if ranked.is_empty() && skipped.is_empty() {
            push("", [None; 5], "");
        }
    }
    csv::render(CSV_COLUMNS, rows)
}
