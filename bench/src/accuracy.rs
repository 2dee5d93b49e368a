//! What accuracy costs: on nearly decomposable, long, stiff and cyclic chains, and with proven bounds.

use std::path::Path;

use anyhow::{Context, Result};

use crate::sojourn::{Sojourn, WORKSPACE};
use crate::table;

/// A model, the flags of a plain run and of a harder one, and the measure.
const PAIRS: [(&str, &str, &str, &str); 5] = [
    (
        "tests/cases/accuracy/slow_modes.srn",
        "--set K=15",
        "--set K=40",
        "degraded + all_down + last_queue",
    ),
    (
        "tests/cases/accuracy/long_queue.srn",
        "--set K=100000",
        "--set K=1000000",
        "length",
    ),
    (
        "tests/cases/accuracy/stiff.srn",
        "--set recovery=3.6e9",
        "--set recovery=3.6e12",
        "survives",
    ),
    (
        "bench/clock.srn",
        "--set phases=2000",
        "--set phases=20000",
        "early",
    ),
    (
        "nets/kanban.srn",
        "--set N=4",
        "--set N=4 --certify",
        "throughput",
    ),
];

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let mut rows = Vec::new();
    for (model, plain, harder, measure) in PAIRS {
        let path = Path::new(WORKSPACE).join(model);
        let best_of_three = |flags: &str| {
            (0..3).try_fold(f64::INFINITY, |best, _| -> Result<f64> {
                let run = sojourn.solve_file(&path, &Vec::from_iter(flags.split(' ')), measure)?;
                run.answer()
                    .with_context(|| format!("no answer for {model} {flags}"))?;
                Ok(best.min(run.seconds))
            })
        };
        let (first, second) = (best_of_three(plain)?, best_of_three(harder)?);
        let name = path.file_name().unwrap_or_default().display().to_string();
        rows.push([
            name,
            plain.to_owned(),
            harder.to_owned(),
            format!("{first:.3}"),
            format!("{second:.3}"),
            format!("{:.1}", second / first),
        ]);
    }
    table::print(
        ["model", "first", "second", "first s", "second s", "ratio"],
        3,
        &rows,
    );
    Ok(())
}
