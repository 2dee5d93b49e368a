//! A row as one line of CSV or JSON, and back.

use std::collections::HashSet;
use std::path::Path;

use serde_json::{Map, Value};

use super::Identity;
use crate::Error;
use crate::cli::output::{csv, digits, json, text};
use crate::cli::sweep::table::Row;

pub(super) const STATUS: &str = "status()";
const OK: &str = "ok";

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(in crate::cli::sweep) enum Format {
    Csv,
    #[value(alias = "json")]
    Jsonl,
}

impl Format {
    /// The format that the extension of `path` suggests.
    pub(in crate::cli::sweep) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "csv" => Some(Self::Csv),
            "jsonl" | "ndjson" | "json" => Some(Self::Jsonl),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Csv => "CSV",
            Self::Jsonl => "JSON Lines",
        }
    }
}

/// The parameters, then each measure with its error, then the status.
#[derive(Clone, Debug)]
pub(in crate::cli::sweep) struct Columns {
    pub(in crate::cli::sweep) parameters: Vec<String>,
    pub(in crate::cli::sweep) measures: Vec<String>,
    names: Vec<String>,
    /// The names as JSON has them, in which no character needs to be spelt out.
    keys: Vec<String>,
}

/// The keys are left out, since CSV does not show them.
impl PartialEq for Columns {
    fn eq(&self, other: &Self) -> bool {
        self.parameters == other.parameters && self.measures == other.measures
    }
}

impl Columns {
    pub(in crate::cli::sweep) fn new(
        parameters: &[String],
        measures: &[String],
    ) -> Result<Self, Error> {
        let printable = |names: &[String]| {
            names
                .iter()
                .map(|name| text::printable(name))
                .collect::<Vec<_>>()
        };
        let pairs = measures
            .iter()
            .flat_map(|name| [name.clone(), format!("error({name})")]);
        let keys: Vec<_> = parameters
            .iter()
            .cloned()
            .chain(pairs)
            .chain([STATUS.to_owned()])
            .collect();
        let names = printable(&keys);
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|&name| !seen.insert(name)) {
            return Err(Error::invalid(format!(
                "two columns would be called `{name}`\nhelp: rename the measure, or leave it out with --only"
            )));
        }
        Ok(Self {
            parameters: printable(parameters),
            measures: printable(measures),
            names,
            keys,
        })
    }

    /// The keys, if the names do not tell them.
    pub(in crate::cli::sweep) fn unprintable_keys(&self) -> Option<Vec<String>> {
        (self.keys != self.names).then(|| self.keys.clone())
    }

    /// Takes the keys of the file with this identity, so that all its rows have the same.
    pub(in crate::cli::sweep) fn adopt_keys(&mut self, identity: &Identity) {
        let fitting = identity
            .keys
            .as_ref()
            .filter(|keys| keys.len() == self.names.len());
        self.keys = fitting.unwrap_or(&self.names).clone();
    }

    /// The columns that the first line of a file shows.
    pub(super) fn read(format: Format, line: &str) -> Option<Self> {
        let names: Vec<String> = match format {
            Format::Csv => cells(line)?.into_iter().map(unguarded).collect(),
            Format::Jsonl => object(line).ok()?.into_iter().map(|(key, _)| key).collect(),
        };
        let trimmed = names.iter().map(|name| unpadded(name).to_owned()).collect();
        Self::named(names).or_else(|| Self::named(trimmed))
    }

    fn named(names: Vec<String>) -> Option<Self> {
        let (mut front, mut measures) = (&names[..names.len().checked_sub(1)?], Vec::new());
        while let [rest @ .., name, error] = front
            && *error == format!("error({name})")
        {
            measures.push(name.clone());
            front = rest;
        }
        measures.reverse();
        Self::new(front, &measures)
            .ok()
            .filter(|columns| columns.keys == names)
    }

    /// What stands before the rows.
    pub(in crate::cli::sweep) fn header(&self, format: Format) -> String {
        match format {
            Format::Csv => {
                self.names
                    .iter()
                    .map(|name| text_cell(name))
                    .collect::<Vec<_>>()
                    .join(",")
                    + "\n"
            }
            Format::Jsonl => String::new(),
        }
    }

    /// Always one line, so that a row is complete exactly if its line has ended.
    pub(in crate::cli::sweep) fn line(&self, format: Format, row: &Row) -> String {
        let pairs = row
            .values
            .iter()
            .flat_map(|pair| [pair.map(|pair| pair.0), pair.map(|pair| pair.1)]);
        let numbers = row.point.iter().copied().map(Some).chain(pairs);
        let status = row
            .failure
            .as_deref()
            .map_or_else(|| OK.to_owned(), text::printable);
        match format {
            Format::Csv => {
                let mut line = String::new();
                for number in numbers {
                    line += &number.map(digits::exact).unwrap_or_default();
                    line.push(',');
                }
                line + &text_cell(&status) + "\n"
            }
            Format::Jsonl => {
                let values = numbers
                    .map(|number| number.map_or(Value::Null, json::number))
                    .chain([status.into()]);
                json::render_line(&self.keys.iter().zip(values).collect())
            }
        }
    }

    /// The row in `line`, or what is wrong with it.
    pub(super) fn row(&self, format: Format, line: &str) -> Result<Row, String> {
        let mut cells = match format {
            Format::Csv => cells(line).ok_or("it is not CSV")?,
            Format::Jsonl => {
                let mut object = object(line)?;
                let cell = |name: &String| match object.get_mut(name).map(Value::take) {
                    None => Err(format!("it has no `{name}`")),
                    Some(Value::Null) => Ok(String::new()),
                    Some(Value::String(text)) => Ok(text),
                    Some(other) => Ok(other.to_string()),
                };
                self.keys.iter().map(cell).collect::<Result<_, _>>()?
            }
        };
        if cells.len() != self.names.len() {
            return Err(format!(
                "it has {} cells instead of {}",
                cells.len(),
                self.names.len()
            ));
        }
        let status = cells
            .pop()
            .filter(|status| !unpadded(status).is_empty())
            .ok_or("it has no status")?;
        let number = |cell: &String| {
            unpadded(cell)
                .parse::<f64>()
                .map_err(|_| format!("`{cell}` is not a number"))
        };
        let pair = |pair: &[String]| match pair.iter().all(|cell| unpadded(cell).is_empty()) {
            true => Ok(None),
            false => Ok(Some((number(&pair[0])?, number(&pair[1])?))),
        };
        let (point, values) = cells.split_at(self.parameters.len());
        Ok(Row {
            point: point.iter().map(number).collect::<Result<_, _>>()?,
            values: values.chunks(2).map(pair).collect::<Result<_, String>>()?,
            failure: (!unpadded(&status).eq_ignore_ascii_case(OK)).then(|| unguarded(status)),
        })
    }
}

fn text_cell(text: &str) -> String {
    let cell = csv::name(text);
    // Many spreadsheets also split at semicolons, which could bare the start of a formula.
    if cell.contains([',', ';', '"']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell
    }
}

/// Without the `'` that keeps a text from being a formula.
fn unguarded(cell: String) -> String {
    let bare = cell
        .strip_prefix('\'')
        .filter(|bare| csv::name(bare) == cell)
        .map(str::to_owned);
    bare.unwrap_or(cell)
}

/// Without spaces around it, and without the quotes that those hide from the CSV reader.
fn unpadded(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim()
}

fn cells(line: &str) -> Option<Vec<String>> {
    // Building a parser costs far more than a row of plain numbers does.
    if !line.contains('"') {
        return Some(line.split(',').map(str::to_owned).collect());
    }
    let mut reader = ::csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(line.as_bytes());
    let record = reader.records().next()?.ok()?;
    Some(record.iter().map(str::to_owned).collect())
}

fn object(line: &str) -> Result<Map<String, Value>, String> {
    serde_json::from_str(line).map_err(|_| "it is not a JSON object".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_and_rows_read_back_exactly() {
        let columns = Columns::new(
            &["-x".into(), "a,b".into()],
            &["=1+\"1\"".into(), "m\n".into()],
        )
        .unwrap();
        let row = Row {
            point: vec![0.1 + 0.2, 1.274_274_985_703_133_5e-5],
            values: vec![Some((f64::INFINITY, 0.0)), None],
            failure: Some("-1 is, \"sadly\", no rate".into()),
        };
        for format in [Format::Csv, Format::Jsonl] {
            let line = columns.line(format, &row);
            let text = columns.header(format) + &line;
            let read = Columns::read(format, text.lines().next().unwrap()).unwrap();
            assert_eq!(read, columns);
            assert_eq!(read.row(format, line.trim_end()).as_ref(), Ok(&row));
        }
    }
}
