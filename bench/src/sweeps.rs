//! What a sweep saves against separate solves, and what a point costs.

use anyhow::Result;

use crate::sojourn::Sojourn;
use crate::table;

const RATES: u32 = 50;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let kanban = |command, setting: &str, measure| -> Result<f64> {
        let flags = ["--set", setting, "--only", measure];
        let run = sojourn.time(command, "bench/kanban_rates.srn", &flags)?;
        Ok(run.seconds)
    };
    let rates = (0..RATES).map(|step| 0.5 + f64::from(step) / f64::from(RATES - 1));
    let separate: f64 = rates
        .map(|rate| kanban("solve", &format!("enter={rate}"), "throughput"))
        .sum::<Result<_>>()?;
    let setting = format!("enter=linspace(0.5,1.5,{RATES})");
    let swept = kanban("sweep", &setting, "throughput")?;
    let largest = kanban("solve", "T=100", "first_cell")?;
    let times = kanban("sweep", "T=1..100", "first_cell")?;
    let rows = [
        ("50 rates, against 50 solves", swept, separate),
        ("100 times, against the largest", times, largest),
    ];
    let rows = rows.map(|(job, sweep, alone)| {
        [
            job.to_owned(),
            format!("{sweep:.2}"),
            format!("{alone:.2}"),
            format!("{:.2}", sweep / alone),
        ]
    });
    println!(
        "{}",
        table::markdown(["kanban N=4", "sweep s", "solve s", "ratio"], 1, &rows)
    );

    let mut rows = Vec::new();
    for count in [10_000, 100_000] {
        let setting = format!("lambda=logspace(1e-5,1e-1,{count})");
        let run = sojourn.time("sweep", "nets/tmr.srn", &["--set", &setting])?;
        rows.push([
            count.to_string(),
            format!("{:.2}", run.seconds),
            format!("{:.0}", run.peak_bytes as f64 / 1e6),
        ]);
    }
    table::print(["points on tmr.srn", "seconds", "peak MB"], 1, &rows);
    Ok(())
}
