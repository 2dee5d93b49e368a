//! Takes the rows of a sweep as they finish, and sums them up at the end.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};
use std::sync::Arc;

use sojourn_base::Diagnostic;

use super::columns::{RowFormat, SweepColumns, SweepRow};
use super::file::ResultsFile;
use super::fingerprint::identity;
use super::shard::Shard;
use super::stream::OrderedStream;
use super::table::SweepTable;
use super::targets::{Existing, SweepOutput, SweepSummary, Targets};
use crate::Event;
use crate::output::{Destination, text};
use crate::sweep::Result;
use crate::sweep::job::SweepJob;

enum RowSink {
    File(ResultsFile),
    Stream(OrderedStream),
}

pub struct Recorder<'a> {
    columns: Arc<SweepColumns>,
    job: &'a SweepJob<'a>,
    targets: &'a Targets<'a>,
    sink: RowSink,
    format: RowFormat,
    /// Whether the rows go where the progress may be shown.
    shares_terminal: bool,
    /// The rows, if they are wanted at the end and cannot be read back.
    kept: Option<BTreeMap<usize, SweepRow>>,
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
        mut columns: SweepColumns,
    ) -> Result<(Self, Vec<u32>)> {
        let format = output.chosen_format().unwrap_or(RowFormat::Csv);
        let (range, is_file) = (job.range(), targets.rows.file().is_some());
        if job.shard != Shard::WHOLE && !is_file {
            (job.work).warn("`sojourn merge` takes only shards that -o wrote to a file");
        }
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
        let keeps = !is_file && targets.needs_table(job.is_whole_sample());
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

    pub fn begin(&mut self) -> Result<()> {
        let header = self.columns.header(self.format);
        self.write(|sink| match sink {
            RowSink::File(_) => Ok(()),
            RowSink::Stream(stream) => stream.write(header.as_bytes()),
        })
    }

    pub fn add(&mut self, index: usize, mut row: SweepRow) -> Result<()> {
        // A resumed file keeps its own keys.
        row.columns = Arc::clone(&self.columns);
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

    fn write(&mut self, write: impl FnOnce(&mut RowSink) -> Result<()>) -> Result<()> {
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
    pub fn finish(self, outcome: Result<()>) -> Result<SweepSummary> {
        let (job, targets, failed) = (self.job, self.targets, self.failed);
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
            Some(path) => SweepTable::read(path, &|text| job.work.warn(text)),
            None => Ok(SweepTable {
                rows: self.kept.unwrap_or_default().into_values().collect(),
                ..SweepTable::new(&self.columns, is_sample)
            }),
        };
        targets.conclude(failed, points, is_sample, table, job.work)
    }
}
