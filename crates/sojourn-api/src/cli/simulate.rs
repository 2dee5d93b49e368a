//! `sojourn simulate`: the measures of a model, with confidence intervals and no state space.

use std::time::Instant;

use clap::Args;
use serde_json::json;

use super::flags::{MeasureFlags, ModelFlags, OutputFlags, SimulationFlags, ToleranceFlags};
use super::output::{self, Format, digits, json, measures, text};
use super::progress;
use crate::{Error, Options, machine, select};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn simulate nets/maintenance.srn
  sojourn simulate nets/kanban.srn --set N=50 --only throughput --tolerance 0.001 --seed 7
  sojourn simulate nets/tmr.srn --only mttf --confidence 0.95 --max-time 30s --format json";

#[derive(Args)]
#[command(mut_arg("tolerance", |flag| flag.help("The relative half-width wanted of every interval [default: 0.01]")))]
pub(super) struct Simulate {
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
    tolerances: ToleranceFlags,
    #[command(flatten)]
    simulation: SimulationFlags,
    /// Which random numbers: a seed gives the same output on any number of threads [default: 1]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seed: Option<u64>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    threads: Option<usize>,
}

impl Simulate {
    pub(super) fn run(&self) -> Result<(), Error> {
        let options = self
            .tolerances
            .added_to(SimulationFlags::defaults(Options::default()))
            .checked()?;
        let settings = self.simulation.settings(self.seed);
        let destination = self
            .output
            .destination(&self.measures.inputs(&self.model))?;
        machine::on_threads(self.threads, || {
            let started = Instant::now();
            let net = self.measures.load(&self.model)?.compile(output::warn)?;
            let (wanted, read_time) = (select::measures(net.net(), &self.only)?, started.elapsed());
            let found = progress::watching(|tell| {
                sojourn_measure::simulate(&net, &wanted, &options, &settings, tell)
            })
            .map_err(Error::from_analysis)?;
            destination.write(&match self.output.format {
                Format::Table => format!(
                    "{}, seed {}, confidence {}\n\n{}",
                    text::counted(found.firings, "firing"),
                    settings.seed,
                    digits::exact(settings.confidence),
                    measures::as_table(&found.measures)
                ),
                Format::Csv => measures::as_csv(&found.measures),
                Format::Json => {
                    let mut document = json::opening(&self.model.path, &net);
                    document["simulation"] = json!({ "firings": found.firings, "seed": settings.seed, "confidence": settings.confidence, "finished": found.shortfall.is_none() });
                    document["measures"] = measures::as_json(&found.measures);
                    document["seconds"] = json::seconds(&[("read", read_time), ("simulate", found.time)]);
                    json::render(&document)
                }
            })?;
            found
                .shortfall
                .map(Error::from_analysis)
                .map_or(Ok(()), Err)
        })
    }
}
