//! What the messages share: quoting and suggestions.

use std::fmt;

use sojourn_net::Diagnostic;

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

/// Adds "did you mean" to an error, if a candidate is near `name`.
pub(crate) fn suggest<'a>(
    error: Diagnostic,
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    match closest(name, candidates) {
        Some(near) => error.help(format!("did you mean {}?", Quoted(near))),
        None => error,
    }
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

/// The first few of `names`, quoted, between commas.
pub(crate) fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let first = names.by_ref().take(12);
    let shown: Vec<String> = first.map(|name| Quoted(name).to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
