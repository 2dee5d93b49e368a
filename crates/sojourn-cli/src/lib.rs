//! The command line: arguments in, text out. A module for each command, and what they share.

mod check;
mod compare;
mod completions;
mod convert;
mod flags;
mod formula;
mod parse;
mod report;
mod simulate;
mod solve;
mod spnp;
mod sweep;
mod terminal;

use std::ffi::OsString;
use std::io::ErrorKind::BrokenPipe;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use sojourn_api::output::{Destination, failure_json};
use sojourn_api::{Error, ErrorKind};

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
    Sweep(Box<sweep::SweepCommand>),
    /// Join the shards of a sweep, and check that every point is there once
    #[command(after_help = sweep::MERGE_EXAMPLES)]
    Merge(sweep::MergeCommand),
    /// Write the measures at or up to a time as formulas in t
    #[command(after_help = formula::EXAMPLES)]
    Formula(formula::Formula),
    /// Report structure and state space: counts, bounds, invariants, dead transitions, deadlocks
    #[command(after_help = check::EXAMPLES)]
    Check(check::Check),
    /// Write one HTML page with the net, its state space, its measures and plots
    #[command(after_help = report::EXAMPLES)]
    Report(report::ReportCommand),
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

impl Command {
    /// A command can do all its work and still find a fault, so some choose their status.
    fn run(self) -> Result<ExitCode, Error> {
        match self {
            Self::Solve(solve) => solve.run()?,
            Self::Formula(formula) => formula.run()?,
            Self::Check(check) => check.run()?,
            Self::Report(report) => report.run()?,
            Self::Convert(convert) => convert.run()?,
            Self::Spnp(spnp) => spnp.run()?,
            Self::Completions(completions) => completions.run()?,
            Self::Simulate(simulate) => return simulate.run(),
            Self::Compare(compare) => return compare.run().map(verdict),
            Self::Sweep(sweep) => return sweep.run().map(verdict),
            Self::Merge(merge) => return merge.run().map(verdict),
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// The whole of the `sojourn` program. It is not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    // Models are read recursively, and the first thread has only a megabyte on Windows.
    let roomy = || std::thread::Builder::new().stack_size(64 << 20).spawn(run);
    match cfg!(windows).then(roomy) {
        Some(Ok(thread)) => {
            (thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        }
        _ => run(),
    }
}

fn run() -> ExitCode {
    let words = Vec::from_iter(std::env::args_os());
    let mut grammar = CommandLine::command();
    let line = grammar
        .try_get_matches_from_mut(&words)
        .and_then(|matches| {
            enforce_memory_limit(&grammar, &matches, asks_for_json(&words));
            CommandLine::from_arg_matches(&matches)
        });
    let answer = |error: &Error| {
        if asks_for_json(&words) {
            // The failure may be that standard output cannot be written.
            let _ = Destination::StandardOutput.write(failure_json(error));
        }
    };
    let outcome = match line {
        Ok(line) => line.command.run(),
        Err(mistake) if mistake.use_stderr() => {
            let text = mistake.render().to_string();
            terminal::tell(text.trim_end());
            answer(&invalid(text.trim_end().trim_start_matches("error: ")));
            return ExitCode::from(2);
        }
        Err(help) => match help.print() {
            Err(cause) if cause.kind() != BrokenPipe => {
                // The library says why, in its usual words and with its usual status.
                (Destination::StandardOutput.write(help.render())).map(|()| ExitCode::SUCCESS)
            }
            _ => Ok(ExitCode::SUCCESS),
        },
    };
    outcome
        .inspect_err(answer)
        .unwrap_or_else(|error| fail(&error))
}

/// Looks at the words themselves, since a call that cannot be parsed gets its answer in JSON too.
fn asks_for_json(words: &[OsString]) -> bool {
    let words = Vec::from_iter(words.iter().map(|word| word.to_string_lossy()));
    words
        .windows(2)
        .any(|pair| match pair[1].strip_prefix("--format=") {
            Some(format) => matches!(format, "json" | "jsonl"),
            None => pair[0] == "--format" && matches!(&*pair[1], "json" | "jsonl"),
        })
}

/// Holds the process to the `--max-memory` of the command in `line`, or else to the default.
fn enforce_memory_limit(grammar: &clap::Command, line: &ArgMatches, wants_json: bool) {
    const FLAG: &str = "max_memory";
    let flag = line.subcommand().and_then(|(name, given)| {
        let mut flags = grammar.find_subcommand(name)?.get_arguments();
        let has_flag = flags.any(|flag| flag.get_id() == FLAG);
        has_flag.then(|| given.get_one::<u64>(FLAG).copied())
    });
    sojourn_api::enforce_memory_limit(flag.flatten(), flag.is_some(), |error| {
        let json = if wants_json {
            failure_json(&error)
        } else {
            String::new()
        };
        [json, format!("{}error: {error}\n", terminal::line_eraser())]
    });
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message)
}

fn verdict(is_good: bool) -> ExitCode {
    ExitCode::from(u8::from(!is_good))
}

fn fail(error: &Error) -> ExitCode {
    terminal::tell(&format!("error: {error}"));
    let is_invalid = error.kind() == ErrorKind::Invalid;
    ExitCode::from(if is_invalid { 2 } else { 3 })
}
