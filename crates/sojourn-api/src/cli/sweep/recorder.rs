//! Takes the rows of a sweep as they finish, and sums them up at the end.

use std::collections::BTreeMap;

use super::results::{Columns, Format, Journal, Stream};
use super::table::{Row, Table};
use super::targets::Targets;
use crate::Error;

pub(super) enum Sink {
    File(Journal),
    Stream(Stream),
}

pub(super) struct Recorder {
    sink: Sink,
    columns: Columns,
    format: Format,
    is_sample: bool,
    /// The rows, if they are wanted at the end and cannot be read back.
    kept: Option<BTreeMap<usize, Row>>,
    /// After a failed write nothing may follow, or it would join half a row.
    broken: Option<Error>,
    pub(super) total: usize,
    pub(super) done: usize,
    pub(super) failed: usize,
}

impl Recorder {
    pub(super) fn new(
        sink: Sink,
        columns: Columns,
        targets: &Targets,
        is_sample: bool,
        total: usize,
    ) -> Self {
        let keeps = matches!(sink, Sink::Stream(_)) && targets.needs_table(is_sample);
        Self {
            sink,
            columns,
            format: targets.format,
            is_sample,
            kept: keeps.then(BTreeMap::new),
            broken: None,
            total,
            done: 0,
            failed: 0,
        }
    }

    pub(super) fn begin(&mut self) -> Result<(), Error> {
        let header = self.columns.header(self.format);
        self.write(|sink| match sink {
            Sink::File(_) => Ok(()),
            Sink::Stream(stream) => stream.write(header.as_bytes()),
        })
    }

    pub(super) fn add(&mut self, index: usize, row: Row) -> Result<(), Error> {
        let line = self.columns.line(self.format, &row);
        self.write(|sink| match sink {
            Sink::File(journal) => journal.add(index, &line),
            Sink::Stream(stream) => stream.add(index, &line),
        })?;
        self.done += 1;
        self.failed += usize::from(row.failure.is_some());
        if let Some(kept) = &mut self.kept {
            kept.insert(index, row);
        }
        Ok(())
    }

    fn write(&mut self, write: impl FnOnce(&mut Sink) -> Result<(), Error>) -> Result<(), Error> {
        if self.broken.is_none() {
            self.broken = write(&mut self.sink).err();
        }
        // A plot is still wanted when the reader of the rows has gone.
        let goes_on = self.is_closed() && self.kept.is_some();
        self.broken.clone().filter(|_| !goes_on).map_or(Ok(()), Err)
    }

    fn is_closed(&self) -> bool {
        matches!(&self.sink, Sink::Stream(stream) if stream.is_closed)
    }

    /// Returns whether every point succeeded, given the `outcome` of the work.
    pub(super) fn finish(
        self,
        outcome: Result<(), Error>,
        targets: &Targets,
    ) -> Result<bool, Error> {
        if outcome.is_err() && self.is_closed() {
            return Ok(self.failed == 0);
        }
        outcome?;
        if let Sink::File(journal) = self.sink {
            journal.finish()?;
        }
        let table = || match targets.file() {
            Some(path) => Table::read(path),
            None => Ok(Table {
                parameters: self.columns.parameters,
                measures: self.columns.measures,
                rows: self
                    .kept
                    .into_iter()
                    .flat_map(BTreeMap::into_values)
                    .collect(),
                is_sample: self.is_sample,
            }),
        };
        targets.conclude(self.failed, self.total, self.is_sample, table)
    }
}
