//! The two files of a `.net` and `.def` pair: finding one from the other, and reading the `.def`.

use std::path::{Path, PathBuf};

use hashbrown::HashMap;
use sojourn_net::Diagnostic;

/// Whether `text` begins as a `.def` file does: with a bar and a number alone on their line.
pub(crate) fn is_def(text: &str) -> bool {
    let first = text.trim_start().lines().next().unwrap_or_default();
    section_number(first).is_some()
}

fn section_number(line: &str) -> Option<usize> {
    line.trim().strip_prefix('|')?.trim().parse().ok()
}

/// The `.net` file to read instead, if the file at `path` with this `text` is a `.def` file.
pub(crate) fn net_for(path: &Path, text: &str) -> Result<Option<PathBuf>, Diagnostic> {
    if !is_def(text) {
        return Ok(None);
    }
    let net = beside(path, "net");
    if net.is_file() {
        return Ok(Some(net));
    }
    let (def, net) = (path.display(), net.display());
    let message = format!("{def} is a GreatSPN .def file, and its net {net} is missing");
    Err(Diagnostic::new(message).help("keep the two files together, under one name"))
}

/// The file of the same name with this extension, in capitals if only that exists.
pub(super) fn beside(path: &Path, extension: &str) -> PathBuf {
    let capitals = path.with_extension(extension.to_uppercase());
    let plain = path.with_extension(extension);
    let is_in_capitals = !plain.is_file() && capitals.is_file();
    if is_in_capitals { capitals } else { plain }
}

/// What a `.def` file holds for an uncoloured net.
#[derive(Default)]
pub(super) struct Definitions {
    /// The rate, weight or distribution of each transition that has one here, by its number from 1.
    pub functions: HashMap<usize, String>,
    pub results: Vec<(String, String)>,
}

impl Definitions {
    /// Functions follow `|1`, `|2` and so on. After `|256` and `%` come results such as
    /// `|name x y : E{#p};`, then a lone bar.
    pub fn parse(text: &str) -> Self {
        let mut found = Self::default();
        let mut lines = text.lines().map(str::trim).peekable();
        let mut in_results = false;
        while let Some(line) = lines.next() {
            let Some(head) = line.strip_prefix('|') else {
                continue;
            };
            let mut body = String::new();
            while let Some(more) =
                lines.next_if(|next| !next.starts_with('|') || next.starts_with("||"))
            {
                body.extend([more, " "]);
            }
            if in_results {
                let whole = format!("{head} {body}");
                let Some(name) = head.split([' ', '\t', ':']).find(|word| !word.is_empty()) else {
                    break;
                };
                let expression = whole.split_once(':').map_or("", |(_, after)| after);
                found.results.push((name.to_owned(), expression.to_owned()));
            } else if let Some(number) = section_number(line) {
                // A net may have a 256th transition; only the end of the functions has a `%`.
                in_results = number == 256 && (body.starts_with('%') || body.trim().is_empty());
                if !in_results {
                    found.functions.insert(number, body);
                }
            }
        }
        found
    }
}
