//! Solves one net from CSPL and from `.srn`, to see what C callbacks cost.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::process::Measurement;
use crate::sojourn::{Sojourn, WORKSPACE};
use crate::table;

const MODELS: [(&str, &str); 2] = [
    ("nets/kanban.srn", "N=5"),
    ("tests/cases/spnp/kanban.c", "cards=5"),
];
const ROUNDS: usize = 3;
/// Each value is within 1e-8 of the truth.
const AGREEMENT: f64 = 2e-8;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let mut runs = [Vec::new(), Vec::new()];
    // In turns, so that a busy spell of the machine slows both.
    for _ in 0..ROUNDS {
        for ((file, setting), runs) in MODELS.into_iter().zip(&mut runs) {
            let path = Path::new(WORKSPACE).join(file);
            runs.push(sojourn.solve_file(&path, &["--set", setting], "steady(fires(enter))")?);
        }
    }
    let (mut rows, mut results) = (Vec::new(), Vec::new());
    for ((file, _), runs) in MODELS.into_iter().zip(&runs) {
        let answered = runs.iter().filter_map(|run| Some((run, run.answer()?)));
        let faster = |a: &Measurement, b: &Measurement| a.seconds.total_cmp(&b.seconds);
        let (run, answer) = (answered.min_by(|a, b| faster(a.0, b.0)))
            .with_context(|| format!("no answer for {file}"))?;
        results.push((run.seconds, answer));
        rows.push([
            file.to_owned(),
            answer.states.to_string(),
            format!("{:.9}", answer.value),
            format!("{:.2}", answer.seconds.explore),
            format!("{:.2}", answer.seconds.solve),
            format!("{:.2}", run.seconds),
        ]);
    }
    let header = [
        "model",
        "markings",
        "throughput",
        "explore s",
        "solve s",
        "whole s",
    ];
    table::print(header, 1, &rows);
    let ((srn_seconds, srn), (c_seconds, c)) = (results[0], results[1]);
    println!("\nCSPL takes {:.2} times as long.", c_seconds / srn_seconds);
    ensure!(
        srn.states == c.states && (c.value / srn.value - 1.0).abs() <= AGREEMENT,
        "the two models disagree"
    );
    Ok(())
}
