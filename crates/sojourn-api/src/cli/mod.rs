// SHIM: the old command line, for `sweep`, `merge` and `report`.
#![allow(missing_docs, dead_code, private_interfaces)]
mod console;
mod flags;
mod memory;
mod output;
mod parse;
mod plot;
mod progress;
mod report;
mod sweep;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::{Error, ErrorKind};

const AFTER_HELP: &str = "\
Examples:
  sojourn solve nets/tmr.srn --set lambda=0.02
  sojourn check nets/kanban.srn

Exit status: 0 done; 1 a comparison differed or a point of a sweep failed; \
2 wrong call or model; 3 a limit was reached or the tolerance was not met.";

/// Solves generalized stochastic Petri nets and stochastic reward nets
#[derive(Parser)]
#[command(name = "sojourn", version, after_help = AFTER_HELP)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compute the measures over a grid, a list or a sample of parameter values
    #[command(after_help = sweep::EXAMPLES)]
    Sweep(Box<sweep::Sweep>),
    /// Join the shards of a sweep, and check that every point is there once
    #[command(after_help = sweep::MERGE_EXAMPLES)]
    Merge(sweep::Merge),
    /// Write one HTML page with the net, its state space, its measures and plots
    #[command(after_help = report::EXAMPLES)]
    Report(report::Report),
}

/// The whole of the `sojourn` program. It is not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    let mut grammar = CommandLine::command();
    let line = (grammar.try_get_matches_from_mut(std::env::args_os())).and_then(|matches| {
        memory::enforce(&grammar, &matches);
        CommandLine::from_arg_matches(&matches)
    });
    let outcome = match line {
        Ok(line) => match line.command {
            Command::Report(report) => report.run(),
            Command::Sweep(sweep) => return verdict(sweep.run()),
            Command::Merge(merge) => return verdict(merge.run()),
        },
        Err(mistake) if mistake.use_stderr() => {
            output::tell(mistake.render().to_string().trim_end());
            return ExitCode::from(2);
        }
        Err(help) => output::finish_writing(help.print(), "standard output"),
    };
    outcome.map_or_else(|error| fail(&error), |()| ExitCode::SUCCESS)
}

pub fn check_plot(
    path: &std::path::Path,
    results: &output::Destination,
    inputs: &[&std::path::Path],
) -> Result<(), Error> {
    plot::check_beside(path, results, inputs)
}

impl crate::Solution {
    pub fn plot(&self, path: &std::path::Path, _: &crate::Options) -> Result<(), Error> {
        plot::write_sensitivity(&self.old.0, &self.old.1, path)
    }
}

/// The status of a command that can do all its work and still find a fault.
fn verdict(outcome: Result<bool, Error>) -> ExitCode {
    outcome.map_or_else(
        |error| fail(&error),
        |is_good| ExitCode::from(u8::from(!is_good)),
    )
}

fn fail(error: &Error) -> ExitCode {
    output::tell(&format!("error: {}", memory::with_advice(error)));
    ExitCode::from(match error.kind() {
        ErrorKind::Invalid => 2,
        _ => 3,
    })
}
