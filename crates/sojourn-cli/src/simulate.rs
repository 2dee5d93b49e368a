//! `sojourn simulate`: the measures of a model, with confidence intervals and no state space.

use std::process::ExitCode;

use clap::Args;
use sojourn_api::{Error, Options, Simulation};

use crate::flags::{OutputFlags, QuestionFlags, SimulationFlags, ThreadFlag, ToleranceFlags};
use crate::terminal;

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn simulate nets/maintenance.srn
  sojourn simulate nets/kanban.srn --set N=50 --only throughput --tolerance 0.001 --seed 7
  sojourn simulate nets/tmr.srn --only mttf --confidence 0.95 --max-time 30s --format json";

#[derive(Args)]
#[command(mut_arg("tolerance", |flag| flag.help("The relative half-width wanted of every interval [default: 0.01]")))]
pub(super) struct Simulate {
    #[command(flatten)]
    question: QuestionFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    tolerances: ToleranceFlags,
    #[command(flatten)]
    simulation: SimulationFlags,
    /// Which random numbers: a seed gives the same output on any number of threads [default: 1]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seed: Option<u64>,
    #[command(flatten)]
    threads: ThreadFlag,
}

impl Simulate {
    pub(super) fn run(&self) -> Result<ExitCode, Error> {
        let mut options = Options::for_simulation();
        terminal::observe(&mut options, false);
        self.question.apply(&mut options);
        self.tolerances.apply(&mut options);
        self.threads.apply(&mut options);
        let (model, destination) = self.output.file.around(|| self.question.load())?;
        let found = model.simulate(&self.simulation.options(self.seed), &options)?;
        self.output.write(&destination, &found, Simulation::csv)?;
        // The JSON holds this error already.
        Ok((found.shortfall.as_ref()).map_or(ExitCode::SUCCESS, crate::fail))
    }
}
