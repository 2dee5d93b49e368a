//! The one error type of the library and the command line.

use std::fmt;

use serde::{Serialize, Serializer};
use sojourn_base::{Cause, Diagnostic};

use crate::measure::Measure;
use crate::output::json;

/// Why some work failed.
///
/// It prints as on the command line: the cause, with its position in the model if it has one,
/// and what to do. Where that names a flag, the field of [`Options`](crate::Options) with the same
/// name is meant. The methods give each part as data.
#[derive(Clone, Debug)]
pub struct Error(pub(crate) Diagnostic);

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model or the call is wrong.
    Invalid,
    /// A limit was reached, or the tolerance could not be met.
    Limit,
    /// The [`Observer`](crate::Observer) asked for the work to stop.
    Cancelled,
}

/// Where an [`Error`] lies in a text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Position {
    /// The path of the file, or the name that the text was given.
    pub file: String,
    /// The line, counted from 1.
    pub line: usize,
    /// The column in characters, counted from 1.
    pub column: usize,
}

impl Error {
    /// An error of your own, to report beside the library's.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let cause = match kind {
            ErrorKind::Invalid => Cause::Invalid,
            ErrorKind::Limit => Cause::Limit,
            ErrorKind::Cancelled => Cause::Cancelled,
        };
        Self(Diagnostic::of(cause, message))
    }

    /// Adds a thing that the user can do about it.
    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self(self.0.help(help))
    }

    /// The sort of error.
    pub fn kind(&self) -> ErrorKind {
        match self.0.cause() {
            Cause::Invalid => ErrorKind::Invalid,
            Cause::Cancelled => ErrorKind::Cancelled,
            _ => ErrorKind::Limit,
        }
    }

    /// What went wrong, without the position or the help.
    pub fn message(&self) -> String {
        self.0.message()
    }

    /// Where it went wrong, if the fault lies in a text.
    pub fn position(&self) -> Option<Position> {
        self.0.origin().map(|origin| Position {
            file: origin.file().to_owned(),
            line: origin.line(),
            column: origin.column(),
        })
    }

    /// The things that the user can do about it.
    pub fn help(&self) -> &[String] {
        self.0.helps()
    }

    /// What was found before the failure. Each error holds, though it may miss the tolerance.
    pub fn partial(&self) -> Vec<Measure> {
        Measure::all(self.0.partial().to_vec())
    }
}

impl Serialize for Error {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Fields<'a> {
            kind: ErrorKind,
            message: String,
            position: Option<Position>,
            help: &'a [String],
            #[serde(serialize_with = "json::by_name")]
            partial: Vec<Measure>,
        }
        let fields = Fields {
            kind: self.kind(),
            message: self.message(),
            position: self.position(),
            help: self.help(),
            partial: self.partial(),
        };
        fields.serialize(serializer)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}
