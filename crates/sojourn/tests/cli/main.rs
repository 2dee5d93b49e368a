//! The program as a user meets it: flags, formats, files and exit statuses.

mod accuracy;
mod advice;
mod check;
mod completions;
mod convert;
mod destination;
mod memory;
mod plot;
mod points;
mod report;
mod results;
mod sensitivity;
mod simulate;
mod slurm;
mod solve;
mod spnp;
mod sweep;

use std::fs;
use std::process::Command;

use assert_cmd::prelude::*;
use serde_json::Value;
use tempfile::TempDir;

/// Up for 4/5 of the time.
const MACHINE: &str = "
param lambda = 0.25
param N = 1
place up = N
place down
timed fail: up -> down rate lambda
timed repair: down -> up rate 1
measure availability = steady(#up)
measure mttf = time_to(#up == 0)
";

const UNTIMED: &str = r#"<?xml version="1.0"?>
<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet"><page id="g">
<place id="a"><initialMarking><text>1</text></initialMarking></place><place id="b"/>
<transition id="go"/><transition id="back"/>
<arc id="1" source="a" target="go"/><arc id="2" source="go" target="b"/>
<arc id="3" source="b" target="back"/><arc id="4" source="back" target="a"/>
</page></net></pnml>"#;

/// A folder that holds one model, as the file `model`.
struct Desk(TempDir);

impl Desk {
    fn with(model: &str) -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("model", model);
        desk
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    #[track_caller]
    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).expect(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn program(&self, words: &[&str]) -> Command {
        let mut program = Command::new(env!("CARGO_BIN_EXE_sojourn"));
        program.current_dir(&self.0).args(words);
        program
    }

    fn call(&self, line: &str) -> Command {
        self.program(&split(line))
    }

    fn command(&self, command: &str, flags: &[&str]) -> Command {
        self.program(&[&[command, "model"], flags].concat())
    }

    #[track_caller]
    fn run(&self, line: &str, status: i32) -> [String; 2] {
        outputs(&mut self.call(line), status)
    }

    /// The script finds the program as `$0`.
    #[cfg(unix)]
    #[track_caller]
    fn shell(&self, shell: &str, script: &str, status: i32) -> [String; 2] {
        let words = ["-c", script, env!("CARGO_BIN_EXE_sojourn")];
        outputs(Command::new(shell).current_dir(&self.0).args(words), status)
    }

    #[track_caller]
    fn refused(&self, line: &str, cause: &str) {
        let [out, message] = self.run(line, 2);
        assert!(message.contains(cause), "{line}: {message}");
        // A call that asks for JSON gets its failure in JSON too.
        let lines = usize::from(line.contains("--format jsonl"));
        assert_eq!(out.lines().count(), lines, "{line}: {out}");
    }

    /// The output of a run that succeeds without a word on standard error.
    fn text(&self, command: &str, flags: &[&str]) -> String {
        let run = self.command(command, flags).assert().success().stderr("");
        String::from_utf8(run.get_output().stdout.clone()).unwrap()
    }

    fn json(&self, command: &str, flags: &[&str]) -> Value {
        serde_json::from_str(&self.text(command, &[flags, &["--format", "json"]].concat())).unwrap()
    }

    #[track_caller]
    fn ends(&self, command: &str, flags: &[&str], status: i32) -> [String; 2] {
        outputs(&mut self.command(command, flags), status)
    }

    /// The JSON of a run that fails, which also says why on standard error.
    #[track_caller]
    fn failure(&self, command: &str, flags: &[&str], status: i32) -> Value {
        let [out, message] = self.ends(command, &[flags, &["--format=json"]].concat(), status);
        assert!(message.starts_with("error: "), "{message}");
        serde_json::from_str(&out).unwrap()
    }

    #[track_caller]
    fn refuses(&self, command: &str, flags: &[&str], status: i32, words: &str) {
        let [out, message] = self.ends(command, flags, status);
        assert_eq!(out, "");
        assert!(message.contains(words), "{flags:?}: {message}");
    }
}

/// The standard output and the standard error of a run that ends with `status`.
#[track_caller]
fn outputs(command: &mut Command, status: i32) -> [String; 2] {
    let run = command.assert().code(status);
    let output = run.get_output();
    [&output.stdout, &output.stderr].map(|bytes| String::from_utf8(bytes.clone()).unwrap())
}

#[track_caller]
fn assert_has(text: &str, words: &str) {
    assert!(text.contains(words), "no `{words}` in {text}");
}

fn rows(text: &str) -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new();
    let mut reader = reader.has_headers(false).from_reader(text.as_bytes());
    let cells = |row: csv::StringRecord| row.iter().map(str::to_owned).collect();
    reader.records().map(|row| cells(row.unwrap())).collect()
}

/// The flags of a call in which no value has a space.
fn split(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn keys(object: &Value) -> Vec<&str> {
    let fields = object.as_object().unwrap();
    fields.keys().map(String::as_str).collect()
}

#[track_caller]
fn assert_value(document: &Value, measure: &str, expected: f64) {
    let value = document["measures"][measure]["value"].as_f64().unwrap();
    assert_near(value, expected);
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    let is_near = (found - expected).abs() <= 1e-8 * expected.abs();
    assert!(is_near, "{found} is not {expected}");
}

#[test]
fn the_documentation_names_every_flag() {
    let page = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/command-line.md");
    let page = fs::read_to_string(page).unwrap();
    for command in ["solve", "simulate", "sweep", "check", "spnp", "compare"] {
        let help = Desk::with("").text(command, &["--help"]);
        let words = help.split_whitespace();
        for flag in words.filter(|word| word.starts_with("--")) {
            let name = flag.split([',', ':', '=']).next().unwrap();
            assert!(page.contains(name), "{flag}");
        }
    }
}
