//! Runs a tool as a process of its own, and measures it from outside.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde::Deserialize;
use tempfile::NamedTempFile;
use wait4::{ResUse, Wait4};

/// The seconds in each phase, by the tool's own clock.
#[derive(Default, Deserialize)]
pub struct Phases {
    pub read: f64,
    pub explore: f64,
    pub solve: f64,
}

#[derive(Deserialize)]
pub struct Answer {
    pub value: f64,
    pub states: u64,
    /// Storm's are not asked for.
    #[serde(default)]
    pub edges: u64,
    pub seconds: Phases,
}

pub enum Outcome<A = Answer> {
    Answered(A),
    /// It was stopped, so its time and memory are lower bounds.
    Capped,
    /// It ended with an error, which has been shown.
    Failed,
}

pub struct Measurement<A = Answer> {
    pub outcome: Outcome<A>,
    /// The exit status, unless a signal ended it.
    pub status: Option<i32>,
    /// Wall-clock time, process start included.
    pub seconds: f64,
    /// User and system time of all threads.
    pub cpu_seconds: f64,
    /// The largest resident set.
    pub peak_bytes: u64,
    /// What it wrote to standard error.
    pub messages: String,
}

impl<A> Measurement<A> {
    pub fn answer(&self) -> Option<&A> {
        match &self.outcome {
            Outcome::Answered(answer) => Some(answer),
            Outcome::Capped | Outcome::Failed => None,
        }
    }
}

/// Runs `command` for at most `cap`, and gives its standard output to `read`.
pub fn measure<A>(
    command: &mut Command,
    cap: Duration,
    read: impl FnOnce(&str) -> Result<A>,
) -> Result<Measurement<A>> {
    // Files, so that no pipe fills up and no tool draws progress on a terminal.
    let (stdout, stderr) = (NamedTempFile::new()?, NamedTempFile::new()?);
    command
        .stdin(Stdio::null())
        .stdout(stdout.reopen()?)
        .stderr(stderr.reopen()?);
    let start = Instant::now();
    let child = command
        .spawn()
        .with_context(|| format!("cannot start {command:?}"))?;
    let (usage, capped) = wait(child, start, cap)?;
    let seconds = start.elapsed().as_secs_f64();

    let (output, messages) = (fs::read_to_string(stdout)?, fs::read_to_string(stderr)?);
    let outcome = if capped {
        Outcome::Capped
    } else if usage.status.success() {
        Outcome::Answered(read(&output).with_context(|| format!("{command:?} printed: {output}"))?)
    } else {
        eprintln!("{command:?}: {}\n{output}{messages}", usage.status);
        Outcome::Failed
    };
    Ok(Measurement {
        outcome,
        status: usage.status.code(),
        seconds,
        cpu_seconds: (usage.rusage.utime + usage.rusage.stime).as_secs_f64(),
        peak_bytes: usage.rusage.maxrss,
        messages,
    })
}

/// Also tells whether the child had to be stopped.
fn wait(mut child: Child, start: Instant, cap: Duration) -> Result<(ResUse, bool)> {
    while start.elapsed() < cap {
        if let Some(usage) = child.try_wait4()? {
            return Ok((usage, false));
        }
        // Polling adds about a thousandth to the time measured, and leaves the cores to the child.
        thread::sleep((start.elapsed() / 1000).max(Duration::from_micros(100)));
    }
    child.kill()?;
    Ok((child.wait4()?, true))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn shell(script: &str, cap: Duration) -> Measurement {
        let read = |text: &str| Ok(serde_json::from_str(text)?);
        measure(Command::new("sh").args(["-c", script]), cap, read).unwrap()
    }

    #[test]
    fn tells_an_answer_from_a_failure_and_a_stopped_run() {
        let json = r#"{"value":0.5,"states":3,"seconds":{"read":0,"explore":0,"solve":0}}"#;
        let answered = shell(&format!("echo '{json}'"), Duration::MAX);
        assert_eq!(answered.answer().unwrap().states, 3);
        assert!(answered.peak_bytes > 0);
        let failed = shell("exit 3", Duration::MAX);
        assert!(matches!(failed.outcome, Outcome::Failed));
        let stopped = shell("exec sleep 1000", Duration::ZERO);
        assert!(matches!(stopped.outcome, Outcome::Capped));
    }
}
