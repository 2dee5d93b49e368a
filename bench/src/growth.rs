//! Runs jobs at two sizes, to see that their cost grows in step with the size.

mod models;

use anyhow::{Result, ensure};

use self::models::{JOBS, Job};
use crate::sojourn::Sojourn;
use crate::table;

const RUNS: usize = 3;
/// The most that ten times the size may cost, in time and in memory.
const MOST_GROWTH: f64 = 15.0;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let (mut rows, mut steep) = (Vec::new(), Vec::new());
    for job in JOBS {
        let [small, large] = [job.size, 10 * job.size].map(|size| cost(sojourn, job, size));
        let ([small_time, small_memory], [time, memory]) = (small?, large?);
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
    print!("{}", table::markdown(header, 2, &rows));
    ensure!(
        steep.is_empty(),
        "more than {MOST_GROWTH} times dearer: {}",
        steep.join("; ")
    );
    Ok(())
}

/// The least CPU seconds and megabytes of several runs.
fn cost(sojourn: &Sojourn, job: &Job, size: usize) -> Result<[f64; 2]> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, (job.model)(size))?;
    let (path, flags) = (
        file.path().to_string_lossy(),
        [&job.command[1..], &["--threads", "1"]].concat(),
    );
    let mut least = [f64::INFINITY; 2];
    for _ in 0..RUNS {
        let run = sojourn.time(job.command[0], &path, &flags)?;
        least[0] = least[0].min(run.cpu_seconds);
        least[1] = least[1].min(run.peak_bytes as f64 / 1e6);
    }
    Ok(least)
}
