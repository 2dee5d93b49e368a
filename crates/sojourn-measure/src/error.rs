//! Why a net has no results.

use sojourn_net::ModelError;
use sojourn_reach::{LimitError, ReachError};
use sojourn_solve::SolveError;

/// Why a net has no results.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The model is wrong.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// The model is too large or too stiff.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// A limit was reached, and there may be a way around it.
    #[error("{cause}{remedies}")]
    TooLarge {
        /// The limit.
        cause: LimitError,
        /// A line of help for each way.
        remedies: String,
    },
    /// A measure could not be found to the tolerance.
    #[error("{problem}\nhelp: {help}")]
    Tolerance {
        /// The measure, and the error that was reached.
        problem: String,
        /// What to change.
        help: String,
    },
}

impl Error {
    /// Whether a limit was reached or the tolerance missed, in a model that may be right.
    pub fn is_limit(&self) -> bool {
        !matches!(self, Self::Model(error) if !error.is_limit())
    }
}

/// An error for a message: two digits, and never less than it is.
pub(crate) fn rounded_up(error: f64) -> String {
    let nearest = format!("{error:.1e}");
    if !error.is_normal() || nearest.parse().is_ok_and(|shown: f64| shown >= error) {
        return nearest;
    }
    let half_unit = 0.05 * 10_f64.powf(error.log10().floor());
    format!("{:.1e}", error + 1.001 * half_unit)
}

impl From<ReachError> for Error {
    fn from(error: ReachError) -> Self {
        match error {
            ReachError::Model(error) => Self::Model(error),
            ReachError::Limit(error) => Self::Limit(error),
        }
    }
}

impl From<SolveError> for Error {
    fn from(error: SolveError) -> Self {
        Self::Limit(LimitError::Solver(error))
    }
}
