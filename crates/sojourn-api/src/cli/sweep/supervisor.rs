//! Has workers solve the points until each has its row, and finds the points that exhaust one.

use serde_json::Value;
use sojourn_measure::Progress;

use super::engine::{Job, Sweep};
use super::recorder::Recorder;
use super::worker::{self, Message, Outcome, Report};
use crate::cli::memory::Refusals;
use crate::cli::progress::{PointProgress, Watch};
use crate::{Error, machine};

/// Solves the `open` points, which are in order, and shows on a terminal how many are done.
///
/// When a worker runs out of memory, any of its points may be the cause, or their number. The next
/// gets a single point, which fails if that is too much as well. Each worker that returns is
/// followed by one with four times its points.
pub(super) fn solve(
    job: &Job,
    mut open: Vec<u32>,
    recorder: &mut Recorder,
    shares_terminal: bool,
) -> Result<(), Error> {
    let (watch, mut has_row) = (Watch::new(), vec![false; job.nets.points.len()]);
    let mut most = usize::MAX;
    while !open.is_empty() {
        let given = &open[..most.min(open.len())];
        let mut hear = |message| {
            match message {
                Message::Row(index, row) => {
                    if shares_terminal {
                        watch.clear();
                    }
                    has_row[index] = true;
                    recorder.add(index, row)?;
                    watch.tell_points(recorder.done, recorder.total, "");
                }
                Message::Progress(text) => watch.tell_points(recorder.done, recorder.total, &text),
                Message::Remark(text) => job.nets.remark(&text, || watch.clear()),
                Message::Building(_) | Message::TooLarge(..) => {}
            }
            Ok(())
        };
        // The thread that draws the line must not be at work when the process is copied.
        watch.clear();
        match worker::run(|report| work(job, given, report), &mut hear)? {
            Outcome::Returned(_) => most = most.saturating_mul(4),
            Outcome::Exhausted(error) => {
                most = 1;
                if let [index] = *given
                    && !has_row[index as usize]
                {
                    has_row[index as usize] = true;
                    watch.clear();
                    recorder.add(index as usize, job.failed_row(index as usize, &error))?;
                }
            }
        }
        open.retain(|&index| !has_row[index as usize]);
    }
    Ok(())
}

fn work(job: &Job, points: &[u32], report: Report) -> Result<Value, Error> {
    let (refusals, shown) = (Refusals::default(), PointProgress::new());
    let progress = |progress: Progress| {
        let note = refusals.hear(progress).map(Message::Remark);
        let line = shown.describe(progress).map(Message::Progress);
        // If the sweep has gone, the next row finds that out.
        note.into_iter()
            .chain(line)
            .for_each(|message| _ = report(message));
    };
    machine::on_threads(job.threads, || {
        Sweep::new(job, report).run(points, &progress)
    })?;
    Ok(Value::Null)
}
