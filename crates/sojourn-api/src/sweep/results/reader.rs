//! Reads a file of results row by row.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sojourn_base::{Diagnostic, checkpoint};

use super::columns::{RowFormat, SweepColumns, SweepRow};
use super::resaved;
use crate::sweep::Result;

pub enum StoredRow {
    /// With the byte at which it starts.
    Whole(u64, SweepRow),
    /// The last line, if its writing was cut short.
    Torn(u64, Option<SweepRow>),
}

pub struct RowReader {
    path: PathBuf,
    input: BufReader<File>,
    pub format: RowFormat,
    /// Whether the first line ends as on Windows.
    pub has_crlf: bool,
    columns: Option<Arc<SweepColumns>>,
    line: Vec<u8>,
    /// Whether `line` is a row that has not been handed out yet.
    is_waiting: bool,
    number: usize,
    start: u64,
}

impl RowReader {
    pub fn open(path: &Path) -> Result<Self> {
        let input = BufReader::new(File::open(path).map_err(|cause| unreadable(path, &cause))?);
        let mut reader = Self {
            path: path.to_owned(),
            input,
            format: RowFormat::Csv,
            has_crlf: false,
            columns: None,
            line: Vec::new(),
            is_waiting: false,
            number: 0,
            start: 0,
        };
        reader.advance()?;
        reader.has_crlf = reader.line.ends_with(b"\r\n");
        let text = reader.text();
        if text.starts_with("{\"") || text.starts_with("{ ") {
            reader.format = RowFormat::Jsonl;
            reader.is_waiting = true;
        }
        if reader.line.ends_with(b"\n") || reader.is_waiting {
            reader.columns = SweepColumns::read(reader.format, &text).map(Arc::new);
        }
        if reader.columns.is_none()
            && reader.format == RowFormat::Csv
            && let Some(changes) = resaved::changes(path)
        {
            return Err(Diagnostic::new(format!(
                "{} seems to have been saved again by a spreadsheet: {changes}",
                path.display()
            )).help("use the file as the sweep wrote it, or save it as UTF-8 CSV with commas, decimal points, all digits, and the header in the first line"));
        }
        if reader.columns.is_none() && reader.line.ends_with(b"\n") {
            return Err(Diagnostic::new(format!(
                "{}: these are not the columns of a sweep, which are the parameters, `m` and `error(m)` for each measure, and `status()`",
                reader.place()
            )));
        }
        Ok(reader)
    }

    /// `None` if the file ends before its first line does.
    pub fn columns(&self) -> Option<&Arc<SweepColumns>> {
        self.columns.as_ref()
    }

    /// The file and line that were read last.
    pub fn place(&self) -> String {
        format!("{}:{}", self.path.display(), self.number)
    }

    pub fn next_line(&mut self) -> Result<Option<StoredRow>> {
        if !std::mem::take(&mut self.is_waiting) {
            self.advance()?;
        }
        let Some(columns) = self.columns.as_ref().filter(|_| !self.line.is_empty()) else {
            return Ok(None);
        };
        let start = self.start;
        match columns.row(self.format, &self.text()) {
            row if !self.line.ends_with(b"\n") => Ok(Some(StoredRow::Torn(start, row.ok()))),
            Ok(row) => Ok(Some(StoredRow::Whole(start, row))),
            Err(_) if self.input.fill_buf().is_ok_and(<[u8]>::is_empty) => {
                Ok(Some(StoredRow::Torn(start, None)))
            }
            Err(cause) => Err(Diagnostic::new(format!(
                "{}: this row is damaged: {cause}",
                self.place()
            ))
            .help("delete the line, and `sojourn sweep --resume` computes its point again")),
        }
    }

    /// Moves to the next line that is not blank.
    fn advance(&mut self) -> Result<()> {
        loop {
            checkpoint();
            self.start += self.line.len() as u64;
            self.line.clear();
            self.number += 1;
            self.input
                .read_until(b'\n', &mut self.line)
                .map_err(|cause| unreadable(&self.path, &cause))?;
            if !matches!(&self.line[..], b"\n" | b"\r\n") {
                return Ok(());
            }
        }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.line)
            .trim_start_matches('\u{feff}')
            .trim_end_matches(['\r', '\n'])
            .to_owned()
    }
}

fn unreadable(path: &Path, cause: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot read {}: {cause}", path.display()))
}
