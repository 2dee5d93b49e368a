//! Runs every job of a benchmark with another build too, and compares the two.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::process::{self, Measurement};
use crate::table;

/// The most that a time or a peak may grow.
const MOST_RATIO: f64 = 1.1;
/// A short job is repeated until the other build has spent this many seconds on it.
const ENOUGH_SECONDS: f64 = 2.5;
const MOST_RUNS: u32 = 20;

pub struct Beside {
    other: PathBuf,
    jobs: RefCell<BTreeMap<String, [Least; 2]>>,
}

/// The best that one build has done on a job.
#[derive(Default)]
struct Least {
    runs: u32,
    seconds: f64,
    megabytes: f64,
}

impl Least {
    fn add<A>(&mut self, run: &Measurement<A>) {
        let least = |old: f64, new: f64| if self.runs == 0 { new } else { old.min(new) };
        self.seconds = least(self.seconds, run.seconds);
        self.megabytes = least(self.megabytes, run.peak_bytes as f64 / 1e6);
        self.runs += 1;
    }
}

impl Beside {
    pub fn new(other: PathBuf) -> Self {
        let jobs = RefCell::default();
        Self { other, jobs }
    }

    /// Answers a `run` of `own` with one of the other build. They take turns until each has had enough.
    pub fn compare<A>(
        &self,
        run: &Measurement<A>,
        own: &Path,
        command: impl Fn(&Path) -> Command,
        cap: Duration,
    ) -> Result<()> {
        let call = command(Path::new(""));
        let words = call.get_args().map(|word| {
            let word = word.to_string_lossy();
            let file = word.rsplit('/').next().unwrap_or_default();
            String::from_iter(file.chars().take(40))
        });
        let mut jobs = self.jobs.borrow_mut();
        let [ours, theirs] = jobs.entry(Vec::from_iter(words).join(" ")).or_default();
        let again = |binary| process::measure(&mut command(binary), cap, |_| Ok(()));
        ours.add(run);
        loop {
            theirs.add(&again(&self.other)?);
            if theirs.runs >= MOST_RUNS || f64::from(theirs.runs) * theirs.seconds >= ENOUGH_SECONDS
            {
                return Ok(());
            }
            ours.add(&again(own)?);
        }
    }

    pub fn report(self) -> Result<()> {
        let mut worst = 0.0_f64;
        let jobs = self.jobs.into_inner().into_iter();
        let rows = jobs.map(|(job, [ours, theirs])| {
            let time = ours.seconds / theirs.seconds;
            let memory = ours.megabytes / theirs.megabytes;
            worst = worst.max(time).max(memory);
            [
                job,
                format!("{:.4}", ours.seconds),
                format!("{time:.2}"),
                format!("{:.1}", ours.megabytes),
                format!("{memory:.2}"),
            ]
        });
        let header = [
            "beside the other build",
            "seconds",
            "ratio",
            "peak MB",
            "ratio",
        ];
        println!("\n{}", table::markdown(header, 1, &Vec::from_iter(rows)));
        ensure!(
            worst <= MOST_RATIO,
            "a job takes {worst:.2} times what it takes in the other build"
        );
        Ok(())
    }
}
