//! Faults in a model, and the place in its text where each lies.

use std::fmt;
use std::sync::Arc;

use crate::OutOfRange;

/// A text that a model was read from.
#[derive(Debug)]
pub struct SourceText {
    /// What messages call the text: a path, or a flag such as `--measure`.
    pub name: String,
    /// The decoded text.
    pub text: String,
}

/// A position in a [`SourceText`]. Lines are counted only when a message needs them.
#[derive(Clone)]
pub struct Origin {
    source: Arc<SourceText>,
    offset: usize,
}

/// Characters shown on each side of a fault: a generated file may be one long line.
const EXCERPT_RADIUS: usize = 70;

impl Origin {
    /// The position `offset` bytes into `source`.
    pub fn new(source: &Arc<SourceText>, offset: usize) -> Self {
        let offset = source.text.floor_char_boundary(offset);
        Self {
            source: Arc::clone(source),
            offset,
        }
    }

    /// What messages call the text.
    pub fn file(&self) -> &str {
        &self.source.name
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.source.text[..self.offset].matches('\n').count() + 1
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.line_halves().0.chars().count() + 1
    }

    fn line_halves(&self) -> (&str, &str) {
        let (before, after) = self.source.text.split_at(self.offset);
        let before = before.rsplit('\n').next().unwrap_or_default();
        (before, after.lines().next().unwrap_or_default())
    }

    fn write_excerpt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (before, after) = self.line_halves();
        let skipped = before.chars().count().saturating_sub(EXCERPT_RADIUS);
        let before = before.chars().skip(skipped);
        let indent = before.clone().count();
        let line: String = before
            .chain(after.chars().take(EXCERPT_RADIUS))
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        write!(f, "\n  | {}\n  | {:indent$}^", line.trim_end(), "")
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.source.name, self.line(), self.column())
    }
}

impl fmt::Debug for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A fault that the author of the model must mend.
///
/// It prints as `file:line:column: message`, then the source line, then the help.
#[derive(Clone, Debug)]
pub struct ModelError(Box<Fault>);

#[derive(Clone, Debug)]
struct Fault {
    message: String,
    origin: Option<Origin>,
    help: Option<String>,
    is_limit: bool,
}

impl ModelError {
    /// An error with no position yet.
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Fault {
            message: message.into(),
            origin: None,
            help: None,
            is_limit: false,
        }))
    }

    /// A limit that was reached on the way, in a model that may be right.
    pub fn limit(message: impl Into<String>) -> Self {
        let mut error = Self::new(message);
        error.0.is_limit = true;
        error
    }

    /// Whether it was made by [`limit`](Self::limit).
    pub fn is_limit(&self) -> bool {
        self.0.is_limit
    }

    /// That there is no derivative by `parameter`, and why.
    pub fn no_derivative(parameter: &str, why: &str) -> Self {
        Self::new(format!("there is no derivative by `{parameter}`: {why}"))
    }

    /// Gives the error a position, unless it has one already.
    #[must_use]
    pub fn at(mut self, origin: impl Into<Option<Origin>>) -> Self {
        self.0.origin = self.0.origin.or(origin.into());
        self
    }

    /// Makes it a limit, if the number that it is about left the range of doubles.
    #[must_use]
    pub fn caused_by(mut self, cause: Option<OutOfRange>) -> Self {
        let Some(cause) = cause else {
            return self;
        };
        self.0.message += &format!(", through {cause}");
        self.0.is_limit = true;
        self.help(
            "write it so that each step stays in that range, as `exp(a - b)` for `exp(a) / exp(b)`",
        )
    }

    /// Says what to do about the error.
    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// What is wrong, without the position or the help.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for ModelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.origin {
            Some(origin) => {
                write!(f, "{origin}: {}", self.0.message)?;
                origin.write_excerpt(f)?;
            }
            None => f.write_str(&self.0.message)?,
        }
        match &self.0.help {
            Some(help) => write!(f, "\nhelp: {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for ModelError {}
