//! One line on the terminal that shows how long work is going.

use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};
use sojourn_measure::Progress;

use super::memory::Refusals;
use super::output;

/// Work that ends sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
const REFRESH: Duration = Duration::from_millis(100);

/// Runs `work` with a listener for its progress, and clears the line afterwards.
pub(super) fn watching<T>(work: impl FnOnce(&(dyn Fn(Progress) + Sync)) -> T) -> T {
    let watch = Watch::new();
    work(&|progress| watch.tell(progress))
}

/// Shows the progress of some work, and says if more memory would speed it up.
pub(super) struct Watch {
    /// The line, if standard error is a terminal.
    line: Option<Mutex<Line>>,
    refusals: Refusals,
}

impl Watch {
    pub(super) fn new() -> Self {
        Self {
            line: io::stderr().is_terminal().then(|| Mutex::new(Line::new())),
            refusals: Refusals::default(),
        }
    }

    pub(super) fn tell(&self, progress: Progress) {
        if let Some(note) = self.refusals.hear(progress) {
            self.clear();
            output::tell(&note);
        }
        self.show(|elapsed| describe(progress, elapsed));
    }

    /// Shows how far a sweep is, with the `detail` of a [`PointProgress`].
    pub(super) fn tell_points(&self, done: usize, total: usize, detail: &str) {
        self.show(|_| {
            let (done, total) = (HumanCount(done as u64), HumanCount(total as u64));
            format!("{done} of {total} points{detail}")
        });
    }

    fn show(&self, message: impl Fn(Duration) -> String) {
        // A worker never waits for another's report.
        if let Some(Ok(mut line)) = self.line.as_ref().map(Mutex::try_lock) {
            line.show(message);
        }
    }

    /// Makes way for other output, and starts the clock again.
    pub(super) fn clear(&self) {
        if let Some(Ok(mut line)) = self.line.as_ref().map(Mutex::lock) {
            *line = Line::new();
        }
    }
}

/// Puts the progress of a sweep's point in words, as often as a terminal shows them.
pub(super) struct PointProgress {
    due: Option<Mutex<Instant>>,
}

impl PointProgress {
    pub(super) fn new() -> Self {
        let due = io::stderr().is_terminal().then(Instant::now);
        Self {
            due: due.map(Mutex::new),
        }
    }

    pub(super) fn describe(&self, progress: Progress) -> Option<String> {
        let (mut due, now) = (self.due.as_ref()?.try_lock().ok()?, Instant::now());
        if now < *due {
            return None;
        }
        *due = now + REFRESH;
        Some(match progress {
            // The clock is the whole sweep's, so it gives no speed.
            Progress::Exploring { markings, .. } => {
                format!("; exploring: {} markings", HumanCount(markings))
            }
            _ => format!("; {}", describe(progress, Duration::ZERO)),
        })
    }
}

struct Line {
    started: Instant,
    due: Instant,
    bar: Option<ProgressBar>,
}

impl Line {
    fn new() -> Self {
        let started = Instant::now();
        Self {
            started,
            due: started + PATIENCE,
            bar: None,
        }
    }

    fn show(&mut self, message: impl Fn(Duration) -> String) {
        let now = Instant::now();
        if now < self.due {
            return;
        }
        self.due = now + REFRESH;
        let elapsed = now - self.started;
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{elapsed:>3} {wide_msg}");
            let bar = ProgressBar::new_spinner()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
                .with_message(message(elapsed))
                .with_elapsed(elapsed);
            // The clock runs on through steps that report nothing.
            bar.enable_steady_tick(REFRESH);
            bar
        });
        bar.set_message(message(elapsed));
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

fn describe(progress: Progress, elapsed: Duration) -> String {
    match progress {
        Progress::Exploring { markings, bytes } => {
            let speed = HumanCount((markings as f64 / elapsed.as_secs_f64()) as u64);
            let (markings, bytes) = (HumanCount(markings), HumanBytes(bytes));
            format!("exploring: {markings} markings, {speed} markings/s, {bytes}")
        }
        Progress::Iterating {
            method,
            iterations,
            residual,
        } => {
            let iterations = HumanCount(iterations);
            format!("{method}: iteration {iterations}, residual {residual:.1e}")
        }
        Progress::ShortOfMemory { task, .. } => format!("{task} does not fit the memory"),
        Progress::Simulating { firings, excess } => {
            let width = if excess < 1e9 {
                format!("; the widest interval is {excess:.1} times the tolerance")
            } else {
                "; some measure has no digit yet".to_owned()
            };
            format!("simulating: {} firings{width}", HumanCount(firings))
        }
        Progress::Stepping {
            method,
            done,
            total,
        } => {
            format!(
                "{method}: step {} of {}",
                HumanCount(done),
                HumanCount(total)
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exploring_shows_speed_and_memory() {
        let progress = Progress::Exploring {
            markings: 3_000_000,
            bytes: 48 << 20,
        };
        assert_eq!(
            describe(progress, Duration::from_secs(2)),
            "exploring: 3,000,000 markings, 1,500,000 markings/s, 48.00 MiB"
        );
    }
}
