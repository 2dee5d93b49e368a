//! The ways to run a sweep.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use sojourn_base::Diagnostic;

use super::description::Sweep;
use super::job::SweepJob;
use super::outline::Outline;
use super::results::{Columns, Recorder, Row, SweepOutput, SweepSummary, Table, identity};
use super::slurm::{self, Slurm, Submission};
use super::supervisor;
use crate::{Error, Model, Options};

impl Model {
    /// Computes the measures at each point of `sweep`.
    ///
    /// A point that fails does not stop the others: its row has a [`failure`](Row::failure). The
    /// result is an error only if the call is wrong for every point, or the work is cancelled.
    ///
    /// ```
    /// # use sojourn_api as sojourn;
    /// # let text = "param lambda = 1\nplace up = 1\ntimed fail: up -> none rate lambda
    /// #     measure mttf = time_to(#up == 0)";
    /// # let model = sojourn::Model::parse("part.srn", text)?;
    /// let sweep = sojourn::sweep::Sweep::new().values("lambda", [0.5, 0.25]);
    /// let table = model.sweep(&sweep, &Default::default())?;
    /// let (mttf, error) = table.rows[1].measure("mttf").expect("the point has not failed");
    /// assert!((mttf - 4.0).abs() <= error);
    /// # Ok::<(), sojourn::Error>(())
    /// ```
    pub fn sweep(&self, sweep: &Sweep, options: &Options) -> Result<Table, Error> {
        let mut rows = BTreeMap::new();
        let mut table = self.sweep_rows(sweep, options, &mut |index, row| {
            _ = rows.insert(index, row)
        })?;
        table.rows = rows.into_values().collect();
        Ok(table)
    }

    /// As [`sweep`](Self::sweep), but gives the index and the row of each point to `take` as soon as
    /// it is known. Points that share work finish together, so the rows come in no fixed order.
    pub fn sweep_each(
        &self,
        sweep: &Sweep,
        options: &Options,
        mut take: impl FnMut(usize, Row) + Send,
    ) -> Result<(), Error> {
        self.sweep_rows(sweep, options, &mut take).map(drop)
    }

    /// As [`sweep`](Self::sweep), but writes the rows. A file gets each row as soon as it is known,
    /// so that an interrupted sweep can be resumed, and is put in order at the end.
    pub fn sweep_to(
        &self,
        sweep: &Sweep,
        output: &SweepOutput,
        options: &Options,
    ) -> Result<SweepSummary, Error> {
        let targets = output
            .prepare(&self.sweep_inputs(sweep), true)
            .map_err(Error)?;
        SweepJob::run(self, sweep, options, |job| {
            let (outline, columns) = survey(job)?;
            if sweep.shard.is_some() && targets.rows.file().is_none() {
                job.work
                    .warn("`sojourn merge` takes only shards that -o wrote to a file");
            }
            let (mut recorder, open) = Recorder::open(job, output, &targets, columns)?;
            let columns = Arc::clone(&recorder.columns);
            let outcome = recorder.begin().and_then(|()| {
                supervisor::solve(job, &outline, &columns, open, &mut |index, row| {
                    recorder.add(index, row)
                })
            });
            recorder.finish(outcome)
        })
    }

    /// Checks a sweep, hands its shards to Slurm as a job array, and returns. A second job waits for
    /// them, and merges them into `output`.
    pub fn submit_sweep(
        &self,
        sweep: &Sweep,
        output: &SweepOutput,
        slurm: &Slurm,
        options: &Options,
    ) -> Result<Submission, Error> {
        let inputs = self.sweep_inputs(sweep);
        slurm.check(sweep, &inputs, output).map_err(Error)?;
        SweepJob::run(self, sweep, options, |job| {
            let (_, columns) = survey(job)?;
            slurm::submit(slurm, job, output, || identity(job, &columns))
        })
    }

    fn sweep_inputs<'a>(&'a self, sweep: &'a Sweep) -> Vec<&'a Path> {
        self.inputs()
            .into_iter()
            .chain(sweep.points.input())
            .collect()
    }

    /// Returns the table without its rows.
    fn sweep_rows(
        &self,
        sweep: &Sweep,
        options: &Options,
        take: &mut (dyn FnMut(usize, Row) + Send),
    ) -> Result<Table, Error> {
        SweepJob::run(self, sweep, options, |job| {
            let (outline, columns) = survey(job)?;
            let (columns, open) = (Arc::new(columns), job.range().map(|index| index as u32));
            supervisor::solve(
                job,
                &outline,
                &columns,
                open.collect(),
                &mut |index, row| {
                    take(index, row);
                    Ok(())
                },
            )?;
            Ok(Table::new(&columns, job.is_whole_sample()))
        })
    }
}

fn survey(job: &SweepJob) -> Result<(Outline, Columns), Diagnostic> {
    let outline = Outline::of(job)?;
    Columns::new(&job.points.names, &outline.measures).map(|columns| (outline, columns))
}
