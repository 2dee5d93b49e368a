//! The one error type of the library and the command line.

use std::fmt;

/// Why a model could not be read or solved.
///
/// It prints as on the command line: the cause, with its position in the model if it has one,
/// and what to do. Where that names a flag, the field of [`Options`](crate::Options) with the same
/// name is meant.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model or the call is wrong.
    Invalid,
    /// A limit was reached, or the tolerance could not be met.
    Limit,
}

impl Error {
    /// The sort of error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn invalid(message: impl fmt::Display) -> Self {
        Self {
            kind: ErrorKind::Invalid,
            message: message.to_string(),
        }
    }

    pub(crate) fn limit(message: impl fmt::Display) -> Self {
        Self {
            kind: ErrorKind::Limit,
            message: message.to_string(),
        }
    }

    pub(crate) fn with_help(mut self, help: &str) -> Self {
        self.message = format!("{}\nhelp: {help}", self.message);
        self
    }

    /// Not a `From`, which would put the inner crate's type in the public interface.
    pub(crate) fn from_analysis(error: sojourn_base::Diagnostic) -> Self {
        if error.is_limit() {
            Self::limit(error)
        } else {
            Self::invalid(error)
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
