//! Numbers with a decimal point or a decimal comma. What could be read in two ways is refused.

use sojourn_base::Diagnostic;

use crate::sweep::Result;

/// What a table's cells show about its decimal mark.
#[derive(Default)]
pub struct DecimalMarks {
    /// Semicolons separate cells where the comma is the decimal mark.
    has_semicolons: bool,
    has_decimal_point: bool,
    has_decimal_comma: bool,
}

impl DecimalMarks {
    pub fn new(has_semicolons: bool) -> Self {
        Self {
            has_semicolons,
            ..Self::default()
        }
    }

    pub fn observe(&mut self, cell: &str) {
        if plain(cell).is_some() && grouping_mark(cell).is_none() {
            self.has_decimal_point |= cell.contains('.');
            self.has_decimal_comma |= cell.contains(',');
        }
    }

    /// The message of a failure is the end of a sentence about the cell.
    pub fn read(&self, cell: &str) -> Result<f64> {
        let Some(value) = plain(cell) else {
            return Err(why_not(cell));
        };
        let mantissa = cell.split(['e', 'E']).next().unwrap_or(cell);
        if (value == 0.0 || value.is_infinite()) && mantissa.contains(|c| matches!(c, '1'..='9')) {
            return Err(Diagnostic::new("is beyond the range of a double"));
        }
        let is_clear = match grouping_mark(cell) {
            None => true,
            Some(',') => self.has_decimal_comma && !self.has_decimal_point,
            Some(_) => !self.has_decimal_comma && (self.has_decimal_point || !self.has_semicolons),
        };
        if is_clear {
            return Ok(value);
        }
        let whole = cell.replace([',', '.'], "");
        Err(
            Diagnostic::new(format!("is ambiguous: it may be {value} or {whole}")).help(format!(
                "write {cell}0 for the first, or {whole} for the second"
            )),
        )
    }
}

/// Whether a cell is meant as a number, though perhaps not one that can be read.
pub fn looks_like_number(cell: &str) -> bool {
    plain(cell).is_some() || is_grouped(cell)
}

/// Expressions are not read: `1/3` and `2026-03-01` are what a spreadsheet makes of dates.
fn plain(cell: &str) -> Option<f64> {
    let cell = cell.replace(',', ".").replace('\u{2212}', "-");
    let value: f64 = cell.parse().ok()?;
    // Adding 0 turns -0 into 0.
    (!value.is_nan()).then_some(value + 0.0)
}

fn unsigned(cell: &str) -> &str {
    cell.trim_start_matches(['+', '-', '\u{2212}'])
}

/// The mark in `1,234` or `1.234`, which may group thousands.
fn grouping_mark(cell: &str) -> Option<char> {
    let (front, back) = unsigned(cell).split_once([',', '.'])?;
    let fits = (1..=3).contains(&front.len())
        && !front.starts_with('0')
        && back.len() == 3
        && back.bytes().all(|byte| byte.is_ascii_digit());
    fits.then_some(if cell.contains(',') { ',' } else { '.' })
}

fn is_grouped(cell: &str) -> bool {
    let is_mark = |c: char| c.is_whitespace() || ".,'\u{2019}_".contains(c);
    unsigned(cell)
        .split(is_mark)
        .all(|group| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit()))
}

fn why_not(cell: &str) -> Diagnostic {
    let percentage = cell
        .strip_suffix('%')
        .map(str::trim_end)
        .filter(|number| plain(number).is_some());
    if let Some(number) = percentage {
        Diagnostic::new("is a percentage").help(format!(
            "write {number}e-2, or format the column as numbers"
        ))
    } else if is_grouped(cell) {
        Diagnostic::new("has more than one mark, or grouped digits").help("write one number with no grouping, such as 1234.5 or 1234,5, and separate cells as in the header")
    } else {
        Diagnostic::new("is not a number").help("below the header the table holds only numbers, such as 0.5 or 1e-4, with no units, formulas or notes")
    }
}
