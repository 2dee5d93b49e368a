//! A table of points, as people and spreadsheets write it.

use std::path::Path;

use sojourn_base::{Cause, Diagnostic, checkpoint};

use super::names::ParameterNames;
use super::numbers::{self, DecimalMarks};
use crate::Model;
use crate::sweep::Result;

/// In the order in which they are looked for: a comma may also be a decimal mark.
const SEPARATORS: [u8; 4] = *b"\t;|,";

/// The header is among this many lines with text.
const MOST_TITLE_LINES: usize = 100;

/// At least one column and one row.
#[derive(Clone, Debug)]
pub struct PointTable {
    pub names: Vec<String>,
    /// Row after row.
    pub cells: Vec<f64>,
}

impl PointTable {
    pub fn of(names: &[&str], rows: impl IntoIterator<Item: AsRef<[f64]>>) -> Result<Self> {
        let mut cells = Vec::new();
        for (number, row) in (1_u64..).zip(rows) {
            let row = row.as_ref();
            if row.len() != names.len() || row.iter().any(|value| value.is_nan()) {
                let cause = format!("row {number} of the table must have one number for each name");
                return Err(Diagnostic::new(cause));
            }
            cells.extend(row.iter().map(|value| value + 0.0));
        }
        Self::new(names.iter().map(|&name| name.to_owned()).collect(), cells)
    }

    fn new(names: Vec<String>, cells: Vec<f64>) -> Result<Self> {
        let twice = (names.iter().enumerate()).find(|(at, name)| names[..*at].contains(name));
        match twice {
            _ if cells.is_empty() => Err(Diagnostic::new("there are no points below the header")),
            Some((_, name)) => {
                Err(Diagnostic::new(format!("two columns are for `{name}`"))
                    .help("keep one of them"))
            }
            None => Ok(Self { names, cells }),
        }
    }
}

/// The byte at which a row starts, and what is wrong with it.
struct RowError(usize, Diagnostic);

pub fn read(path: &Path, model: &Model, warn: &dyn Fn(&str)) -> Result<PointTable> {
    let text = sojourn_formats::read_text(path)?;
    parse(&text, &ParameterNames::of(model), warn).map_err(|RowError(at, cause)| {
        // A record's position is in front of the empty lines before it.
        let (before, after) = text.as_bytes().split_at(at.min(text.len()));
        let blank = after.iter().take_while(|&&byte| byte == b'\n').count();
        let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count() + blank;
        cause.context(format_args!("{}, line {line}", path.display()))
    })
}

fn parse(
    text: &str,
    parameters: &ParameterNames,
    warn: &dyn Fn(&str),
) -> Result<PointTable, RowError> {
    let header = header(text, parameters)?;
    let body =
        || records(&text[header.end..], header.separator).map(|(at, row)| (header.end + at, row));
    let mut marks = DecimalMarks::new(header.separator == Some(b';'));
    // A column of numbers is never taken for notes: its heading may be a misspelt parameter.
    let is_unknown = |heading: &String| !heading.is_empty() && !parameters.knows(heading);
    let mut is_note = Vec::from_iter(header.cells.iter().map(is_unknown));
    let has_parameter = header.filled().any(|cell| parameters.knows(cell));
    for (_, row) in body() {
        for (cell, is_note) in row.iter().map(clean).zip(&mut is_note) {
            marks.observe(cell);
            *is_note = *is_note && has_parameter && !numbers::looks_like_number(cell);
        }
    }
    let mut cells = Vec::new();
    for (at, row) in body() {
        read_row(&row, &header, &is_note, &marks, &mut cells)
            .map_err(|cause| RowError(at, cause))?;
    }
    let fault = |cause| RowError(header.start, cause);
    let mut headings = Vec::new();
    for (heading, is_note) in header.cells.iter().zip(is_note) {
        if is_note && !cells.is_empty() {
            warn(&format!(
                "the column `{heading}` of --points is ignored: it names no parameter and holds no numbers"
            ));
        } else if !heading.is_empty() {
            headings.push(heading.clone());
        }
    }
    let names = parameters.resolve(headings, &cells).map_err(fault)?;
    PointTable::new(names, cells).map_err(fault)
}

fn read_row(
    row: &csv::StringRecord,
    header: &HeaderLine,
    is_note: &[bool],
    marks: &DecimalMarks,
    cells: &mut Vec<f64>,
) -> Result<()> {
    if row.iter().all(|cell| clean(cell).is_empty()) {
        return Ok(());
    }
    for column in 0..row.len().max(header.cells.len()) {
        let heading = header.cells.get(column).map_or("", String::as_str);
        match (heading, clean(row.get(column).unwrap_or(""))) {
            ("", "") => {}
            ("", cell) => {
                let help = match header.separator {
                    Some(b',') => {
                        "name the column or delete it; between commas, write numbers with a decimal point and no grouping"
                    }
                    _ => "name the column or delete it",
                };
                let (cell, column) = (excerpt(cell), column + 1);
                let cause = format!("`{cell}` is in column {column}, which has no heading");
                return Err(Diagnostic::new(cause).help(help));
            }
            _ if is_note.get(column) == Some(&true) => {}
            (_, "") => {
                return Err(
                    Diagnostic::new(format!("there is no value for `{heading}`"))
                        .help("give each row a number in each column, separated as in the header"),
                );
            }
            (_, cell) => cells.push(marks.read(cell).map_err(|error| {
                error.restated(Cause::Invalid, |rest| {
                    format!("`{}` in the column `{heading}` {rest}", excerpt(cell))
                })
            })?),
        }
    }
    Ok(())
}

/// A line near the top, which may be the header.
struct HeaderLine {
    start: usize,
    end: usize,
    /// A table of one column has none.
    separator: Option<u8>,
    cells: Vec<String>,
}

impl HeaderLine {
    fn new(start: usize, text: &str, declared: Option<u8>) -> Self {
        let cells = |separator| {
            let row = records(text, separator).next().unwrap_or_default().1;
            Vec::from_iter(row.iter().map(|cell| clean(cell).to_owned()))
        };
        let separator = declared.or_else(|| {
            (SEPARATORS.into_iter()).find(|&separator| cells(Some(separator)).len() > 1)
        });
        Self {
            start,
            end: start + text.len(),
            separator,
            cells: cells(separator),
        }
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        let cells = self.cells.iter().map(String::as_str);
        cells.filter(|cell| !cell.is_empty())
    }

    fn has_number(&self) -> bool {
        self.filled().any(numbers::looks_like_number)
    }
}

/// The first line that names only parameters; failing that, the last before the numbers.
fn header(text: &str, parameters: &ParameterNames) -> Result<HeaderLine, RowError> {
    let (mut lines, mut start, mut declared) = (Vec::<HeaderLine>::new(), 0, None);
    let mut texts = text.split_inclusive('\n');
    while lines.len() < MOST_TITLE_LINES
        && let Some(text) = texts.next()
    {
        let line = HeaderLine::new(start, text, declared);
        start = line.end;
        if let Some(separator) = declared_separator(text) {
            declared = Some(separator);
        } else if line.filled().next().is_some() {
            // Numbers above a header would be points that are dropped without a word.
            if line.filled().all(numbers::looks_like_number) {
                lines.push(line);
                break;
            }
            if line.filled().all(|cell| parameters.knows(cell)) {
                return Ok(line);
            }
            lines.push(line);
        }
    }
    let help =
        "start with a line of parameter names, such as lambda,N, and give a row for each point";
    let fault = |at, cause| RowError(at, Diagnostic::new(cause).help(help));
    let Some(first) = lines.first().map(|line| line.start) else {
        return Err(fault(0, "the table is empty"));
    };
    let numbers = lines.iter().position(HeaderLine::has_number).unwrap_or(1);
    match numbers.checked_sub(1) {
        Some(header) => Ok(lines.swap_remove(header)),
        None => Err(fault(
            first,
            "no header above the numbers names the model's parameters",
        )),
    }
}

/// Excel's `sep=;`.
fn declared_separator(line: &str) -> Option<u8> {
    let line = line.trim_start_matches('"').to_ascii_lowercase();
    match line.strip_prefix("sep=")?.as_bytes() {
        [separator, ..] if separator.is_ascii() && !b"\n\"".contains(separator) => Some(*separator),
        _ => None,
    }
}

/// The rows, each with the byte at which it starts.
fn records(text: &str, separator: Option<u8>) -> impl Iterator<Item = (usize, csv::StringRecord)> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .has_headers(false)
        .flexible(true)
        .delimiter(separator.unwrap_or(b';'));
    // With valid text in memory, an ASCII separator and rows of any length, reading cannot fail.
    let rows = builder.from_reader(text.as_bytes()).into_records();
    let rows = rows.flatten().inspect(|_| checkpoint());
    rows.map(|row| (row.position().map_or(0, |at| at.byte() as usize), row))
}

/// Without padding, and without the quotes that padding hides from the CSV reader.
fn clean(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let unquoted = cell
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    unquoted.map_or(cell, str::trim)
}

fn excerpt(cell: &str) -> String {
    let shown = String::from_iter(cell.chars().take_while(|&c| c != '\n').take(40));
    if shown.len() < cell.len() {
        shown + "..."
    } else {
        shown
    }
}
