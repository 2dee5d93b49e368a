//! `sojourn solve`: the measures of a model.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;

use sojourn_measure::{Sensitivity, Solution};
use sojourn_net::CompiledNet;

use super::distribution::Listing;
use super::flags::{AccuracyFlags, LimitFlags, MeasureFlags, ModelFlags, OutputFlags, ScaleFlags};
use super::output::{self, Content, Destination, Format, json, measures, text};
use super::{plot, progress, sensitivity};
use crate::{Error, machine, select};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn solve nets/tmr.srn
  sojourn solve nets/kanban.srn --set N=4 --only throughput --format json -o kanban.json
  sojourn solve nets/tmr.srn --measure 'broken = at(24, #down)' --only broken
  sojourn solve nets/tmr.srn --sensitivity --plot bars.svg
  sojourn solve nets/tmr.srn --distribution 24 --certify";

#[derive(Args)]
pub(super) struct Solve {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    measures: MeasureFlags,
    /// Compute just these measures, with commas between their names
    #[arg(long, value_name = "NAMES")]
    only: Vec<String>,
    /// Write the probability of every marking instead, in the long run or at TIME
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "inf", value_parser = time)]
    #[arg(allow_negative_numbers = true, conflicts_with_all = ["only", "measures", "measure_files", "lump", "truncate"])]
    distribution: Option<f64>,
    /// Also rank the parameters of each measure by elasticity, with their derivatives
    #[arg(long, conflicts_with_all = ["distribution", "certify", "lump", "truncate"])]
    sensitivity: bool,
    /// Draw the elasticities as bars, in an .svg or .png file
    #[arg(
        long,
        value_name = "FILE",
        requires = "sensitivity",
        conflicts_with = "distribution"
    )]
    plot: Option<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    scale: ScaleFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

fn time(text: &str) -> Result<f64, String> {
    let time = text.trim().parse().ok().filter(|&time: &f64| time >= 0.0);
    time.ok_or_else(|| {
        "a time is a number from 0, or `inf`; name the model before this flag".to_owned()
    })
}

impl Solve {
    pub(super) fn run(&self) -> Result<(), Error> {
        let options = self
            .accuracy
            .checked(self.scale.added_to(self.limits.options()))?;
        let inputs = self.measures.inputs(&self.model);
        let destination = self.output.destination(&inputs)?;
        if let Some(path) = &self.plot {
            plot::check_beside(path, &destination, &inputs)?;
        }
        machine::on_threads(self.limits.options().threads, || {
            let started = Instant::now();
            let net = self.measures.load(&self.model)?.compile(output::warn)?;
            if let Some(time) = self.distribution {
                let distribution = progress::watching(|tell| {
                    sojourn_measure::distribution(&net, time, &options, tell)
                });
                let distribution = distribution.map_err(Error::from_analysis)?;
                let listing = Listing {
                    model: &self.model.path,
                    net: net.clocked().map_err(Error::invalid)?,
                    time,
                    distribution,
                };
                let content: Content = Box::new(|out| listing.write(self.output.format, out));
                return Destination::write_together([(&destination, content)]);
            }
            let wanted = select::measures(net.net(), &self.only)?;
            let read_time = started.elapsed();
            let (solution, ranks) = progress::watching(|tell| match self.sensitivity {
                true => sojourn_measure::sensitivity(&net, &wanted, &options, tell),
                false => Ok((
                    sojourn_measure::solve(&net, &wanted, &options, tell)?,
                    Vec::new(),
                )),
            })
            .map_err(Error::from_analysis)?;
            destination.write(&match self.output.format {
                Format::Table => {
                    format!("{}\n\n", text::states(&solution.states))
                        + &measures::as_table(&solution.measures)
                        + &sensitivity::as_tables(&solution.measures, &ranks)
                }
                Format::Json => self.as_json(&net, &solution, &ranks, read_time),
                Format::Csv if self.sensitivity => sensitivity::as_csv(&solution.measures, &ranks),
                Format::Csv => measures::as_csv(&solution.measures),
            })?;
            let draw = |path| plot::write_sensitivity(&solution.measures, &ranks, path);
            self.plot.as_deref().map_or(Ok(()), draw)
        })
    }

    fn as_json(
        &self,
        net: &CompiledNet,
        solution: &Solution,
        ranks: &[Sensitivity],
        read_time: Duration,
    ) -> String {
        let mut document = json::heading(&self.model.path, net, &solution.states);
        document["measures"] = measures::as_json(&solution.measures);
        if self.sensitivity {
            document["sensitivity"] = sensitivity::as_json(&solution.measures, ranks);
        }
        document["seconds"] = json::seconds(&[
            ("read", read_time),
            ("explore", solution.explore_time),
            ("solve", solution.solve_time),
        ]);
        json::render(&document)
    }
}
