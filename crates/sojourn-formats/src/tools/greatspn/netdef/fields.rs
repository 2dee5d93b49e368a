//! The lines of a `.net` file, and their fields.

use sojourn_net::{Diagnostic, Point};

use super::NetFile;
use crate::tools::greatspn::pixels;
use crate::tools::offset;
use crate::wording::Quoted;
use crate::xml::coordinate;

/// The editor's units in one of this file's.
const SCALE: f64 = 6.0;

impl<'t> NetFile<'t> {
    pub(super) fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.reader.error(self.at, message)
    }

    /// Moves to the next line that is not blank.
    pub(super) fn line(&mut self, what: &str) -> Result<(), Diagnostic> {
        let line = self.lines.find(|line| !line.trim().is_empty());
        let line = line.map(str::trim);
        self.rest = line.ok_or_else(|| self.error(format!("the file ends before {what}")))?;
        self.at = offset(&self.reader.source.text, self.rest);
        Ok(())
    }

    /// The same, giving its first field without the tags that follow a bar.
    pub(super) fn named_line(&mut self, what: &str) -> Result<&'t str, Diagnostic> {
        self.line(what)?;
        let name = self.word(what)?.split('|').next();
        let name = name.filter(|name| !name.is_empty());
        name.ok_or_else(|| self.error(format!("expected the name of {what}")))
    }

    pub(super) fn word(&mut self, what: &str) -> Result<&'t str, Diagnostic> {
        if self.rest.is_empty() {
            return Err(self.error(format!("this line ends before {what}")));
        }
        let parts = self.rest.split_once(char::is_whitespace);
        let (word, rest) = parts.unwrap_or((self.rest, ""));
        self.rest = rest.trim_start();
        Ok(word)
    }

    fn unexpected(&self, what: &str, word: &str) -> Diagnostic {
        self.error(format!("expected {what}, found {}", Quoted(word)))
    }

    pub(super) fn count(&mut self, what: &str) -> Result<usize, Diagnostic> {
        let word = self.word(what)?;
        word.parse().map_err(|_| self.unexpected(what, word))
    }

    pub(super) fn real(&mut self, what: &str) -> Result<f64, Diagnostic> {
        let word = self.word(what)?;
        let number = self.reader.number(word, self.at)?;
        number.ok_or_else(|| self.unexpected(what, word))
    }

    pub(super) fn point(&mut self) -> Result<Point, Diagnostic> {
        let mut next = || {
            let word = self.word("a coordinate")?;
            coordinate(word).ok_or_else(|| self.unexpected("a coordinate", word))
        };
        Ok(pixels(next()? * SCALE, next()? * SCALE))
    }

    /// The domain, guard or expression that may follow a list of layers, less its position.
    pub(super) fn after_layers(&mut self) -> Result<&'t str, Diagnostic> {
        let has_list = self.has_layers || self.rest.split_whitespace().next() == Some("0");
        while has_list && !self.rest.is_empty() && self.count("a layer")? != 0 {}
        if !self.rest.is_empty() {
            self.point()?;
        }
        Ok(self.rest)
    }
}
