//! The long-run and the transient job on five standard nets, beside Storm.

mod nets;
mod report;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};

use crate::sojourn::Sojourn;
use crate::storm::{Solver, Storm};
use nets::{NETS, Net};
use report::Contest;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Job {
    LongRun,
    Transient,
}

#[derive(Args)]
#[group(skip)]
pub struct Options {
    /// The folder of the PRISM models; without it, Sojourn runs alone
    #[arg(long, value_name = "DIR")]
    peers: Option<PathBuf>,
    /// A Python that has bench/requirements.txt installed
    #[arg(long, value_name = "EXE", default_value = "python3")]
    python: PathBuf,
    /// Run just these nets
    #[arg(long, value_name = "NET", value_delimiter = ',', value_parser = NETS.map(|net| net.name))]
    only: Vec<String>,
    /// Run just this job
    #[arg(long, value_enum)]
    job: Option<Job>,
    /// Use tiny sizes, to see that everything runs and agrees
    #[arg(long)]
    small: bool,
}

/// Prints the tables of each job, and fails afterwards if any run failed or disagreed.
pub fn run(options: &Options, sojourn: &Sojourn, cap: Duration) -> Result<()> {
    let models = options.peers.as_deref();
    let storm = models
        .map(|models| Storm::new(&options.python, models, cap))
        .transpose()?;
    let wanted = |net: &&Net| options.only.is_empty() || options.only.iter().any(|n| n == net.name);
    let mut sound = true;
    for (job, title) in [
        (Job::LongRun, "Long-run job"),
        (Job::Transient, "Transient job"),
    ] {
        if options.job.is_some_and(|only| only != job) {
            continue;
        }
        let contests = NETS.iter().filter(wanted).map(|net| {
            let size = if options.small { net.small } else { net.full };
            contest(net, size, job, sojourn, storm.as_ref())
        });
        let contests = contests.collect::<Result<Vec<_>>>()?;
        println!("## {title}\n\n{}", report::runs(&contests));
        if storm.is_some() {
            println!("{}", report::ratios(&contests));
        }
        sound &= contests.iter().all(Contest::is_sound);
    }
    ensure!(sound, "a run failed, or the tools disagree");
    Ok(())
}

fn contest(
    net: &Net,
    size: u32,
    job: Job,
    sojourn: &Sojourn,
    storm: Option<&Storm>,
) -> Result<Contest> {
    let (question, solvers) = match job {
        Job::LongRun => (&net.long_run, net.solvers),
        Job::Transient => (&net.transient, &[Solver::Default][..]),
    };
    let setting = format!("{}={size}", net.parameter);
    let name = format!("{} {setting}", net.name);
    eprintln!("{name}: Sojourn");
    let ours = sojourn.solve(net.name, &setting, question.measure)?;
    let mut theirs = Vec::new();
    if let (Some(storm), Some((model, constants))) = (storm, net.prism_model(size)) {
        for &solver in solvers {
            eprintln!("{name}: {}", solver.label());
            let run = storm.check(&model, &constants, question.property, solver)?;
            theirs.push((solver.label(), run));
        }
    }
    Ok(Contest { name, ours, theirs })
}
