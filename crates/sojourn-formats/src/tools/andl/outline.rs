//! The outline of an ANDL file: its comments, its nets, and their entries.

use super::{CONTINUOUS, STOCHASTIC, UNTIMED};
use crate::wording::is_among;

const SECTIONS: &str = "constants functions places transitions";
const SUBSECTIONS: &str = "discrete continuous stochastic immediate deterministic scheduled";

/// Whether `text` begins with a class of net, as ANDL and its coloured form do.
pub(crate) fn is_andl(text: &str) -> bool {
    let mut rest = text.trim_start();
    while let Some(length) = comment_length(rest) {
        rest = rest[length..].trim_start();
    }
    let (word, after) = leading_name(rest);
    is_class(word) && after.starts_with(['[', '{', '/'])
}

fn is_class(word: &str) -> bool {
    let plain = word.strip_prefix("col").unwrap_or(word);
    UNTIMED.contains(&plain) || STOCHASTIC.contains(&plain) || CONTINUOUS.contains(&plain)
}

fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    let inside = text.strip_prefix("/*")?;
    Some(inside.find("*/").map_or(text.len(), |length| length + 4))
}

/// The text with spaces for its comments, so that offsets stay as they are.
pub(super) fn without_comments(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some(slash) = text.find('/') {
        plain.push_str(&text[..slash]);
        let comment = comment_length(&text[slash..]);
        plain.push_str(&comment.map_or("/".to_owned(), |length| " ".repeat(length)));
        text = &text[slash + comment.unwrap_or(1)..];
    }
    plain + text
}

pub(super) fn leading_name(text: &str) -> (&str, &str) {
    let length = text.find(|c: char| !c.is_alphanumeric() && c != '_');
    let (name, rest) = text.split_at(length.unwrap_or(text.len()));
    (name, rest.trim_start())
}

/// What stands before a `;`, and the headings above it.
pub(super) struct AndlEntry<'t> {
    pub section: &'t str,
    pub subsection: &'t str,
    pub text: &'t str,
}

/// `class [name] { body }`.
pub(super) struct Block<'t> {
    pub class: &'t str,
    pub name: Option<&'t str>,
    pub body: &'t str,
}

/// The nets in `text`, and the first thing that is no net. A net that is not closed is the error.
pub(super) fn nets(text: &str) -> Result<(Vec<Block<'_>>, Option<&str>), &str> {
    let (mut nets, mut other) = (Vec::new(), None);
    for part in text.split_inclusive('}').map(str::trim) {
        let (head, rest) = part.split_once('{').unwrap_or((part, ""));
        let inside = head.trim_end().strip_suffix(']');
        let (head, name) = match inside.and_then(|inside| inside.split_once('[')) {
            Some((head, name)) => (head.trim_end(), Some(name.trim())),
            None => (head.trim_end(), None),
        };
        let mut words = head.rsplit(|c: char| !c.is_alphanumeric() && c != '_');
        if let Some(class) = words.next().filter(|word| is_class(word)) {
            let body = rest.strip_suffix('}').ok_or(part)?;
            nets.push(Block { class, name, body });
        } else if !part.is_empty() {
            other.get_or_insert(part);
        }
    }
    Ok((nets, other))
}

pub(super) fn entries(body: &str) -> Vec<AndlEntry<'_>> {
    let (mut entries, mut section, mut subsection) = (Vec::new(), "", "");
    for mut text in body.split(';').map(str::trim) {
        loop {
            let (word, rest) = leading_name(text);
            text = match (rest.strip_prefix(':'), word) {
                (Some(rest), _) if is_among(word, SECTIONS) => {
                    (section, subsection) = (word, "");
                    rest
                }
                // Constants come in groups of any name.
                (Some(rest), _) if is_among(word, SUBSECTIONS) || section == "constants" => {
                    subsection = word;
                    rest
                }
                (None, "valuesets") if let Some((_, rest)) = rest.split_once(']') => rest,
                _ => break,
            }
            .trim_start();
        }
        if !text.is_empty() {
            entries.push(AndlEntry {
                section,
                subsection,
                text,
            });
        }
    }
    entries
}

pub(super) fn bracketed(text: &str) -> Option<&str> {
    Some(text.strip_prefix('[')?.strip_suffix(']')?.trim())
}
