//! Places in the text of a model.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A text that a model was read from.
#[derive(Debug)]
pub struct SourceText {
    /// What messages call the text: a path, or a flag such as `--measure`.
    pub name: String,
    pub text: String,
}

/// A position in a [`SourceText`]. Lines are counted only when a message needs them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Line", into = "Line")]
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

    pub(crate) fn write_excerpt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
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

/// An [`Origin`] without the other lines of its text, which may be huge.
#[derive(Serialize, Deserialize)]
struct Line {
    file: String,
    number: usize,
    before: String,
    after: String,
}

impl From<Origin> for Line {
    fn from(origin: Origin) -> Self {
        let (before, after) = origin.line_halves();
        Self {
            file: origin.file().to_owned(),
            number: origin.line(),
            before: before.to_owned(),
            after: after.chars().take(EXCERPT_RADIUS).collect(),
        }
    }
}

impl From<Line> for Origin {
    fn from(line: Line) -> Self {
        let before = "\n".repeat(line.number - 1) + &line.before;
        let (name, offset, text) = (line.file, before.len(), before + &line.after);
        Self::new(&Arc::new(SourceText { name, text }), offset)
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
