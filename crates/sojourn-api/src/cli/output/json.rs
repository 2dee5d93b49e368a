//! The parts of the JSON that all commands share. Keys keep the order in which they are added.

use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};
use sojourn_measure::StateCounts;
use sojourn_net::CompiledNet;

use super::{digits, text};

/// Raised only when a field changes its meaning or goes away.
pub(in crate::cli) const SCHEMA: u32 = 1;
/// Up to here every whole number is a double.
const EXACT_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// The fields that every document starts with.
pub(in crate::cli) fn opening(model: &Path, net: &CompiledNet) -> Value {
    let params = (net.params().into_iter()).map(|(name, value)| (name, number(value)));
    json!({ "schema": SCHEMA, "model": model.to_string_lossy(), "params": params.collect::<Value>() })
}

/// The same, with the size of the chain.
pub(in crate::cli) fn heading(model: &Path, net: &CompiledNet, states: &StateCounts) -> Value {
    let mut heading = opening(model, net);
    heading["states"] = json!({ "tangible": states.tangible, "absorbing": states.absorbing, "edges": states.edges });
    if let Some(lumped) = states.lumped {
        heading["states"]["lumped"] = lumped.into();
    }
    heading
}

/// A number in full precision. JSON has no infinity, so that is the string `"inf"` or `"-inf"`.
pub(in crate::cli) fn number(value: f64) -> Value {
    if !value.is_finite() {
        digits::exact(value).into()
    } else if value.fract() == 0.0 && value.abs() <= EXACT_INTEGERS {
        (value as i64).into()
    } else {
        value.into()
    }
}

/// The time that each phase took, to the microsecond.
pub(in crate::cli) fn seconds(phases: &[(&str, Duration)]) -> Value {
    let phases = phases.iter();
    phases
        .map(|&(name, time)| (name, time.as_micros() as f64 / 1e6))
        .collect()
}

/// The text of a document, with escapes also for the controls that JSON would let through.
pub(in crate::cli) fn render(document: &Value) -> String {
    escaped(&format!("{document:#}\n"))
}

/// As [`render`], on one line.
pub(in crate::cli) fn render_line(document: &Value) -> String {
    escaped(&format!("{document}\n"))
}

fn escaped(json: &str) -> String {
    let mut rendered = String::with_capacity(json.len());
    for c in json.chars() {
        if c != '\n' && text::is_unprintable(c) {
            rendered += &format!("\\u{:04x}", u32::from(c));
        } else {
            rendered.push(c);
        }
    }
    rendered
}
