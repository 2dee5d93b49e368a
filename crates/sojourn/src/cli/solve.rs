//! `sojourn solve`: the measures of a model.

use std::time::{Duration, Instant};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;
use sojourn_measure::{Outcome, Solution, SteadyMethod};
use sojourn_net::CompiledNet;

use super::flags::{LimitFlags, MeasureFlags, ModelFlags, OutputFlags};
use super::output::{self, Format, csv, digits, json, text};
use super::{parse, progress};
use crate::{Error, Options, machine, select};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn solve nets/tmr.srn
  sojourn solve nets/kanban.srn --set N=4 --only throughput --format json -o kanban.json
  sojourn solve nets/tmr.srn --measure 'broken = at(24, #down)' --only broken";

const COLUMNS: [&str; 5] = ["measure", "value", "error", "guarantee", "method"];

#[derive(Args)]
pub(super) struct Solve {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    measures: MeasureFlags,
    /// Compute just these measures, with commas between their names
    #[arg(long, value_name = "NAMES")]
    only: Vec<String>,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Accuracy")]
struct AccuracyFlags {
    /// The relative error wanted of every measure [default: 1e-8]
    #[arg(long, value_name = "E", value_parser = parse::real, allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// An error below this is always small enough [default: 1e-50]
    #[arg(long, value_name = "E", value_parser = parse::real, allow_hyphen_values = true)]
    abs_tolerance: Option<f64>,
    /// The method for the long run and absorption; one that is named is never replaced
    #[arg(long, value_name = "METHOD", default_value = "auto", value_parser = steady_methods())]
    // The full path keeps clap from taking `None`, which is `auto`, for an absent flag.
    steady_method: std::option::Option<SteadyMethod>,
    /// Give up after this many iterations or steps in time [default: chosen by the method]
    #[arg(long, value_name = "N", value_parser = parse::count, allow_hyphen_values = true)]
    max_iterations: Option<u64>,
}

fn steady_methods() -> impl TypedValueParser<Value = Option<SteadyMethod>> {
    let methods = || SteadyMethod::ALL.iter().copied();
    PossibleValuesParser::new(std::iter::once("auto").chain(methods().map(|method| method.name())))
        .map(move |name| methods().find(|method| method.name() == name))
}

impl AccuracyFlags {
    fn checked(&self, mut options: Options) -> Result<sojourn_measure::Options, Error> {
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.abs_tolerance = self.abs_tolerance.unwrap_or(options.abs_tolerance);
        options.max_iterations = self.max_iterations;
        let mut checked = options.checked()?;
        checked.steady_method = self.steady_method;
        Ok(checked)
    }
}

impl Solve {
    pub(super) fn run(&self) -> Result<(), Error> {
        let options = self.accuracy.checked(self.limits.options())?;
        let inputs = self.measures.inputs(&self.model);
        let destination = self.output.destination(&inputs)?;
        machine::on_threads(self.limits.options().threads, || {
            let started = Instant::now();
            let net = self.measures.load(&self.model)?.compile(output::warn)?;
            let wanted = select::measures(net.net(), &self.only)?;
            let read_time = started.elapsed();
            let solution =
                progress::watching(|tell| sojourn_measure::solve(&net, &wanted, &options, tell))
                    .map_err(Error::from_analysis)?;
            destination.write(&match self.output.format {
                Format::Table => as_table(&solution),
                Format::Json => self.as_json(&net, &solution, read_time),
                Format::Csv => as_csv(&solution),
            })
        })
    }

    fn as_json(&self, net: &CompiledNet, solution: &Solution, read_time: Duration) -> String {
        let measures = solution.measures.iter().map(|outcome| {
            let fields = json!({
                "value": json::number(outcome.value),
                "error": json::number(outcome.error),
                "guarantee": outcome.guarantee.name(),
                "method": outcome.method,
            });
            (outcome.name.as_str(), fields)
        });
        let mut document = json::heading(&self.model.path, net, &solution.states);
        document["measures"] = measures.collect();
        document["seconds"] = json::seconds(&[
            ("read", read_time),
            ("explore", solution.explore_time),
            ("solve", solution.solve_time),
        ]);
        json::render(&document)
    }
}

fn as_table(solution: &Solution) -> String {
    let row = |outcome: &Outcome| {
        [
            outcome.name.clone(),
            digits::supported(outcome.value, outcome.error),
            digits::error(outcome.error),
            outcome.guarantee.name().to_owned(),
            outcome.method.clone(),
        ]
    };
    let rows = std::iter::once(COLUMNS.map(str::to_owned)).chain(solution.measures.iter().map(row));
    format!(
        "{}\n\n{}",
        text::states(&solution.states),
        text::table(rows)
    )
}

fn as_csv(solution: &Solution) -> String {
    let row = |outcome: &Outcome| {
        [
            csv::name(&outcome.name),
            digits::exact(outcome.value),
            digits::exact(outcome.error),
            outcome.guarantee.name().to_owned(),
            outcome.method.clone(),
        ]
    };
    csv::render(COLUMNS, solution.measures.iter().map(row))
}
