//! How often the 99% intervals of `simulate` miss, on nets whose runs hide something.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tempfile::tempdir;

use crate::sojourn::{Sojourn, WORKSPACE};
use crate::table;

const SEEDS: u32 = 200;
/// Of the runs that end with status 0.
const MOST_MISSES: f64 = 0.03;

/// A net of `tests/cases/field`, texts to replace in it, the tolerance, and the exact value of its one measure.
type Job = (
    &'static str,
    &'static [[&'static str; 2]],
    &'static str,
    f64,
);

/// Where a net is always refused, a milder one shows the intervals that are just not.
const JOBS: [Job; 9] = [
    ("late_race", &[], "0.05", 0.1),
    ("gamma_race", &[], "0.01", 0.750_001_227_4),
    ("hung_job", &[], "0.01", 2.0 / 1.000_01),
    (
        "hung_job",
        &[
            ["hung rate 1e-5", "hung rate 1e-4"],
            ["done rate 1e-5", "done rate 1e-3"],
        ],
        "0.1",
        1.1 / 1.0001,
    ),
    ("two_modes", &[], "0.1", 94.428_812_84),
    ("two_modes", &[["N=100", "N=8"]], "0.2", 4.778088),
    ("sim_thrashing", &[], "0.1", 38.810_226_97),
    (
        "sim_thrashing",
        &[["capacity 40", "capacity 10"], ["<= 20", "<= 7"]],
        "0.15",
        1.716331,
    ),
    ("heavy_tail", &[], "0.03", 102_980.957_987),
];

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let (mut rows, mut holds) = (Vec::new(), true);
    for job @ (net, changes, tolerance, _) in JOBS {
        let [answers, misses] = count(sojourn, job)?;
        holds &= f64::from(misses) <= MOST_MISSES * f64::from(answers);
        rows.push([
            format!("`{net}`"),
            Vec::from_iter(changes.iter().map(|change| format!("`{}`", change[1]))).join(", "),
            tolerance.to_owned(),
            (SEEDS - answers).to_string(),
            answers.to_string(),
            misses.to_string(),
        ]);
    }
    let head = ["net", "with", "tolerance", "refused", "answered", "missed"];
    table::print(head, 2, &rows);
    ensure!(holds, "too many intervals have missed");
    Ok(())
}

/// The seeds that give status 0, and those of them whose interval misses.
fn count(sojourn: &Sojourn, (net, changes, tolerance, truth): Job) -> Result<[u32; 2]> {
    let mut text =
        fs::read_to_string(Path::new(WORKSPACE).join(format!("tests/cases/field/{net}.srn")))?;
    for [old, new] in changes {
        ensure!(text.contains(old), "{net} has no `{old}`");
        text = text.replace(old, new);
    }
    let folder = tempdir()?;
    let model = folder.path().join("net.srn");
    fs::write(&model, text)?;
    let [mut answers, mut misses] = [0; 2];
    for seed in 1..=SEEDS {
        let output = (sojourn.command().arg("simulate").arg(&model))
            .args(["--format", "json", "--threads", "1", "--max-time", "5"])
            .args(["--tolerance", tolerance, "--seed", &seed.to_string()])
            .output()?;
        if output.status.code() == Some(3) {
            continue;
        }
        ensure!(
            output.status.success(),
            "{net}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        let document: Value = serde_json::from_slice(&output.stdout)?;
        let measures = document["measures"].as_object();
        let measure = measures
            .and_then(|all| all.values().next())
            .context("no measure")?;
        let field = |name: &str| measure[name].as_f64().context("no interval");
        answers += 1;
        misses += u32::from((field("value")? - truth).abs() > field("error")?);
    }
    Ok([answers, misses])
}
