//! A number with its error, and what that error is.

use serde::{Deserialize, Serialize};

/// The value of one measure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub name: String,
    /// It may be infinite.
    #[serde(with = "bits")]
    pub value: f64,
    /// The absolute error.
    #[serde(with = "bits")]
    pub error: f64,
    pub guarantee: Guarantee,
    /// The methods behind it, joined by `+`; `exact` if it needed none.
    pub method: String,
}

/// What the error of a result is. The method that finds an error says which it is.
///
/// They are ordered from the strongest, so a result of several parts has the `max` of theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Guarantee {
    /// Proven, with the worst case of rounding. It is the default as that of an empty sum.
    #[default]
    Bound,
    /// A pessimistic estimate.
    Estimate,
    /// The half-width of a confidence interval.
    Confidence,
    /// From a method with no error control; the error is no more than a hint.
    Approximation,
}

impl Guarantee {
    pub fn bound_if(is_proven: bool) -> Self {
        if is_proven {
            Self::Bound
        } else {
            Self::Estimate
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Bound => "bound",
            Self::Estimate => "estimate",
            Self::Confidence => "confidence",
            Self::Approximation => "approximation",
        }
    }
}

/// JSON has no infinity.
mod bits {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(value.to_bits())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        u64::deserialize(deserializer).map(f64::from_bits)
    }
}
