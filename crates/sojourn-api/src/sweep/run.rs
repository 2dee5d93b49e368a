//! The ways to run a sweep.

use std::collections::BTreeMap;
use std::path::Path;

use super::description::Sweep;
use super::job::SweepJob;
use super::outline::Outline;
use super::results::{Recorder, SweepOutput, SweepRow, SweepSummary, SweepTable};
use super::slurm::{self, Slurm};
use super::supervisor;
use crate::{Error, Model, Options};

impl Model {
    /// Computes the measures at each point of `sweep`.
    ///
    /// A point that fails does not stop the others: its row has a [`failure`](SweepRow::failure). The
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
    pub fn sweep(&self, sweep: &Sweep, options: &Options) -> Result<SweepTable, Error> {
        let mut rows = BTreeMap::new();
        let take = &mut |index, row| _ = rows.insert(index, row);
        let mut table = self.sweep_rows(sweep, options, take)?;
        table.rows = rows.into_values().collect();
        Ok(table)
    }

    /// As [`sweep`](Self::sweep), but gives the index and the row of each point to `take` as soon as
    /// it is known. Points that share work finish together, so the rows come in no fixed order.
    pub fn sweep_each(
        &self,
        sweep: &Sweep,
        options: &Options,
        mut take: impl FnMut(usize, SweepRow) + Send,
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
        let targets = output.prepare(&inputs(self, sweep), true).map_err(Error)?;
        SweepJob::run(self, sweep, options, |job| {
            let outline = Outline::of(job)?;
            let (mut recorder, open) =
                Recorder::open(job, output, &targets, outline.columns(job)?)?;
            let outcome = recorder.begin().and_then(|()| {
                supervisor::solve(job, &outline, open, |index, row| recorder.add(index, row))
            });
            recorder.finish(outcome)
        })
    }

    /// Checks a sweep, hands its shards to Slurm as a job array, and returns the numbers of that
    /// and of a second job, which waits for the shards and merges them into `output`.
    pub fn submit_sweep(
        &self,
        sweep: &Sweep,
        output: &SweepOutput,
        slurm: &Slurm,
        options: &Options,
    ) -> Result<[u64; 2], Error> {
        (slurm.check(sweep, &inputs(self, sweep), output)).map_err(Error)?;
        SweepJob::run(self, sweep, options, |job| {
            slurm::submit(slurm, job, output, &Outline::of(job)?.columns(job)?)
        })
    }

    /// Returns the table without its rows.
    fn sweep_rows(
        &self,
        sweep: &Sweep,
        options: &Options,
        take: &mut (dyn FnMut(usize, SweepRow) + Send),
    ) -> Result<SweepTable, Error> {
        SweepJob::run(self, sweep, options, |job| {
            let (outline, open) = (Outline::of(job)?, job.range().map(|index| index as u32));
            supervisor::solve(job, &outline, open.collect(), |index, row| {
                take(index, row);
                Ok(())
            })?;
            Ok(SweepTable::new(
                &outline.columns(job)?,
                job.is_whole_sample(),
            ))
        })
    }
}

fn inputs<'a>(model: &'a Model, sweep: &'a Sweep) -> Vec<&'a Path> {
    Vec::from_iter(model.inputs().into_iter().chain(sweep.points.input()))
}
