//! The results of a sweep, in memory.

use std::path::Path;

use super::results::{Identity, Line, Reader};
use crate::Error;
use crate::cli::output;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::cli) struct Table {
    pub(in crate::cli) parameters: Vec<String>,
    pub(in crate::cli) measures: Vec<String>,
    pub(in crate::cli) rows: Vec<Row>,
    /// Whether the points were drawn at random.
    pub(in crate::cli) is_sample: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::cli) struct Row {
    /// A value for each parameter.
    pub(in crate::cli) point: Vec<f64>,
    /// The value and error of each measure; `None` where the point lacks it or failed.
    pub(in crate::cli) values: Vec<Option<(f64, f64)>>,
    pub(in crate::cli) failure: Option<String>,
}

impl Table {
    /// Reads CSV or JSON Lines. Only the side file, if it is there, can tell that the points are a sample.
    pub(in crate::cli) fn read(path: &Path) -> Result<Self, Error> {
        let mut reader = Reader::open(path)?;
        let Some(columns) = reader.columns().cloned() else {
            return Err(Error::invalid(format!(
                "{} holds no results of a sweep",
                path.display()
            )));
        };
        let mut rows = Vec::new();
        while let Some(line) = reader.next_line()? {
            match line {
                Line::Whole { row, .. } => rows.push(row),
                // Only the line end is missing, as an editor may leave it.
                Line::Torn { row: Some(row), .. } if row.failure.is_none() => rows.push(row),
                Line::Torn { .. } => output::warn(&format!(
                    "{}: the last row is incomplete, and is left out",
                    reader.place()
                )),
            }
        }
        Ok(Self {
            parameters: columns.parameters,
            measures: columns.measures,
            rows,
            is_sample: Identity::beside(path).is_ok_and(|identity| identity.is_sample),
        })
    }
}
