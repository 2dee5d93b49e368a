//! `sojourn convert`: a net in another format, its drawing, or its chain.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValue;
use sojourn_api::{Error, FileFormat};

use crate::flags::{LimitFlags, MeasureFlags, ModelFlags};
use crate::invalid;

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn convert model.xml model.srn
  sojourn convert nets/kanban.srn kanban.PNPRO --set N=2
  sojourn convert nets/tmr.srn - --to dot";

#[derive(Args)]
pub(super) struct Convert {
    #[command(flatten)]
    model: ModelFlags,
    /// The file to write, or - for standard output
    #[arg(value_name = "OUT")]
    out: PathBuf,
    /// The format to write [default: by the extension of OUT]
    #[arg(long, value_parser = formats(), value_name = "FORMAT", ignore_case = true)]
    to: Option<String>,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

fn formats() -> [PossibleValue; 7] {
    let format = |name, help: &'static str| PossibleValue::new(name).help(help);
    [
        format("srn", "Sojourn's language"),
        format(
            "pnml",
            "PNML that Sojourn reads back whole, and PIPE where it can express the net",
        ),
        format("pnpro", "A project for GreatSPN and Storm"),
        format("dot", "A drawing for Graphviz").alias("gv"),
        format("svg", "A drawing"),
        format(
            "mtx",
            "The generator as Matrix Market, with the markings in a .states.csv file",
        ),
        format("tra", "The chain for PRISM, with .sta and .lab files"),
    ]
}

impl Convert {
    pub(super) fn run(&self) -> Result<(), Error> {
        let extension = (self.to.as_deref()).or_else(|| self.out.extension()?.to_str());
        let Some(format) = extension.and_then(FileFormat::from_extension) else {
            let name = self.out.display();
            let known = formats().map(|it| it.get_name().to_owned()).join(", ");
            let fault = format!("cannot tell which format to write from the name `{name}`");
            let help = format!("give its extension, or --to, as one of: {known}");
            return Err(invalid(fault).with_help(help));
        };
        let model = self.measures.add_to(self.model.load()?)?;
        model.export(format, &self.out, &self.limits.options())
    }
}
