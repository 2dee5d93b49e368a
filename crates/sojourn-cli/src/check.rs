//! `sojourn check`: the structure of a net and of its state space.

use clap::Args;
use sojourn_api::{Error, Findings};

use crate::flags::{LimitFlags, ModelFlags, OutputFlags};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn check nets/cold_spares.srn
  sojourn check nets/fms.srn --set N=5 --format json";

#[derive(Args)]
pub(super) struct Check {
    #[command(flatten)]
    model: ModelFlags,
    /// Explore the folded chain, and count the states that `solve --lump` would be left with
    #[arg(long)]
    lump: bool,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Check {
    pub(super) fn run(&self) -> Result<(), Error> {
        let mut options = self.limits.options();
        options.lump = self.lump;
        let (model, destination) = self.output.file.around(|| self.model.load())?;
        (self.output).write(&destination, &model.check(&options)?, Findings::csv)
    }
}
