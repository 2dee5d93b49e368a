//! `sojourn convert`: a net in another format, its drawing, or its chain.

mod chain;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use sojourn_formats::draw;
use sojourn_formats::write::{self, Written};
use sojourn_net::{CompiledNet, Diagnostic, Net};

use self::chain::{ChainFormat, Export};
use super::flags::{LimitFlags, MeasureFlags, ModelFlags};
use super::output::{self, Destination};
use crate::{Error, machine};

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
    #[arg(long, value_enum, value_name = "FORMAT", ignore_case = true)]
    to: Option<Target>,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    /// Sojourn's language
    Srn,
    /// PNML that Sojourn reads back whole, and PIPE where it can express the net
    Pnml,
    /// A project for GreatSPN and Storm
    Pnpro,
    /// A drawing for Graphviz
    #[value(alias = "gv")]
    Dot,
    /// A drawing
    Svg,
    /// The generator as Matrix Market, with the markings in a .states.csv file
    Mtx,
    /// The chain for PRISM, with .sta and .lab files
    Tra,
}

impl Convert {
    pub(super) fn run(&self) -> Result<(), Error> {
        let target = self.target()?;
        let inputs = self.measures.inputs(&self.model);
        let destination = Destination::prepare(Some(&self.out), &inputs)?;
        let options = self.limits.options();
        machine::on_threads(options.threads, || {
            let net = self.measures.load(&self.model)?.instantiate(output::warn)?;
            let net = CompiledNet::new(net).map_err(Error::invalid)?;
            let export = |format| {
                Export::prepare(format, &self.out, &destination, &inputs)?.run(&net, &options)
            };
            let written = match target {
                Target::Srn => write::srn(net.net()),
                Target::Pnml => write::pnml(&net),
                Target::Pnpro => write::pnpro(&net),
                Target::Dot => drawing(draw::dot, net.net()),
                Target::Svg => drawing(draw::svg, net.net()),
                Target::Mtx => return export(ChainFormat::MatrixMarket),
                Target::Tra => return export(ChainFormat::Prism),
            };
            let Written { text, warnings } = written.map_err(Error::invalid)?;
            warnings.iter().for_each(|text| output::warn(text));
            destination.write(&text)
        })
    }

    fn target(&self) -> Result<Target, Error> {
        self.to.or_else(|| by_extension(&self.out)).ok_or_else(|| {
            let targets = Target::value_variants().iter();
            let values = targets.filter_map(Target::to_possible_value);
            let names: Vec<String> = values.map(|value| value.get_name().to_owned()).collect();
            Error::invalid(format!(
                "cannot tell which format to write from the name `{}`\n\
                 help: give its extension, or --to, as one of: {}",
                self.out.display(),
                names.join(", ")
            ))
        })
    }
}

fn by_extension(path: &Path) -> Option<Target> {
    Target::from_str(path.extension()?.to_str()?, true).ok()
}

fn drawing(draw: fn(&Net) -> String, net: &Net) -> Result<Written, Diagnostic> {
    let (text, warnings) = (draw(net), Vec::new());
    Ok(Written { text, warnings })
}
