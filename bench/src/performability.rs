//! What a distribution costs over a long horizon, and what sensitivities cost beside a solve.

use anyhow::Result;

use crate::sojourn::Sojourn;
use crate::table;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let guarantee = [
        "--set",
        "N=8",
        "--tolerance",
        "1e-6",
        "--measure",
        "m = reward_tail(1000, 999, premium)",
        "--only",
        "m",
    ];
    let seconds = |model, flags: &[&str]| sojourn.time("solve", model, flags).map(|r| r.seconds);
    let interval = seconds("nets/cluster.srn", &guarantee)?;
    let best_of_three = |flags: &[&str]| {
        (0..3).try_fold(f64::INFINITY, |best, _| -> Result<f64> {
            Ok(best.min(seconds("bench/kanban_rates.srn", flags)?))
        })
    };
    let plain = best_of_three(&["--only", "throughput"])?;
    let ranked = best_of_three(&["--only", "throughput", "--sensitivity"])?;
    let rows = [
        ("cluster N=8: premium for 99.9% of 1,000 hours", interval),
        ("kanban N=4: the throughput", plain),
        ("kanban N=4: with --sensitivity to 16 rates", ranked),
    ];
    let rows = rows.map(|(job, seconds)| [job.to_owned(), format!("{seconds:.2}")]);
    table::print(["job", "seconds"], 1, &rows);
    println!("\nThe sensitivities cost {:.1} solves.", ranked / plain);
    Ok(())
}
