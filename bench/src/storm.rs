//! Runs Storm through `storm_driver.py`.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::process::{self, Measurement};

const DRIVER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/storm_driver.py");
const PRECISION: &str = "--general:precision 1e-8 --lra:precision 1e-8 \
                         --gmm++:precision 1e-8 --timebounded:precision 1e-8";

/// How Storm solves for the long run.
#[derive(Clone, Copy)]
pub enum Solver {
    Default,
    /// The fastest found, but wrong in the third digit on some chains.
    Bicgstab,
}

impl Solver {
    pub fn label(self) -> &'static str {
        match self {
            Self::Default => "Storm",
            Self::Bicgstab => "Storm, BiCGSTAB",
        }
    }

    fn settings(self) -> &'static str {
        match self {
            Self::Default => "",
            Self::Bicgstab => "--lra:detmethod distr --eqsolver gmm++ --gmm++:method bicgstab",
        }
    }
}

pub struct Storm<'a> {
    python: &'a Path,
    models: &'a Path,
    cap: Duration,
}

impl<'a> Storm<'a> {
    /// Fails before anything is timed if Storm cannot run. Loading it also warms the file cache.
    pub fn new(python: &'a Path, models: &'a Path, cap: Duration) -> Result<Self> {
        ensure!(
            models.is_dir(),
            "--peers {} is not a folder",
            models.display()
        );
        let loaded = Command::new(python)
            .args([DRIVER, "--help"])
            .stdout(Stdio::null())
            .status();
        ensure!(
            loaded.is_ok_and(|status| status.success()),
            "{} cannot load stormpy: install bench/requirements.txt and pass --python",
            python.display()
        );
        Ok(Self {
            python,
            models,
            cap,
        })
    }

    /// Checks `property` on the PRISM file `model`.
    pub fn check(
        &self,
        model: &str,
        constants: &str,
        property: &str,
        solver: Solver,
    ) -> Result<Measurement> {
        let mut command = Command::new(self.python);
        command
            .arg(DRIVER)
            .arg(self.models.join(model))
            .arg(property)
            .arg(format!("--constants={constants}"))
            .arg(format!("--settings={PRECISION} {}", solver.settings()));
        process::measure(&mut command, self.cap, |text| {
            // Storm logs its warnings to the same stream.
            let line = text.lines().rfind(|line| line.starts_with('{'));
            Ok(serde_json::from_str(line.context("no result")?)?)
        })
    }
}
