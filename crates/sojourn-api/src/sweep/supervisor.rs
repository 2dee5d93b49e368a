//! Has workers solve the points until each has its row, and finds the points that exhaust one.

use std::sync::Arc;

use super::Result;
use super::engine::{self, PointResult};
use super::job::SweepJob;
use super::outline::Outline;
use super::results::SweepRow;
use super::worker::{Sender, WorkerEnd};
use crate::work::Work;
use crate::{Error, Event, Progress};

/// Solves the `open` points, which are in order, and gives the index and the row of each to `take`.
///
/// When a worker runs out of memory, any of its points may be the cause, or their number. The next
/// gets a single point, which fails if that is too much as well. Each worker that returns is
/// followed by one with four times its points.
pub fn solve(
    job: &SweepJob,
    outline: &Outline,
    mut open: Vec<u32>,
    mut take: impl FnMut(usize, SweepRow) -> Result<()> + Send,
) -> Result<()> {
    let (columns, total) = (Arc::new(outline.columns(job)?), job.range().len() as u64);
    let (mut done, mut has_row) = (total - open.len() as u64, vec![false; job.points.count]);
    let mut deliver = |(index, values, failure): PointResult, has_row: &mut [bool]| {
        let numbers = |bits: Option<[u64; 2]>| Some(bits?.map(f64::from_bits).into());
        let row = SweepRow {
            columns: Arc::clone(&columns),
            point: job.points.get(index as usize),
            values: values.into_iter().map(numbers).collect(),
            failure: failure.map(Error),
        };
        (has_row[index as usize], done) = (true, done + 1);
        take(index as usize, row)?;
        (job.work).tell(Event::Progress(Progress::Points { done, total }));
        Ok(())
    };
    let mut most = usize::MAX;
    while !open.is_empty() {
        let given = &open[..most.min(open.len())];
        let task = |work: &Work, send: Sender<_>| engine::solve(job, outline, work, send, given);
        let hear = |result| deliver(result, &mut has_row);
        match (job.workers).run(job.work, job.is_isolated, job.options.threads, task, hear)? {
            WorkerEnd::Returned(()) => most = most.saturating_mul(4),
            WorkerEnd::Exhausted(error) => {
                most = 1;
                if let [index] = *given
                    && !has_row[index as usize]
                {
                    let values = vec![None; outline.measures.len()];
                    deliver((index, values, Some(error)), &mut has_row)?;
                }
            }
        }
        open.retain(|&index| !has_row[index as usize]);
    }
    Ok(())
}
