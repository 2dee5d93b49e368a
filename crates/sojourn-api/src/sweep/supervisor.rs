//! Has workers solve the points until each has its row, and finds the points that exhaust one.

use std::sync::Arc;

use sojourn_base::Diagnostic;

use super::engine::{Engine, PointResult};
use super::job::SweepJob;
use super::outline::Outline;
use super::results::{Columns, Row};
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
    columns: &Arc<Columns>,
    mut open: Vec<u32>,
    take: &mut (dyn FnMut(usize, Row) -> Result<(), Diagnostic> + Send),
) -> Result<(), Diagnostic> {
    let total = job.range().len() as u64;
    let (mut done, mut has_row) = (total - open.len() as u64, vec![false; job.points.count]);
    let mut deliver = |result: PointResult, has_row: &mut [bool]| {
        let (index, numbers) = (result.index as usize, |bits: [u64; 2]| {
            bits.map(f64::from_bits).into()
        });
        let row = Row {
            columns: Arc::clone(columns),
            point: job.points.get(index),
            values: result
                .values
                .into_iter()
                .map(|pair| pair.map(numbers))
                .collect(),
            failure: result.failure.map(Error),
        };
        (has_row[index], done) = (true, done + 1);
        take(index, row)?;
        job.work
            .tell(Event::Progress(Progress::Points { done, total }));
        Ok(())
    };
    let mut most = usize::MAX;
    while !open.is_empty() {
        let given = &open[..most.min(open.len())];
        let task = |work: &Work, send: Sender<_>| Engine::new(job, outline, work, send).run(given);
        let hear = |result| deliver(result, &mut has_row);
        match (job.workers).run(job.work, job.is_isolated, job.options.threads, task, hear)? {
            WorkerEnd::Returned(()) => most = most.saturating_mul(4),
            WorkerEnd::Exhausted(error) => {
                most = 1;
                if let [index] = *given
                    && !has_row[index as usize]
                {
                    let (values, failure) = (vec![None; columns.measures.len()], Some(error));
                    deliver(
                        PointResult {
                            index,
                            values,
                            failure,
                        },
                        &mut has_row,
                    )?;
                }
            }
        }
        open.retain(|&index| !has_row[index as usize]);
    }
    Ok(())
}
