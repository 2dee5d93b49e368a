//! Jobs that would take more memory than they are given.

use std::fs;

use anyhow::{Result, ensure};
use tempfile::TempDir;

use crate::sojourn::Sojourn;
use crate::table;

const LIMIT_MB: u64 = 300;
const ADDRESS_SPACE_MB: u64 = 2500;

const MEASURES: &str = "
param T = 1
place up = 5
place down
timed fail: up -> down rate 0.1 servers inf
timed repair: down -> up rate 1
for i in 1..2000 { measure m[i] = at(T, i * #up) }";

const PARAMETERS: &str = "
for i in 1..4000 {
  param mu[i] = 1 + i / 4000
  place stage[i] = (i == 1)
  timed step[i]: stage[i] -> stage[if i == 4000 then 1 else i + 1] rate mu[i]
}
measure m = steady(#stage[1])";

const TRANSITIONS: &str = "
place up = 1
place down
for i in 1..300000 { timed fail[i]: up -> down rate 1e-6 }
timed repair: down -> up rate 1
measure m = steady(#up)";

const CLASSES: &str = "
place count
place counting = 1
place a
place b
timed step: counting -> counting + count rate 1 when #count < 399999
timed stop: counting -> a rate 1e-5
timed ab: a -> b rate 1
timed ba: b -> a rate 3
measure m = steady(#a)";

const CASCADE: &str = "
place up = 1
place done
for i in 1..19 {
  place waiting[i] = 1
  immediate serve[i]: waiting[i] -> done
}
timed fail: up -> none rate 1
measure m = steady(#done)";

const KANBAN: &str = include_str!("../../nets/kanban.srn");

#[derive(Clone, Copy)]
enum Limit {
    MaxMemory,
    Ulimit,
}

/// Each has its name, its model, its command, and the status with which it is done.
#[rustfmt::skip]
const JOBS: [(&str, &str, &str, Limit, i32); 8] = [
    ("1,024 times with 2,000 measures", MEASURES, "sweep --set T=1..1024", Limit::MaxMemory, 0),
    ("sensitivity to 4,000 parameters", PARAMETERS, "solve --sensitivity", Limit::MaxMemory, 0),
    ("300,000 transitions", TRANSITIONS, "solve", Limit::MaxMemory, 0),
    ("400,000 closed classes", CLASSES, "solve", Limit::MaxMemory, 0),
    ("2^19 vanishing markings", CASCADE, "solve", Limit::MaxMemory, 0),
    ("kanban N=3 on 40 threads", KANBAN, "solve --threads 40", Limit::Ulimit, 0),
    ("kanban N=9", KANBAN, "solve --set N=9", Limit::Ulimit, 0),
    ("a sweep of kanban N=1, 9, 2", KANBAN, "sweep --set N=1,9,2", Limit::Ulimit, 1),
];

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let (folder, mut rows, mut all_hold) = (TempDir::new()?, Vec::new(), true);
    let path = folder.path().join("model.srn");
    for (job, model, line, limit, done) in JOBS {
        fs::write(&path, model)?;
        let (by, megabytes, run) = match limit {
            Limit::MaxMemory => {
                let line = format!("{line} --max-memory {LIMIT_MB}M");
                let run = sojourn.attempt(&line, &path, None)?;
                ("--max-memory", LIMIT_MB, run)
            }
            Limit::Ulimit => {
                let run = sojourn.attempt(line, &path, Some(ADDRESS_SPACE_MB << 20))?;
                ("ulimit -v", ADDRESS_SPACE_MB, run)
            }
        };
        let share = run.peak_bytes as f64 / (megabytes << 20) as f64;
        all_hold &= run.status == Some(3) || (run.status == Some(done) && share <= 1.1);
        rows.push([
            job.to_owned(),
            format!("`{by}`"),
            megabytes.to_string(),
            (run.peak_bytes >> 20).to_string(),
            format!("{share:.2}"),
            run.status
                .map_or("none".to_owned(), |status| status.to_string()),
        ]);
    }
    let header = [
        "job",
        "limited by",
        "limit, MB",
        "peak, MB",
        "ratio",
        "status",
    ];
    table::print(header, 2, &rows);
    ensure!(
        all_hold,
        "a job neither kept within 10% of its limit nor ended with status 3"
    );
    Ok(())
}
