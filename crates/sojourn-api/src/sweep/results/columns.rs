//! A row of results, as data and as one line of CSV or JSON.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};
use sojourn_base::Diagnostic;

use crate::Error;
use crate::output::{csv, json, text};
use crate::sweep::Result;

pub const STATUS: &str = "status()";
const OK: &str = "ok";

/// How rows are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowFormat {
    /// A header, then a line for each row.
    Csv,
    /// JSON Lines: an object for each row.
    Jsonl,
}

impl RowFormat {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "csv" => Some(Self::Csv),
            "jsonl" | "ndjson" | "json" => Some(Self::Jsonl),
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Csv => "CSV",
            Self::Jsonl => "JSON Lines",
        }
    }
}

/// The results at one point. It is serialized as its line in JSON Lines.
#[derive(Clone, Debug)]
pub struct SweepRow {
    pub(crate) columns: Arc<SweepColumns>,
    pub(crate) point: Vec<f64>,
    pub(crate) values: Vec<Option<(f64, f64)>>,
    pub(crate) failure: Option<Error>,
}

impl SweepRow {
    /// The name and the value of each swept parameter.
    pub fn point(&self) -> impl Iterator<Item = (&str, f64)> {
        let names = self.columns.keys.iter().map(String::as_str);
        names.zip(self.point.iter().copied())
    }

    /// The name of each measure, with its value and absolute error unless the point lacks them.
    pub fn measures(&self) -> impl Iterator<Item = (&str, Option<(f64, f64)>)> {
        let names = self.columns.keys[self.point.len()..].iter().step_by(2);
        names.map(String::as_str).zip(self.values.iter().copied())
    }

    /// The value and the absolute error of the measure with this name.
    pub fn measure(&self, name: &str) -> Option<(f64, f64)> {
        self.measures().find(|(other, _)| *other == name)?.1
    }

    /// Why the point failed. A file keeps only the words of that, so a row that was read back
    /// tells neither the kind of the error nor its position.
    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// `ok`, or the failure on one line and without its excerpt of the model.
    pub(crate) fn status(&self) -> String {
        let Some(Error(failure)) = &self.failure else {
            return OK.to_owned();
        };
        let place = failure.origin().map(|origin| format!("{origin}: "));
        let cause = place.unwrap_or_default() + &failure.message();
        let helps = failure.helps().iter().map(|help| format!("help: {help}"));
        let parts = Vec::from_iter([cause].into_iter().chain(helps));
        text::printable(&parts.join("; ").replace('\n', "; "))
    }

    fn numbers(&self) -> impl Iterator<Item = Option<f64>> {
        let pairs = (self.values.iter()).flat_map(|pair| <[_; 2]>::from(pair.unzip()));
        self.point.iter().copied().map(Some).chain(pairs)
    }

    /// Always one line, so that a row is complete exactly if its line has ended.
    pub(crate) fn line(&self, format: RowFormat) -> String {
        if format == RowFormat::Jsonl {
            return json::render_line(&json!(self));
        }
        let mut line = String::new();
        for number in self.numbers() {
            line += &csv::optional(number);
            line.push(',');
        }
        line + &text_cell(&self.status()) + "\n"
    }
}

impl Serialize for SweepRow {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let numbers = (self.numbers()).map(|number| number.map_or(Value::Null, json::number));
        let cells = numbers.chain([self.status().into()]);
        serializer.collect_map(self.columns.keys.iter().zip(cells))
    }
}

/// The parameters, then each measure with its error, then the status.
#[derive(Clone, Debug)]
pub struct SweepColumns {
    pub parameters: Vec<String>,
    pub measures: Vec<String>,
    names: Vec<String>,
    /// The names as JSON has them, in which no character needs to be spelt out.
    keys: Vec<String>,
}

/// The keys are left out, since CSV does not show them.
impl PartialEq for SweepColumns {
    fn eq(&self, other: &Self) -> bool {
        self.parameters == other.parameters && self.measures == other.measures
    }
}

impl SweepColumns {
    pub fn new(parameters: &[String], measures: &[String]) -> Result<Self> {
        let printable =
            |names: &[String]| Vec::from_iter(names.iter().map(|it| text::printable(it)));
        let pairs = (measures.iter()).flat_map(|name| [name.clone(), format!("error({name})")]);
        let keys = [parameters, &Vec::from_iter(pairs), &[STATUS.to_owned()]].concat();
        let names = printable(&keys);
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|&name| !seen.insert(name)) {
            return Err(
                Diagnostic::new(format!("two columns would be called `{name}`"))
                    .help("rename the measure, or leave it out with --only"),
            );
        }
        Ok(Self {
            parameters: printable(parameters),
            measures: printable(measures),
            names,
            keys,
        })
    }

    /// The keys, if the names do not tell them.
    pub fn unprintable_keys(&self) -> Option<Vec<String>> {
        (self.keys != self.names).then(|| self.keys.clone())
    }

    /// Takes the `keys` of a side file, so that all rows of its results have the same.
    pub fn adopt_keys(&mut self, keys: Option<&Vec<String>>) {
        let fitting = keys.filter(|keys| keys.len() == self.names.len());
        self.keys = fitting.unwrap_or(&self.names).clone();
    }

    /// The columns that the first line of a file shows.
    pub fn read(format: RowFormat, line: &str) -> Option<Self> {
        let names: Vec<String> = match format {
            RowFormat::Csv => cells(line)?.into_iter().map(unguarded).collect(),
            RowFormat::Jsonl => object(line).ok()?.into_iter().map(|(key, _)| key).collect(),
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

    pub fn header(&self, format: RowFormat) -> String {
        let cells = self.names.iter().map(|name| text_cell(name));
        match format {
            RowFormat::Csv => Vec::from_iter(cells).join(",") + "\n",
            RowFormat::Jsonl => String::new(),
        }
    }

    /// The row in `line`, or what is wrong with it.
    pub fn row(self: &Arc<Self>, format: RowFormat, line: &str) -> Result<SweepRow, String> {
        let mut cells = match format {
            RowFormat::Csv => cells(line).ok_or("it is not CSV")?,
            RowFormat::Jsonl => {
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
        let (found, due) = (cells.len(), self.names.len());
        if found != due {
            return Err(format!("it has {found} cells instead of {due}"));
        }
        let status = cells.pop().filter(|status| !unpadded(status).is_empty());
        let status = status.ok_or("it has no status")?;
        let number = |cell: &String| {
            (unpadded(cell).parse::<f64>()).map_err(|_| format!("`{cell}` is not a number"))
        };
        let pair = |pair: &[String]| match pair.iter().all(|cell| unpadded(cell).is_empty()) {
            true => Ok(None),
            false => Ok(Some((number(&pair[0])?, number(&pair[1])?))),
        };
        let (point, values) = cells.split_at(self.parameters.len());
        Ok(SweepRow {
            columns: Arc::clone(self),
            point: point.iter().map(number).collect::<Result<_, _>>()?,
            values: values.chunks(2).map(pair).collect::<Result<_, String>>()?,
            failure: (!unpadded(&status).eq_ignore_ascii_case(OK))
                .then(|| Error(Diagnostic::new(unguarded(status)))),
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
    match cell.strip_prefix('\'') {
        Some(bare) if csv::name(bare) == cell => bare.to_owned(),
        _ => cell,
    }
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
        let columns = SweepColumns::new(
            &["-x".into(), "a,b".into()],
            &["=1+\"1\"".into(), "m\n".into()],
        )
        .unwrap();
        let row = SweepRow {
            columns: Arc::new(columns.clone()),
            point: vec![0.1 + 0.2, 1.274_274_985_703_133_5e-5],
            values: vec![Some((f64::INFINITY, 0.0)), None],
            failure: Some(Error(
                Diagnostic::new("-1 is, \"sadly\", no rate").help("try 1"),
            )),
        };
        for format in [RowFormat::Csv, RowFormat::Jsonl] {
            let line = row.line(format);
            let text = columns.header(format) + &line;
            let read = SweepColumns::read(format, text.lines().next().unwrap()).unwrap();
            assert_eq!(read, columns);
            let read = Arc::new(read).row(format, line.trim_end()).unwrap();
            assert_eq!((&read.point, &read.values), (&row.point, &row.values));
            assert_eq!(read.status(), "-1 is, \"sadly\", no rate; help: try 1");
        }
    }
}
