//! The results of a sweep, in memory.

use std::path::Path;

use serde::Serialize;
use sojourn_base::Diagnostic;

use super::columns::{SweepColumns, SweepRow};
use super::identity::SweepIdentity;
use super::reader::{RowReader, StoredRow};
use crate::sweep::Result;
use crate::sweep::worker::on_one_thread;
use crate::{Error, Options};

/// The rows of a sweep.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepTable {
    /// The swept parameters. Here and in `measures`, a control character is spelt as an escape.
    pub parameters: Vec<String>,
    /// The measures that any point has.
    pub measures: Vec<String>,
    /// A row for each point, in order.
    pub rows: Vec<SweepRow>,
    /// Whether the points were drawn at random.
    pub is_sample: bool,
}

impl SweepTable {
    pub(crate) fn new(columns: &SweepColumns, is_sample: bool) -> Self {
        Self {
            parameters: columns.parameters.clone(),
            measures: columns.measures.clone(),
            rows: Vec::new(),
            is_sample,
        }
    }

    /// Reads the CSV or JSON Lines that a sweep wrote. The `options` give the observer.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let path = path.as_ref();
        on_one_thread(options, |work| Self::read(path, &|text| work.warn(text)))
    }

    /// Only the side file, if it is there, can tell that the points are a sample.
    pub(crate) fn read(path: &Path, warn: &dyn Fn(&str)) -> Result<Self> {
        let mut reader = RowReader::open(path)?;
        let columns = reader.columns().ok_or_else(|| {
            Diagnostic::new(format!("{} holds no results of a sweep", path.display()))
        })?;
        let is_sample = SweepIdentity::beside(path).is_ok_and(|identity| identity.is_sample);
        let mut table = Self::new(columns, is_sample);
        while let Some(line) = reader.next_line()? {
            match line {
                StoredRow::Whole(_, row) => table.rows.push(row),
                // Only the line end is missing, as an editor may leave it.
                StoredRow::Torn(_, Some(row)) if row.failure.is_none() => table.rows.push(row),
                StoredRow::Torn(..) => warn(&format!(
                    "{}: the last row is incomplete, and is left out",
                    reader.place()
                )),
            }
        }
        Ok(table)
    }
}
