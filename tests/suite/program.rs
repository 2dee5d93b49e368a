//! Runs the product: through its library, or as a process where the command line is under test.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::Value;
use sojourn::{Error, ErrorKind, Event, Model, Options, SimulationOptions};

use crate::verdict::Reported;

/// Only turns a hang into a failure; no test comes near it.
const HANG: Duration = Duration::from_secs(600);

/// What a run left behind, in the terms of the command line.
pub struct Run {
    /// `None` after a signal or a hang.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn ended_with(&self, status: i32) -> Result<(), String> {
        match self.status {
            Some(found) if found == status => Ok(()),
            Some(found) => Err(format!("exit {found}, not {status}: {}", self.stderr)),
            None => Err(format!("killed or hung: {}", self.stderr)),
        }
    }

    #[track_caller]
    pub fn assert_says(&self, words: &str) {
        let said = &self.stderr;
        assert!(said.contains(words), "{words:?} is missing from: {said}");
    }

    /// Ends the test unless the run succeeded.
    #[track_caller]
    pub fn output(&self) -> Value {
        self.json().unwrap()
    }

    #[track_caller]
    pub fn measure(&self, name: &str) -> Reported {
        Reported::read(&self.output(), name).unwrap()
    }

    pub fn json(&self) -> Result<Value, String> {
        self.json_after(0)
    }

    pub fn json_after(&self, status: i32) -> Result<Value, String> {
        self.ended_with(status)?;
        serde_json::from_str(&self.stdout).map_err(|error| format!("no JSON: {error}"))
    }
}

pub fn run_with_input(folder: &Path, args: &[&str], input: &str) -> Run {
    let output = assert_cmd::Command::new(env!("CARGO_BIN_EXE_sojourn-under-test"))
        .current_dir(folder)
        .args(args)
        .write_stdin(input)
        .timeout(HANG)
        .output()
        .expect("sojourn starts");
    Run {
        status: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// Runs a call of the library. It may set the `stdout` of the run before it fails.
pub fn run_library(
    verbose: bool,
    call: impl FnOnce(Options, &mut String) -> Result<(), Error>,
) -> Run {
    let (said, started) = (Arc::new(Mutex::new(String::new())), Instant::now());
    let (mut options, heard) = (Options::default(), Arc::clone(&said));
    // The tests keep every core busy. Those of the threads ask for more.
    (options.threads, options.verbose) = (Some(1), verbose);
    options.observe(Arc::new(move |event: Event| {
        match event {
            Event::Warning(text) | Event::Note(text) | Event::Explanation(text) => {
                heard.lock().unwrap().extend([text, "\n"]);
            }
            Event::Waiting if started.elapsed() > HANG => return ControlFlow::Break(()),
            _ => {}
        }
        ControlFlow::Continue(())
    }));
    let mut stdout = String::new();
    let error = call(options, &mut stdout).err();
    let mut stderr = said.lock().unwrap().clone();
    stderr.extend(error.iter().map(Error::to_string));
    if let Some(error) = error.as_ref().filter(|_| stdout.is_empty()) {
        stdout = json(&serde_json::json!({ "error": error }));
    }
    let status = error.map_or(Some(0), |error| match error.kind() {
        ErrorKind::Invalid => Some(2),
        ErrorKind::Limit => Some(3),
        _ => None,
    });
    Run {
        status,
        stdout,
        stderr,
    }
}

pub fn json(result: &impl Serialize) -> String {
    serde_json::to_string(result).expect("every result is JSON")
}

pub fn solve(model: &str, flags: &str) -> Run {
    run_on("solve", model, &Vec::from_iter(flags.split_whitespace()))
}

pub fn simulate(model: &str, flags: &str) -> Run {
    run_on("simulate", model, &Vec::from_iter(flags.split_whitespace()))
}

/// What `command --format json` gives for a model in `.srn` text, from the library.
pub fn run_on(command: &str, model: &str, flags: &[&str]) -> Run {
    run_library(flags.contains(&"--verbose"), |mut options, stdout| {
        let mut model = Model::parse("net.srn", model)?;
        let (mut simulation, mut time) = (SimulationOptions::default(), None);
        if command == "simulate" {
            options.tolerance = Options::for_simulation().tolerance;
        }
        let mut flags = flags.iter().copied();
        while let Some(flag) = flags.next() {
            let mut word = || flags.next().expect(flag);
            match flag {
                "--certify" => options.certify = true,
                "--lump" => options.lump = true,
                "--truncate" => options.truncate = true,
                "--sensitivity" => options.sensitivity = true,
                "--verbose" => {}
                "--only" => options.only = word().split(',').map(str::to_owned).collect(),
                "--tolerance" => options.tolerance = word().parse().expect(flag),
                "--abs-tolerance" => options.abs_tolerance = word().parse().expect(flag),
                "--threads" => options.threads = Some(word().parse().expect(flag)),
                "--max-states" => options.max_states = Some(word().parse().expect(flag)),
                "--max-memory" => options.max_memory = Some(word().parse().expect(flag)),
                "--max-iterations" => options.max_iterations = Some(word().parse().expect(flag)),
                "--steady-method" => options.steady_method = Some(word().to_owned()),
                "--transient-method" => options.transient_method = Some(word().to_owned()),
                "--distribution" => time = Some(word().parse().expect(flag)),
                "--seed" => simulation.seed = word().parse().expect(flag),
                "--confidence" => simulation.confidence = word().parse().expect(flag),
                "--max-time" => {
                    simulation.max_time = Duration::from_secs_f64(word().parse().expect(flag))
                }
                "--measure" => model.add_measures(word())?,
                "--set" => {
                    let (name, value) = word().split_once('=').expect(flag);
                    model.set_expression(name, value)?;
                }
                _ => panic!("`run_on` does not know {flag}"),
            }
        }
        *stdout = match (command, time) {
            ("solve", None) => json(&model.solve(&options)?),
            ("solve", Some(time)) => json(&model.distribution(time, &options)?),
            ("check", _) => json(&model.check(&options)?),
            ("formula", _) => json(&model.formulas(&options)?),
            ("simulate", _) => {
                let found = model.simulate(&simulation, &options)?;
                *stdout = json(&found);
                return found.shortfall.map_or(Ok(()), Err);
            }
            _ => panic!("`run_on` does not know {command}"),
        };
        Ok(())
    })
}
