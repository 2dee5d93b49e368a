//! Nets whose markings no machine could hold.

use anyhow::Result;

use crate::sojourn::Sojourn;
use crate::table;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    let jobs: [(&str, &str, &[&str]); 2] = [
        (
            "2^40 markings, bounded to 1e-4",
            "nets/fleet.srn",
            &["--truncate", "--tolerance", "1e-4"],
        ),
        (
            "3^100 markings, solved exactly",
            "nets/farm.srn",
            &["--lump"],
        ),
    ];
    let mut rows = Vec::new();
    for (job, model, flags) in jobs {
        let run = sojourn.time("solve", model, flags)?;
        rows.push([
            model.to_owned(),
            job.to_owned(),
            format!("{:.2}", run.seconds),
            (run.peak_bytes / 1_000_000).to_string(),
        ]);
    }
    table::print(["net", "job", "seconds", "MB"], 2, &rows);
    Ok(())
}
