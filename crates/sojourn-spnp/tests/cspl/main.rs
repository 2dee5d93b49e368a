//! The CSPL front end, through its public interface.
//!
//! `SOJOURN_SEED` picks other generated cases, and `SOJOURN_ROUNDS` multiplies their number.

mod calls;
mod fuzz;
#[cfg(unix)]
mod gcc;
mod language;
mod refusals;
#[path = "../../../sojourn-api/src/spnp_solver.rs"]
mod solver;
mod times;
mod translation;

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use sojourn_measure::Options;
use sojourn_net::{Diagnostic, Net};
use sojourn_spnp::out::Record;
use sojourn_spnp::{Host, Program};

/// A host that keeps what it is given.
#[derive(Default)]
struct Console {
    answers: Mutex<Vec<&'static str>>,
    stdout: Mutex<String>,
    stderr: Mutex<String>,
    warnings: Mutex<Vec<String>>,
    folder: Option<PathBuf>,
}

impl Host for Console {
    fn input(&self, _prompt: &str) -> Option<String> {
        let mut answers = self.answers.lock().unwrap();
        (!answers.is_empty()).then(|| answers.remove(0).to_owned())
    }

    fn print(&self, to_stderr: bool, text: &str) {
        let stream = [&self.stdout, &self.stderr][usize::from(to_stderr)];
        stream.lock().unwrap().push_str(text);
    }

    fn warn(&self, message: &str) {
        self.warnings.lock().unwrap().push(message.to_owned());
    }

    fn write_folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }
}

impl Console {
    fn run(&self, text: &str, settings: &[(&str, f64)]) -> Result<Vec<Record>, String> {
        let program = Program::parse("m.c", text, self.folder.as_deref())
            .map_err(|error| error.to_string())?;
        let settings = Vec::from_iter(settings.iter().map(|&(name, x)| (name.to_owned(), x)));
        let (options, mut records) = (Options::default(), Vec::new());
        let mut solver = solver::SpnpSolver::new(&options, &|_| {});
        let ran = program.run(&settings, self, &mut solver, &mut |r| records.push(r));
        ran.map(|()| records).map_err(|error| error.to_string())
    }
}

fn run(text: &str) -> Result<Vec<Record>, String> {
    Console::default().run(text, &[])
}

fn instantiate(text: &str) -> Result<Net, Diagnostic> {
    Program::parse("m.c", text, None)?.instantiate(&[], &Console::default())
}

/// What a model prints to its standard output.
fn printed(text: &str) -> Result<String, String> {
    let console = Console::default();
    console.run(text, &[])?;
    Ok(console.stdout.into_inner().unwrap())
}

/// The numbers of the labelled lines.
fn figures(records: &[Record]) -> Vec<f64> {
    let each = records.iter().filter_map(|record| match record {
        Record::Line { figure, .. } => Some(figure.value),
        _ => None,
    });
    each.collect()
}

fn is_close(found: f64, wanted: f64) -> bool {
    (found - wanted).abs() <= 1e-7 * wanted.abs() + 1e-10
}

/// Reports every failed row of a table at once.
#[track_caller]
fn assert_none(failures: impl IntoIterator<Item = String>) {
    let failures: Vec<String> = failures.into_iter().collect();
    let (count, all) = (failures.len(), failures.join("\n\n"));
    assert!(count == 0, "{count} failed:\n{all}");
}

fn variable(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

fn seeded() -> fastrand::Rng {
    fastrand::Rng::with_seed(variable("SOJOURN_SEED", 1))
}

fn rounds(usual: u64) -> u64 {
    usual * variable("SOJOURN_ROUNDS", 1)
}

/// One of the words of `list`.
fn pick<'a>(rng: &mut fastrand::Rng, list: &'a str) -> &'a str {
    let words: Vec<&str> = list.split_whitespace().collect();
    words[rng.usize(..words.len())]
}

/// Fills each `$x` of `template` with what `fill` gives for the letter `x`.
fn expand(template: &str, mut fill: impl FnMut(char) -> String) -> String {
    let mut parts = template.split('$');
    let mut text = parts.next().unwrap().to_owned();
    for part in parts {
        text += &fill(part.chars().next().unwrap());
        text += &part[1..];
    }
    text
}
