//! Holds a reported measure against a value known to more digits than a double has.

use std::fmt;

use serde_json::Value;

use crate::reference::{Real, real};

/// The program's default `--tolerance`.
pub const TOLERANCE: f64 = 1e-8;
/// The program's default `--abs-tolerance`.
const ABS_TOLERANCE: f64 = 1e-50;
/// What counts as the rounding level of terms that cancel, relative to their size.
const ROUNDING_LEVEL: f64 = 1e-12;
/// Far above the reference's own relative error, and far below a double's.
const REFERENCE_ERROR: f64 = 1e-20;

/// A measure as the program printed it.
#[derive(Clone, Copy)]
pub struct Reported {
    pub value: f64,
    pub error: f64,
}

impl fmt::Display for Reported {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:e} ± {:.1e}", self.value, self.error)
    }
}

impl Reported {
    pub fn covers(self, truth: f64, slack: f64) -> bool {
        self.value == truth || (self.value - truth).abs() <= self.error + slack
    }

    /// Whether the two intervals overlap.
    pub fn meets(self, other: Self, slack: f64) -> bool {
        self.covers(other.value, other.error + slack)
    }

    pub fn read(output: &Value, name: &str) -> Result<Self, String> {
        let found = &output["measures"][name];
        let value = match &found["value"] {
            Value::String(word) if word == "inf" => Some(f64::INFINITY),
            Value::String(word) if word == "-inf" => Some(f64::NEG_INFINITY),
            other => other.as_f64(),
        };
        let labelled = found["guarantee"].is_string() && found["method"].is_string();
        match (value, found["error"].as_f64()) {
            (Some(value), Some(error))
                if labelled && error >= 0.0 && (value.is_finite() || error == 0.0) =>
            {
                Ok(Self { value, error })
            }
            _ => Err(format!("{name} is not a well-formed measure: {found}")),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Truth {
    /// `scale` is the sum of the magnitudes of the terms, which exceeds the value if they cancel.
    Finite {
        value: Real,
        scale: f64,
    },
    Infinite,
}

impl From<Real> for Truth {
    fn from(value: Real) -> Self {
        let scale = value.0.abs();
        Self::Finite { value, scale }
    }
}

impl Truth {
    /// `plus - minus`, for terms that are not negative.
    pub fn difference(plus: Real, minus: Real) -> Self {
        Self::Finite {
            value: plus - minus,
            scale: plus.0 + minus.0,
        }
    }

    /// Whether so many digits cancel, short of all, that the program must refuse the rest.
    pub fn is_beyond_doubles(self) -> bool {
        matches!(self, Self::Finite { value, scale } if (1e-16..1e-6).contains(&(value.0.abs() / scale)))
    }

    /// Fails unless the error reported for `name` covers the true one and meets `tolerance`.
    pub fn judge(self, output: &Value, name: &str, tolerance: f64) -> Result<(), String> {
        let Reported { value, error } = Reported::read(output, name)?;
        let method = &output["measures"][name]["method"];
        let said = format!("{name} = {value:e} ± {error:.1e} by {method}");
        let Self::Finite {
            value: truth,
            scale,
        } = self
        else {
            return ensure(value == f64::INFINITY, || format!("{said}, not inf"));
        };
        let off = (real(value) - truth).0.abs();
        ensure(off <= error + REFERENCE_ERROR * scale, || {
            format!("{said} is off by {off:.1e} from {:e}", truth.0)
        })?;
        let wanted = (tolerance * value.abs()).max(ROUNDING_LEVEL * scale);
        ensure(error <= wanted.max(ABS_TOLERANCE), || {
            format!("{said} misses the tolerance")
        })
    }
}

/// Turns a condition into a verdict, so that a test can go on and list every fault.
pub fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

/// Joins the faults among `verdicts`, one to a line.
pub fn all(verdicts: impl IntoIterator<Item = Result<(), String>>) -> Result<(), String> {
    let faults: Vec<String> = verdicts.into_iter().filter_map(Result::err).collect();
    ensure(faults.is_empty(), || faults.join("\n"))
}

/// Fails unless the field at the dotted `path` equals `want`.
pub fn field_is(output: &Value, path: &str, want: impl Into<Value>) -> Result<(), String> {
    let found = path.split('.').fold(output, |field, step| &field[step]);
    let want = want.into();
    ensure(*found == want, || format!("{path} = {found}, not {want}"))
}

/// Ends the test with the faults, unescaped.
#[track_caller]
pub fn require(verdict: Result<(), String>) {
    if let Err(faults) = verdict {
        panic!("\n{faults}");
    }
}

#[test]
fn a_measure_must_be_covered_by_an_error_that_meets_the_tolerance() {
    let accepts = |truth: Truth, value: Value, error: f64| {
        let output = serde_json::json!({ "measures": { "m": {
            "value": value, "error": error, "guarantee": "estimate", "method": "gth" } } });
        truth.judge(&output, "m", TOLERANCE).is_ok()
    };
    let third = Truth::from(real(1.0) / real(3.0));
    assert!(accepts(third, (1.0 / 3.0).into(), 1e-16));
    assert!(!accepts(third, (1.0 / 3.0).into(), 0.0));
    assert!(!accepts(third, (1.0 / 3.0).into(), 1e-7));
    assert!(!accepts(third, "inf".into(), 0.0));
    assert!(accepts(Truth::Infinite, "inf".into(), 0.0));
    assert!(!accepts(Truth::Infinite, 1e300.into(), 0.0));
}
