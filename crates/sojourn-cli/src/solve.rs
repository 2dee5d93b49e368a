//! `sojourn solve`: the measures of a model.

use std::path::PathBuf;

use clap::Args;
use sojourn_api::output::check_plot;
use sojourn_api::{Distribution, Error, Solution};

use crate::flags::{AccuracyFlags, LimitFlags, OutputFlags, QuestionFlags, ScaleFlags};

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
    question: QuestionFlags,
    /// Write the probability of every marking instead, in the long run or at TIME
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "inf", value_parser = time)]
    #[arg(allow_negative_numbers = true, conflicts_with_all = ["only", "measures", "measure_files"])]
    distribution: Option<f64>,
    /// Also rank the parameters of each measure by elasticity, with their derivatives
    #[arg(long)]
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
        let mut options = self.limits.options();
        self.question.apply(&mut options);
        self.accuracy.apply(&mut options);
        self.scale.apply(&mut options);
        options.sensitivity = self.sensitivity;
        let (model, destination) = self.output.file.around(|| self.question.load())?;
        if let Some(time) = self.distribution {
            let distribution = model.distribution(time, &options)?;
            return self
                .output
                .write(&destination, &distribution, Distribution::csv);
        }
        if let Some(path) = &self.plot {
            check_plot(path, &destination, &model.inputs())?;
        }
        let solution = model.solve(&options)?;
        self.output.write(&destination, &solution, Solution::csv)?;
        (self.plot.iter()).try_for_each(|path| solution.plot(path, &options))
    }
}
