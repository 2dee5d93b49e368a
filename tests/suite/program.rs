//! Builds and runs the program under test.

use std::env;
use std::fs;
use std::path::{self, Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::Value;

/// Only turns a hang into a failure; no test comes near it.
const HANG: Duration = Duration::from_secs(600);

/// Cargo does not build another package's binary for a test, so a stale one could be lying there.
static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
    if let Some(given) = env::var_os("SOJOURN_BIN") {
        return path::absolute(given).expect("SOJOURN_BIN is a path");
    }
    let built = escargot::CargoBuild::new()
        .manifest_path(concat!(env!("CARGO_MANIFEST_DIR"), "/../Cargo.toml"))
        .arg("--workspace")
        .bin("sojourn")
        .current_release()
        .run();
    built.expect("sojourn builds").path().to_owned()
});

/// What a run of the program left behind.
pub struct Run {
    /// `None` after a signal or a hang.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// Fails unless the program ended with this status.
    pub fn ended_with(&self, status: i32) -> Result<(), String> {
        match self.status {
            Some(found) if found == status => Ok(()),
            Some(found) => Err(format!("exit {found}, not {status}: {}", self.stderr)),
            None => Err(format!("killed or hung: {}", self.stderr)),
        }
    }

    /// The output of a successful run.
    pub fn json(&self) -> Result<Value, String> {
        self.json_after(0)
    }

    /// The output of a run that ended with this status.
    pub fn json_after(&self, status: i32) -> Result<Value, String> {
        self.ended_with(status)?;
        serde_json::from_str(&self.stdout).map_err(|error| format!("no JSON: {error}"))
    }
}

/// Runs the program in `folder`.
pub fn run_in(folder: &Path, args: &[&str]) -> Run {
    run_with_input(folder, args, "")
}

/// As [`run_in`], with this on standard input.
pub fn run_with_input(folder: &Path, args: &[&str], input: &str) -> Run {
    let output = assert_cmd::Command::new(&*BINARY)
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

/// Runs `command` on a model given as `.srn` text, asking for JSON.
pub fn run_on(command: &str, model: &str, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().expect("a temporary folder");
    fs::write(folder.path().join("net.srn"), model).expect("the model is written");
    let args = [&[command, "net.srn", "--format", "json"], flags].concat();
    run_in(folder.path(), &args)
}
