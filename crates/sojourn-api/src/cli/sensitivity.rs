//! `sojourn solve --sensitivity`: the parameters of each measure, ranked by elasticity.

use serde_json::{Value, json};
use sojourn_measure::{Influence, Outcome, Sensitivity};

use super::output::{csv, digits, json, text};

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

/// What follows the table of the measures.
pub(super) fn as_tables(measures: &[Outcome], sensitivities: &[Sensitivity]) -> String {
    let row = |influence: &Influence| {
        let [derivative, error] = digits::with_error(influence.derivative, influence.error);
        [
            influence.parameter.clone(),
            digits::exact(influence.value),
            influence.elasticity.map_or_else(
                || "undefined".to_owned(),
                |(value, error)| digits::supported(value, error),
            ),
            derivative,
            error,
        ]
    };
    let mut tables = String::new();
    for (measure, Sensitivity { ranked, skipped }) in measures.iter().zip(sensitivities) {
        tables += &format!("\nsensitivity of {}\n", text::printable(&measure.name));
        if !ranked.is_empty() {
            tables += &text::table(
                std::iter::once(COLUMNS.map(str::to_owned)).chain(ranked.iter().map(row)),
            );
        } else if skipped.is_empty() {
            tables += "the model has no `param`\n";
        }
        for (parameter, why) in skipped {
            tables += &(text::printable(&format!("skipped {parameter}: {why}")) + "\n");
        }
    }
    tables
}

/// The field `sensitivity`.
pub(super) fn as_json(measures: &[Outcome], sensitivities: &[Sensitivity]) -> Value {
    let entry = |influence: &Influence| {
        json!({
            "parameter": influence.parameter,
            "value": json::number(influence.value),
            "elasticity": influence.elasticity.map(|(value, _)| json::number(value)),
            "elasticity_error": influence.elasticity.map(|(_, error)| json::number(error)),
            "derivative": json::number(influence.derivative),
            "derivative_error": json::number(influence.error),
        })
    };
    let each = measures.iter().zip(sensitivities).map(
        |(measure, Sensitivity { ranked, skipped })| {
            let skipped: Value = skipped
                .iter()
                .map(|(parameter, reason)| json!({"parameter": parameter, "reason": reason}))
                .collect();
            (
                measure.name.as_str(),
                json!({"ranked": ranked.iter().map(entry).collect::<Value>(), "skipped": skipped}),
            )
        },
    );
    each.collect()
}

/// A row for each measure and parameter.
pub(super) fn as_csv(measures: &[Outcome], sensitivities: &[Sensitivity]) -> String {
    let mut rows = Vec::new();
    for (measure, Sensitivity { ranked, skipped }) in measures.iter().zip(sensitivities) {
        let mut push = |parameter: &str, numbers: [Option<f64>; 5], why: &str| {
            let [value, elasticity, its_error, derivative, error] =
                numbers.map(|number| number.map(digits::exact).unwrap_or_default());
            rows.push([
                csv::name(&measure.name),
                digits::exact(measure.value),
                digits::exact(measure.error),
                csv::name(parameter),
                value,
                elasticity,
                its_error,
                derivative,
                error,
                csv::name(why),
            ]);
        };
        for influence in ranked {
            let (elasticity, error) = influence.elasticity.unzip();
            push(
                &influence.parameter,
                [
                    Some(influence.value),
                    elasticity,
                    error,
                    Some(influence.derivative),
                    Some(influence.error),
                ],
                "",
            );
        }
        skipped
            .iter()
            .for_each(|(parameter, why)| push(parameter, [None; 5], why));
        if ranked.is_empty() && skipped.is_empty() {
            push("", [None; 5], "");
        }
    }
    csv::render(CSV_COLUMNS, rows)
}
