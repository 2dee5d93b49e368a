//! A number with its error, and what that error is.

/// The value of one measure.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The measure's name.
    pub name: String,
    /// Its value, which may be infinite.
    pub value: f64,
    /// The absolute error.
    pub error: f64,
    /// What that error is.
    pub guarantee: Guarantee,
    /// The methods behind it, joined by `+`; `exact` if it needed none.
    pub method: String,
}

/// What the error of a result is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guarantee {
    /// Proven.
    Bound,
    /// A pessimistic estimate.
    Estimate,
    /// The half-width of a confidence interval.
    Confidence,
    /// From a method with no error control; the error is no more than a hint.
    Approximation,
}

impl Guarantee {
    /// The name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bound => "bound",
            Self::Estimate => "estimate",
            Self::Confidence => "confidence",
            Self::Approximation => "approximation",
        }
    }
}
