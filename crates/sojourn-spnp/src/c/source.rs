//! Positions in a program's files, and faults at them.

use std::sync::Arc;

use sojourn_net::{Diagnostic, Origin, SourceText};

/// An offset into all files, laid end to end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position(pub u32);

/// What is wrong with a program, whether it shows in compiling or in running.
#[derive(Clone, Debug)]
pub(crate) struct Fault(Box<Details>);

#[derive(Clone, Debug, Default)]
struct Details {
    message: String,
    at: Option<Position>,
    help: Option<String>,
}

impl Fault {
    pub fn new(message: impl Into<String>) -> Self {
        let mut details = Box::<Details>::default();
        details.message = message.into();
        Self(details)
    }

    /// Gives it a position, unless it has one.
    pub fn at(mut self, at: Position) -> Self {
        self.0.at.get_or_insert(at);
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds "did you mean", if a candidate is near `name`.
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match sojourn_formats::closest(name, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }
}

/// The files of a program, each with the position of its first byte.
#[derive(Debug, Default)]
pub(crate) struct Sources(Vec<(u32, Arc<SourceText>)>);

/// Each inclusion of a file counts.
const MOST_BYTES: usize = 16 << 20;

impl Sources {
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(_, source)| source.text.as_str())
    }

    pub fn add(&mut self, name: &str, text: &str) -> Result<Position, Fault> {
        let last = self.0.last();
        let start = last.map_or(0, |(start, file)| start + file.text.len() as u32 + 1);
        if start as usize + text.len() > MOST_BYTES {
            bail!(
                "with {name}, the program is larger than the limit of {} MiB",
                MOST_BYTES >> 20
            );
        }
        let (name, text) = (name.to_owned(), text.to_owned());
        self.0.push((start, Arc::new(SourceText { name, text })));
        Ok(Position(start))
    }

    pub fn origin(&self, at: Position) -> Origin {
        let (start, file) = &self.0[self.0.partition_point(|(start, _)| *start <= at.0) - 1];
        Origin::new(file, (at.0 - start) as usize)
    }

    pub fn error(&self, Fault(details): Fault) -> Diagnostic {
        let error = Diagnostic::new(details.message).at(details.at.map(|at| self.origin(at)));
        match details.help {
            Some(help) => error.help(help),
            None => error,
        }
    }
}
