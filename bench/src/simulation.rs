//! The speed of the simulator on one kanban line, and on a hundred side by side.

use anyhow::{Context, Result};

use crate::sojourn::Sojourn;
use crate::table;

const TRANSITIONS_IN_A_LINE: u32 = 16;
/// The lines and the threads.
const JOBS: [(u32, u32); 3] = [(1, 1), (100, 1), (1, 2)];
const TURNS: usize = 3;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let (mut firings, mut costs) = ([0.0; JOBS.len()], [f64::INFINITY; JOBS.len()]);
    let jobs = JOBS.into_iter().enumerate();
    for (job, (lines, threads)) in jobs.cycle().take(TURNS * JOBS.len()) {
        let flags = format!("--set lines={lines} --tolerance 2e-3 --threads {threads}");
        let flags = Vec::from_iter(flags.split(' '));
        let output = sojourn.json("simulate", "bench/kanban_lines.srn", &flags)?;
        let seconds = output["seconds"]["simulate"].as_f64().context("no time")?;
        firings[job] = output["simulation"]["firings"]
            .as_f64()
            .context("no firings")?;
        costs[job] = costs[job].min(f64::from(threads) * seconds / firings[job]);
    }
    let row = |(job, (lines, threads)): (usize, (u32, u32))| {
        [
            (lines * TRANSITIONS_IN_A_LINE).to_string(),
            threads.to_string(),
            format!("{:.0}", firings[job] / 1e6),
            format!("{:.1}", 1e-6 / costs[job]),
            format!("{:.2}", costs[job] / costs[0]),
        ]
    };
    let rows = Vec::from_iter(JOBS.into_iter().enumerate().map(row));
    let head = [
        "transitions",
        "threads",
        "million firings",
        "million a second and core",
        "relative cost",
    ];
    table::print(head, 0, &rows);
    Ok(())
}
