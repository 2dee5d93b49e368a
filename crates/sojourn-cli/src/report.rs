//! `sojourn report`: a model and its results on one page.

use std::path::PathBuf;

use clap::Args;
use sojourn_api::{Error, ReportOptions};

use crate::flags::{AccuracyFlags, FileFlag, LimitFlags, QuestionFlags, ScaleFlags};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn report nets/tmr.srn -o tmr.html
  sojourn report nets/kanban.srn --set N=2 --horizon 50 -o kanban.html
  sojourn report nets/tmr.srn --sweep results.csv -o tmr.html";

#[derive(Args)]
pub(super) struct ReportCommand {
    #[command(flatten)]
    question: QuestionFlags,
    /// Draw the transient curves up to this time [default: the measures' own, or until the net settles]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    horizon: Option<f64>,
    /// Add the plots of these results of `sojourn sweep`
    #[arg(long, value_name = "RESULTS")]
    sweep: Option<PathBuf>,
    /// Also list the derivatives of every measure, as exactly as the measures
    #[arg(long)]
    sensitivity: bool,
    #[command(flatten)]
    file: FileFlag,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    scale: ScaleFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl ReportCommand {
    pub(super) fn run(&self) -> Result<(), Error> {
        let mut options = self.limits.options();
        self.question.apply(&mut options);
        self.accuracy.apply(&mut options);
        self.scale.apply(&mut options);
        options.sensitivity = self.sensitivity;
        let mut wishes = ReportOptions::default();
        (wishes.horizon, wishes.sweep) = (self.horizon, self.sweep.clone());
        let (model, destination) = self.file.around(|| self.question.load())?;
        destination.spare(self.sweep.as_deref().as_slice())?;
        let report = model.report(&wishes, &options)?;
        destination.write(&report.html)?;
        report.failure.map_or(Ok(()), Err)
    }
}
