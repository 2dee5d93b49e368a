//! The command line: a module for each command, and what they share. Only this part prints.

mod check;
mod compare;
mod completions;
mod console;
mod convert;
mod distribution;
mod flags;
mod formula;
mod memory;
mod output;
mod parse;
mod plot;
mod progress;
mod report;
mod sensitivity;
mod simulate;
mod solve;
mod spnp;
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
enum Command {
    /// Compute the measures of a model, each with its error
    #[command(after_help = solve::EXAMPLES)]
    Solve(solve::Solve),
    /// Estimate the measures by simulation, each with a confidence interval
    #[command(after_help = simulate::EXAMPLES)]
    Simulate(simulate::Simulate),
    /// Compute the measures over a grid, a list or a sample of parameter values
    #[command(after_help = sweep::EXAMPLES)]
    Sweep(Box<sweep::Sweep>),
    /// Join the shards of a sweep, and check that every point is there once
    #[command(after_help = sweep::MERGE_EXAMPLES)]
    Merge(sweep::Merge),
    /// Write the measures at or up to a time as formulas in t
    #[command(after_help = formula::EXAMPLES)]
    Formula(formula::Formula),
    /// Report structure and state space: counts, bounds, invariants, dead transitions, deadlocks
    #[command(after_help = check::EXAMPLES)]
    Check(check::Check),
    /// Write one HTML page with the net, its state space, its measures and plots
    #[command(after_help = report::EXAMPLES)]
    Report(report::Report),
    /// Write a net in another format, as a drawing, or as its Markov chain
    #[command(after_help = convert::EXAMPLES)]
    Convert(convert::Convert),
    /// Run a model written for SPNP, and print what SPNP's .out file would hold
    #[command(after_help = spnp::EXAMPLES)]
    Spnp(spnp::Spnp),
    /// Hold a model's figures against those in SPNP's .out file
    #[command(after_help = compare::EXAMPLES)]
    Compare(compare::Compare),
    /// Print the script that lets a shell complete commands and flags
    #[command(after_help = completions::EXAMPLES)]
    Completions(completions::Completions),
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
            Command::Solve(solve) => solve.run(),
            Command::Simulate(simulate) => simulate.run(),
            Command::Formula(formula) => formula.run(),
            Command::Check(check) => check.run(),
            Command::Report(report) => report.run(),
            Command::Convert(convert) => convert.run(),
            Command::Spnp(spnp) => spnp.run(),
            Command::Completions(completions) => completions.run(),
            Command::Compare(compare) => return verdict(compare.run()),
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
        ErrorKind::Limit => 3,
    })
}
