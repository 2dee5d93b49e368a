//! `sojourn sweep`: the measures of a model at many points, and `sojourn merge`.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{ArgGroup, ArgMatches, Args, Command, ValueEnum};
use sojourn_api::output::Destination;
use sojourn_api::sweep::{
    self, Existing, RowFormat, Shard, Slurm, Sweep, SweepOutput, SweepSummary,
};
use sojourn_api::{Error, Options};

use crate::flags::{AccuracyFlags, LimitFlags, QuestionFlags, ScaleFlags, SimulationFlags};
use crate::{invalid, parse, terminal};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn sweep nets/kanban.srn --set N=1..3
  sojourn sweep nets/tmr.srn --set 'lambda=logspace(1e-5,1e-2,20)' --set mu=0.5,1 --plot tmr.svg
  sojourn sweep nets/tmr.srn --points table.csv -o results.csv --resume
  sojourn sweep nets/kanban.srn --set N=1..6 --shard 2/3 -o part2.csv";

pub(super) const MERGE_EXAMPLES: &str = "\
Examples:
  sojourn merge part1.csv part2.csv part3.csv -o results.csv
  sojourn merge part*.csv -o results.csv --plot results.svg";

/// The flags that the library itself gives to the jobs of Slurm, or that are not for them.
const NOT_FOR_JOBS: [&str; 8] = [
    "slurm",
    "sbatch",
    "output",
    "format",
    "plot",
    "resume",
    "overwrite",
    "threads",
];

#[derive(Args)]
#[command(mut_arg("settings", |flag| flag.value_name("NAME=VALUES").help(
    "Give a parameter one value, or sweep it: 1..6, 0.9,0.99, 'linspace(0,100,51)', 'logspace(1e-5,1e-2,20)'; repeatable"
)))]
#[command(group(ArgGroup::new("random").args(["sample", "simulate"]).multiple(true)))]
#[command(mut_arg("confidence", |flag| flag.requires("simulate")), mut_arg("max_time", |flag| flag.requires("simulate")))]
pub(super) struct SweepCommand {
    #[command(flatten)]
    question: QuestionFlags,
    /// Solve each row of a CSV table whose header names parameters
    #[arg(long, value_name = "FILE", conflicts_with = "sample")]
    points: Option<PathBuf>,
    /// Solve K points of a Latin hypercube over the ranges of --set, and give percentiles
    #[arg(long, value_name = "K", value_parser = parse::count, allow_hyphen_values = true)]
    sample: Option<u64>,
    /// Which sample, and which random numbers of --simulate: a seed always gives the same [default: 1]
    #[arg(long, value_name = "S", requires = "random")]
    #[arg(allow_negative_numbers = true)]
    seed: Option<u64>,
    /// Add columns for the derivative and the elasticity of each measure by each parameter
    #[arg(long)]
    sensitivity: bool,
    #[command(flatten)]
    rows: RowFlags,
    /// Compute only the points that the file of -o lacks
    #[arg(long, requires = "output", conflicts_with = "overwrite")]
    #[arg(help_heading = "Output")]
    resume: bool,
    /// Compute only part I of N, for `sojourn merge` to join
    #[arg(long, value_name = "I/N", conflicts_with = "plot")]
    #[arg(help_heading = "Cluster")]
    shard: Option<Shard>,
    /// Submit the sweep to Slurm as an array of N shards, and a job that merges them into -o
    #[arg(long, value_name = "N", help_heading = "Cluster")]
    slurm: Option<u32>,
    /// Pass an option to sbatch, such as --sbatch=--time=2:00:00; repeatable
    #[arg(long, value_name = "OPTION", requires = "slurm")]
    #[arg(allow_hyphen_values = true, help_heading = "Cluster")]
    sbatch: Vec<String>,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    scale: ScaleFlags,
    /// Simulate each point, to a default --tolerance of 0.01; --max-time is for each
    #[arg(long, help_heading = "Simulation", conflicts_with_all = ["certify", "lump", "truncate", "steady_method", "transient_method", "max_iterations"])]
    simulate: bool,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Args)]
pub(super) struct MergeCommand {
    /// The files that `sojourn sweep --shard I/N -o FILE` wrote, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    rows: RowFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
struct RowFlags {
    /// The form of the rows [default: by the extension of -o, else csv, or that of the shards]
    #[arg(long, value_enum)]
    format: Option<RowFormatName>,
    /// Write the rows to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw each measure against the swept parameters, in a .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Replace the files of -o and --plot if they exist
    #[arg(long)]
    overwrite: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum RowFormatName {
    Csv,
    #[value(alias = "json")]
    Jsonl,
}

impl RowFlags {
    fn output(&self, resumes: bool) -> SweepOutput {
        let mut output = SweepOutput::new(self.output.clone().unwrap_or("-".into()));
        output.plot.clone_from(&self.plot);
        output.format = self.format.map(|name| match name {
            RowFormatName::Csv => RowFormat::Csv,
            RowFormatName::Jsonl => RowFormat::Jsonl,
        });
        output.existing = match (resumes, self.overwrite) {
            (true, _) => Existing::Resume,
            (_, true) => Existing::Overwrite,
            _ => Existing::Refuse,
        };
        output
    }
}

impl SweepCommand {
    /// Returns whether every point succeeded.
    pub(super) fn run(&self) -> Result<bool, Error> {
        let mut options = self.limits.options();
        if self.simulate {
            options.tolerance = Options::for_simulation().tolerance;
        }
        self.question.apply(&mut options);
        self.accuracy.apply(&mut options);
        self.scale.apply(&mut options);
        options.sensitivity = self.sensitivity;
        // Reading the model may take long, so a bad path is found first.
        Destination::prepare(self.rows.output.as_deref(), &[])?;
        let model = (self.question.measures).add_to(self.question.model.load_unset()?)?;
        let (sweep, output) = (self.sweep(), self.rows.output(self.resume));
        let Some(shards) = self.slurm else {
            return model.sweep_to(&sweep, &output, &options).map(conclude);
        };
        let program = env::current_exe().map_err(|cause| {
            invalid(format!(
                "cannot tell the jobs where this program is: {cause}"
            ))
        })?;
        let (sbatch, flags) = (self.sbatch.clone(), flags_for_jobs()?);
        let slurm = Slurm {
            shards,
            sbatch,
            program,
            flags,
        };
        model.submit_sweep(&sweep, &output, &slurm, &options)?;
        Ok(true)
    }

    fn sweep(&self) -> Sweep {
        let mut sweep = Sweep::new().isolate();
        for (name, values) in &self.question.model.settings {
            sweep = sweep.set(name, values);
        }
        if let Some(path) = &self.points {
            sweep = sweep.table_file(path);
        }
        if let Some(count) = self.sample {
            sweep = sweep.sample(count, self.seed.unwrap_or(1));
        }
        if let Some(shard) = self.shard {
            sweep = sweep.shard(shard);
        }
        if self.simulate {
            sweep = sweep.simulate(self.simulation.options(self.seed));
        }
        sweep
    }
}

/// Asks clap for the flags of this call, since only it can tell a flag from a value that looks like one.
fn flags_for_jobs() -> Result<Vec<OsString>, Error> {
    let mut grammar = SweepCommand::augment_args(Command::new("sweep"));
    let given: ArgMatches = (grammar.try_get_matches_from_mut(env::args_os().skip(1)))
        .map_err(|mistake| invalid(mistake.to_string()))?;
    let mut words = Vec::new();
    for flag in grammar.get_arguments() {
        let id = flag.get_id().as_str();
        let is_given = given.value_source(id) == Some(ValueSource::CommandLine);
        let Some(long) = (flag.get_long()).filter(|long| is_given && !NOT_FOR_JOBS.contains(long))
        else {
            continue;
        };
        if flag.get_action().takes_values() {
            let start = OsString::from(format!("--{long}="));
            let values = given.get_raw(id).into_iter().flatten();
            words.extend(values.map(|value| OsString::from_iter([&start, value])));
        } else {
            words.push(format!("--{long}").into());
        }
    }
    Ok(words)
}

impl MergeCommand {
    /// Returns whether every point succeeded.
    pub(super) fn run(&self) -> Result<bool, Error> {
        let shards = Vec::from_iter(self.shards.iter().map(PathBuf::as_path));
        sweep::merge(&shards, &self.rows.output(false), &terminal::options()).map(conclude)
    }
}

fn conclude(summary: SweepSummary) -> bool {
    if let Some(percentiles) = summary.percentiles {
        terminal::tell(percentiles.to_string().trim_end());
    }
    summary.failed == 0
}
