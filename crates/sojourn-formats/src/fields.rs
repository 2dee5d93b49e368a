//! The fields of other tools' files: lists between separators, and numbers with a decimal comma.

use sojourn_net::{Diagnostic, Origin};

use crate::pnml::Notes;
use crate::wording::Quoted;

/// The parts of `text` between separators, or `None` if its brackets do not pair.
///
/// Square brackets inside round ones do not count: PIPE's `#(...)` holds free text.
pub(crate) fn split_outside_brackets(text: &str, separator: char) -> Option<Vec<&str>> {
    let (mut round, mut square, mut paired) = (0_isize, 0_isize, true);
    let parts = text.split(|c| {
        round += isize::from(c == '(') - isize::from(c == ')');
        if round == 0 {
            square += isize::from(c == '[') - isize::from(c == ']');
        }
        paired &= round >= 0 && square >= 0;
        c == separator && round == 0 && square == 0
    });
    let parts = parts.map(str::trim).collect();
    (paired && round == 0 && square == 0).then_some(parts)
}

/// `text` with a point in place of its comma, if it is a number with a decimal comma.
pub(crate) fn with_point(
    text: &str,
    notes: &mut Notes,
    origin: impl FnOnce() -> Origin,
) -> Result<Option<String>, Diagnostic> {
    let pointed = text.replacen(',', ".", 1);
    if pointed == text || pointed.parse::<f64>().is_err() {
        return Ok(None);
    }
    let shown = Quoted(text);
    if looks_grouped(pointed.trim_start_matches(['-', '+'])) {
        let error = Diagnostic::new(format!("the comma in {shown} could mean two things"));
        let help = "write a decimal point, or no separator of thousands";
        return Err(error.at(origin()).help(help));
    }
    notes.add_at("decimal comma", origin(), || {
        format!("{shown} is read with a decimal comma")
    });
    Ok(Some(pointed))
}

/// Whether the point in `1.000` may separate thousands.
pub(crate) fn looks_grouped(number: &str) -> bool {
    number.split_once('.').is_some_and(|(before, after)| {
        let three_digits = after.len() == 3 && after.bytes().all(|b| b.is_ascii_digit());
        three_digits && matches!(before.len(), 1..=3) && !before.starts_with('0')
    })
}
