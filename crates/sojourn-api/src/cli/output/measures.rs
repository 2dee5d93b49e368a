//! Measures with their errors, in each format.

use serde_json::{Value, json};
use sojourn_measure::Outcome;

use super::{csv, digits, json, text};

const COLUMNS: [&str; 5] = ["measure", "value", "error", "guarantee", "method"];

pub(in crate::cli) fn as_table(measures: &[Outcome]) -> String {
    let row = |outcome: &Outcome| {
        let [value, error] = digits::of(outcome);
        [
            outcome.name.clone(),
            value,
            error,
            outcome.guarantee.name().to_owned(),
            outcome.method.clone(),
        ]
    };
    text::table(std::iter::once(COLUMNS.map(str::to_owned)).chain(measures.iter().map(row)))
}

pub(in crate::cli) fn as_csv(measures: &[Outcome]) -> String {
    let row = |outcome: &Outcome| {
        [
            csv::name(&outcome.name),
            digits::exact(outcome.value),
            digits::exact(outcome.error),
            outcome.guarantee.name().to_owned(),
            outcome.method.clone(),
        ]
    };
    csv::render(COLUMNS, measures.iter().map(row))
}

pub(in crate::cli) fn as_json(measures: &[Outcome]) -> Value {
    let fields = |outcome: &Outcome| {
        json!({
            "value": json::number(outcome.value),
            "error": json::number(outcome.error),
            "guarantee": outcome.guarantee.name(),
            "method": outcome.method,
        })
    };
    measures
        .iter()
        .map(|outcome| (outcome.name.as_str(), fields(outcome)))
        .collect()
}
