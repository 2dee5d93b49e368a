//! What the messages share: quoting and suggestions.

use std::fmt;

use sojourn_net::{Diagnostic, Origin};

/// Longer text is cut short in a message, and gets no suggestion.
const LONGEST: usize = 80;

/// The candidate that `name` is most likely a misspelling of, if any is near enough.
///
/// Case is ignored, and swapping two neighbouring letters counts as one slip.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    if length > LONGEST {
        return None;
    }
    let allowed = ((length + 1) / 3).min(3);
    let lowercase = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| {
            let slips = strsim::osa_distance(&lowercase, &candidate.to_lowercase());
            (slips, candidate)
        })
        .filter(|&(slips, _)| slips <= allowed)
        // Ties go by the alphabet, so that the order of a hash table never shows.
        .min()
        .map(|(_, candidate)| candidate)
}

pub(crate) fn suggest<'a, T: AsRef<str> + ?Sized + 'a>(
    error: Diagnostic,
    name: &str,
    candidates: impl IntoIterator<Item = &'a T>,
) -> Diagnostic {
    let near = closest(name, candidates.into_iter().map(T::as_ref));
    let help = near.map(|near| format!("did you mean {}?", Quoted(near)));
    with_help(error, help)
}

pub(crate) fn with_help(error: Diagnostic, help: Option<String>) -> Diagnostic {
    help.into_iter().fold(error, |error, help| error.help(help))
}

pub(crate) fn declared_twice(noun: &str, name: &str, first: &Origin) -> Diagnostic {
    Diagnostic::new(format!("the {noun} {} is declared twice", Quoted(name)))
        .help(format!("the other declaration is at {first}"))
}

pub(crate) fn joined(parts: impl IntoIterator<Item = String>, separator: &str) -> String {
    Vec::from_iter(parts).join(separator)
}

/// Whether `word` is one of `words`, which stand between spaces.
pub(crate) fn is_among(word: &str, words: &str) -> bool {
    let mut all = words.as_bytes().split(u8::is_ascii_whitespace);
    !word.is_empty() && all.any(|known| known == word.as_bytes())
}

/// The text on one line, with single spaces, as the language can quote it.
pub(crate) fn tidy(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control());
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}

/// Text from a file as a message shows it: in backticks, short, and safe for a terminal.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.0.chars().map(|c| if c.is_control() { ' ' } else { c });
        let shown: String = chars.by_ref().take(LONGEST).collect();
        let cut = if chars.next().is_some() { "..." } else { "" };
        write!(f, "`{shown}{cut}`")
    }
}

pub(crate) fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let first = names.by_ref().take(12);
    let shown: Vec<String> = first.map(|name| Quoted(name).to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
