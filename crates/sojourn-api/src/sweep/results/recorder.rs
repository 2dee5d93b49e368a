//! Takes the rows of a sweep as they finish, and sums them up at the end.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};
use std::sync::Arc;

use sojourn_base::Diagnostic;

use super::columns::{Columns, Row, RowFormat};
use super::file::ResultsFile;
use super::fingerprint::identity;
use super::stream::OrderedStream;
use super::table::Table;
use super::targets::{Existing, SweepOutput, SweepSummary, Targets};
use crate::Event;
use crate::output::{Destination, text};
use crate::sweep::job::SweepJob;

enum RowSink {
    File(ResultsFile),
    Stream(OrderedStream),
}

pub struct Recorder<'a> {
    pub columns: Arc<Columns>,
    job: &'a SweepJob<'a>,
    targets: &'a Targets<'a>,
    sink: RowSink,
    format: RowFormat,
    /// Whether the rows go where the progress may be shown.
    shares_terminal: bool,
    /// The rows, if they are wanted at the end and cannot be read back.
    kept: Option<BTreeMap<usize, Row>>,
    /// After a failed write nothing may follow, or it would join half a row.
    broken: Option<Diagnostic>,
    failed: usize,
}

impl<'a> Recorder<'a> {
    /// Also returns the points of the shard that are still to do.
    pub fn open(
        job: &'a SweepJob,
        output: &SweepOutput,
        targets: &'a Targets,
        mut columns: Columns,
    ) -> Result<(Self, Vec<u32>), Diagnostic> {
        let (format, range) = (
            output.chosen_format().unwrap_or(RowFormat::Csv),
            job.range(),
        );
        let stream = |path| OrderedStream::open(path, range.start).map(RowSink::Stream);
        let (mut failed, mut open) = (0, Vec::from_iter(range.clone().map(|index| index as u32)));
        let sink = match &targets.rows {
            Destination::StandardOutput => stream(None)?,
            Destination::Stream(path) => stream(Some(path))?,
            Destination::File(path) => {
                let identity = identity(job, &columns)?;
                let mut file =
                    ResultsFile::open(path, &identity, columns.header(format), output.existing)?;
                match output.existing {
                    Existing::Resume => {
                        failed = file.resume(&identity, &mut columns, format, &job.points)?
                    }
                    _ => file.restart(&identity)?,
                }
                open.retain(|&index| file.lacks(index as usize));
                if let done @ 1.. = range.len() - open.len() {
                    let (path, all) = (path.display(), text::counted(range.len() as u64, "point"));
                    job.work.tell(Event::Note(&format!(
                        "{path} already holds {done} of {all}"
                    )));
                }
                RowSink::File(file)
            }
        };
        let keeps = targets.rows.file().is_none() && targets.needs_table(job.is_whole_sample());
        let recorder = Self {
            columns: Arc::new(columns),
            shares_terminal: matches!(targets.rows, Destination::StandardOutput)
                && io::stdout().is_terminal(),
            kept: keeps.then(BTreeMap::new),
            broken: None,
            job,
            targets,
            sink,
            format,
            failed,
        };
        Ok((recorder, open))
    }

    pub fn begin(&mut self) -> Result<(), Diagnostic> {
        let header = self.columns.header(self.format);
        self.write(|sink| match sink {
            RowSink::File(_) => Ok(()),
            RowSink::Stream(stream) => stream.write(header.as_bytes()),
        })
    }

    pub fn add(&mut self, index: usize, row: Row) -> Result<(), Diagnostic> {
        let line = row.line(self.format);
        self.write(|sink| match sink {
            RowSink::File(file) => file.add(index, &line),
            RowSink::Stream(stream) => stream.add(index, &line),
        })?;
        self.failed += usize::from(row.failure.is_some());
        if let Some(kept) = &mut self.kept {
            kept.insert(index, row);
        }
        Ok(())
    }

    fn write(
        &mut self,
        write: impl FnOnce(&mut RowSink) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        if self.shares_terminal {
            self.job.work.tell(Event::ProgressEnded);
        }
        if self.broken.is_none() {
            self.broken = write(&mut self.sink).err();
        }
        // A plot is still wanted when the reader of the rows has gone.
        let goes_on = self.is_closed() && self.kept.is_some();
        self.broken.clone().filter(|_| !goes_on).map_or(Ok(()), Err)
    }

    fn is_closed(&self) -> bool {
        matches!(&self.sink, RowSink::Stream(stream) if stream.is_closed)
    }

    /// Ends the output, given the `outcome` of the work.
    pub fn finish(self, outcome: Result<(), Diagnostic>) -> Result<SweepSummary, Diagnostic> {
        let Self {
            job,
            targets,
            failed,
            ..
        } = self;
        let (points, is_sample) = (job.range().len(), job.is_whole_sample());
        if outcome.is_err() && self.is_closed() {
            return Ok(SweepSummary {
                points,
                failed,
                percentiles: None,
            });
        }
        outcome?;
        if let RowSink::File(file) = self.sink {
            file.finish()?;
        }
        let table = || match targets.rows.file() {
            Some(path) => Table::read(path, &|text| job.work.warn(text)),
            None => Ok(Table {
                rows: self.kept.unwrap_or_default().into_values().collect(),
                ..Table::new(&self.columns, is_sample)
            }),
        };
        targets.conclude(failed, points, is_sample, table, job.work)
    }
}
