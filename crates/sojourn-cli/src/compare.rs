//! `sojourn compare`: a model's figures beside those in SPNP's `.out` file.

use std::path::PathBuf;

use clap::Args;
use sojourn_api::output::Destination;
use sojourn_api::{Comparison, ComparisonOptions, Error};

use crate::flags::{AccuracyFlags, Format, LimitFlags, MeasureFlags, ModelFlags, OutputFlags};
use crate::{parse, terminal};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn compare model.c model.out
  sojourn compare model.srn model.out --rtol 1e-7 --format csv";

#[derive(Args)]
pub(super) struct Compare {
    #[command(flatten)]
    model: ModelFlags,
    /// The .out file that SPNP wrote
    #[arg(value_name = "OUT")]
    reference: PathBuf,
    /// The difference that is allowed, relative to SPNP's value
    #[arg(long, value_name = "E", default_value = "1e-5")]
    #[arg(value_parser = parse::margin, allow_hyphen_values = true)]
    rtol: f64,
    /// The difference that is allowed on top of that
    #[arg(long, value_name = "E", default_value = "1e-10")]
    #[arg(value_parser = parse::margin, allow_hyphen_values = true)]
    atol: f64,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Compare {
    /// Tells whether the two sides agree.
    pub(super) fn run(&self) -> Result<bool, Error> {
        let (mut options, mut allowed) = (self.limits.options(), ComparisonOptions::default());
        self.accuracy.apply(&mut options);
        (allowed.rtol, allowed.atol) = (self.rtol, self.atol);
        let load = || self.measures.add_to(self.model.load()?);
        let (model, destination) = self.output.file.around(load)?;
        destination.spare(&[&self.reference])?;
        let comparison = model.compare(&self.reference, &allowed, &options)?;
        self.output
            .write(&destination, &comparison, Comparison::csv)?;
        let is_shown = self.output.format == Format::Table
            && matches!(destination, Destination::StandardOutput);
        if !comparison.passes() && !is_shown {
            terminal::tell(&comparison.summary());
        }
        Ok(comparison.passes())
    }
}
