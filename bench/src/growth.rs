//! Runs jobs at two sizes, to see that their cost grows in step with the size.

mod models;

use anyhow::{Result, ensure};

use self::models::{JOBS, Job};
use crate::sojourn::Sojourn;
use crate::table;

const ROUNDS: usize = 3;
/// The most that ten times the size may cost, in time and in memory.
const MOST_GROWTH: f64 = 15.0;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let (mut rows, mut steep) = (Vec::new(), Vec::new());
    for job in JOBS {
        let [[small_time, small_memory], [time, memory]] = costs(sojourn, job)?;
        let growth = [time / small_time, memory / small_memory];
        steep.extend((growth[0].max(growth[1]) > MOST_GROWTH).then_some(job.name));
        rows.push([
            job.name.to_owned(),
            format!("{} {}", job.size, job.unit),
            format!("{small_time:.3}"),
            format!("{time:.3}"),
            format!("{:.1}", growth[0]),
            format!("{memory:.0}"),
            format!("{:.1}", growth[1]),
        ]);
    }
    let header = [
        "job",
        "size",
        "CPU s",
        "at 10 times",
        "ratio",
        "MB at 10 times",
        "ratio",
    ];
    table::print(header, 2, &rows);
    ensure!(
        steep.is_empty(),
        "more than {MOST_GROWTH} times dearer: {}",
        steep.join("; ")
    );
    Ok(())
}

/// The CPU seconds and megabytes at the small size and at the large, each the least of several rounds.
///
/// The speed of a shared machine drifts, and a short run would more often be lucky. So the sizes take
/// turns, and a round takes the mean of as many small runs as last as long as the large one.
fn costs(sojourn: &Sojourn, job: &Job) -> Result<[[f64; 2]; 2]> {
    let flags = [&job.command[1..], &["--threads", "1"]].concat();
    let folder = tempfile::tempdir()?;
    let mut least = [[f64::INFINITY; 2]; 2];
    for _ in 0..ROUNDS {
        for ([time, memory], (factor, runs)) in least.iter_mut().zip([(1, 10), (10, 1)]) {
            let name = job.name.replace(|c: char| !c.is_alphanumeric(), "");
            let file = folder.path().join(format!("{}-{name}", factor * job.size));
            std::fs::write(&file, (job.model)(factor * job.size))?;
            let mut seconds = 0.0;
            for _ in 0..runs {
                let run = sojourn.time(job.command[0], &file.to_string_lossy(), &flags)?;
                seconds += run.cpu_seconds;
                *memory = memory.min(run.peak_bytes as f64 / 1e6);
            }
            *time = time.min(seconds / f64::from(runs));
        }
    }
    Ok(least)
}
