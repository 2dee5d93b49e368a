//! Builds and runs Sojourn.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, from_value};

use crate::beside::Beside;
use crate::process::{self, Answer, Measurement};

pub const WORKSPACE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

pub struct Sojourn {
    binary: PathBuf,
    cap: Duration,
    beside: Option<Beside>,
}

impl Sojourn {
    /// Builds the release binary, as a user would, unless one is given.
    pub fn new(given: Option<PathBuf>, beside: Option<PathBuf>, cap: Duration) -> Result<Self> {
        let binary = std::path::absolute(given.map_or_else(build, Ok)?)?;
        let beside = beside
            .map(std::path::absolute)
            .transpose()?
            .map(Beside::new);
        Ok(Self {
            binary,
            cap,
            beside,
        })
    }

    /// Prints how this program did beside the other, if one was given.
    pub fn finish(self) -> Result<()> {
        self.beside.map_or(Ok(()), Beside::report)
    }

    /// `command` makes the same call of any program.
    fn measure<A>(
        &self,
        command: impl Fn(&Path) -> Command,
        read: impl FnOnce(&str) -> Result<A>,
    ) -> Result<Measurement<A>> {
        let run = process::measure(&mut command(&self.binary), self.cap, read)?;
        if let Some(beside) = &self.beside {
            beside.compare(&run, &self.binary, command, self.cap)?;
        }
        Ok(run)
    }

    /// For a call that is not timed.
    pub fn command(&self) -> Command {
        Command::new(&self.binary)
    }

    /// Computes the one expression `measure` on a model of `nets/`, with a parameter set.
    pub fn solve(&self, net: &str, setting: &str, measure: &str) -> Result<Measurement> {
        let path = Path::new(WORKSPACE).join(format!("nets/{net}.srn"));
        self.solve_file(&path, &["--set", setting], measure)
    }

    /// Runs a command that must succeed, on a model of this repository, and drops its results.
    pub fn time(&self, name: &str, model: &str, flags: &[&str]) -> Result<Measurement<()>> {
        self.succeed(name, model, flags, |_| Ok(()))
    }

    /// Runs the words of `line` on a model, in at most this much address space. It may fail.
    pub fn attempt(&self, line: &str, model: &Path, space: Option<u64>) -> Result<Measurement<()>> {
        let limit = space.map_or(String::new(), |bytes| {
            format!("ulimit -v {} && ", bytes >> 10)
        });
        let command = |binary: &Path| {
            let mut command = Command::new("sh");
            command.args(["-c", &format!("{limit}exec \"$0\" \"$@\" >/dev/null")]);
            command.arg(binary).args(line.split(' ')).arg(model);
            command
        };
        self.measure(command, |_| Ok(()))
    }

    /// The JSON of such a command.
    pub fn json(&self, name: &str, model: &str, flags: &[&str]) -> Result<Value> {
        let flags = [flags, &["--format", "json"]].concat();
        let run = self.succeed(name, model, &flags, |text| Ok(text.parse::<Value>()?))?;
        Ok(run.answer().cloned().unwrap_or_default())
    }

    fn succeed<A>(
        &self,
        name: &str,
        model: &str,
        flags: &[&str],
        read: impl FnOnce(&str) -> Result<A>,
    ) -> Result<Measurement<A>> {
        let command = |binary: &Path| {
            let mut command = Command::new(binary);
            command.current_dir(WORKSPACE);
            command.args([name, model]).args(flags);
            command
        };
        let run = self.measure(command, read)?;
        run.answer()
            .with_context(|| format!("no answer from {name} {model} {flags:?}"))?;
        Ok(run)
    }

    /// Computes the one expression `measure` on any model.
    pub fn solve_file(&self, path: &Path, flags: &[&str], measure: &str) -> Result<Measurement> {
        let command = |binary: &Path| {
            let mut command = Command::new(binary);
            command.arg("solve").arg(path).args(flags);
            command.args(["--measure", &format!("benchmark = {measure}")]);
            command.args("--only benchmark --tolerance 1e-8 --format json".split(' '));
            command
        };
        self.measure(command, |text| {
            let mut output: Value = serde_json::from_str(text)?;
            Ok(Answer {
                value: from_value(output["measures"]["benchmark"]["value"].take())?,
                states: from_value(output["states"]["tangible"].take())?,
                edges: from_value(output["states"]["edges"].take())?,
                seconds: from_value(output["seconds"].take())?,
            })
        })
    }
}

fn build() -> Result<PathBuf> {
    eprintln!("building sojourn");
    let built = escargot::CargoBuild::new()
        .manifest_path(Path::new(WORKSPACE).join("Cargo.toml"))
        .package("sojourn")
        .bin("sojourn")
        .release()
        .run();
    Ok(built.context("cannot build sojourn")?.path().to_owned())
}
