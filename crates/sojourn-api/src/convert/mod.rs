//! A net in another format, its drawing, or its chain.

mod chain;

use std::path::Path;
use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_formats::{draw, write};
use sojourn_net::CompiledNet;

use self::chain::Export;
use crate::output::Destination;
use crate::work::{self, Work};
use crate::{Error, Event, Model, Options};

/// A format that a model can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFormat {
    /// Sojourn's language.
    Srn,
    /// PNML that Sojourn reads back whole, and PIPE where it can express the net.
    Pnml,
    /// A project for GreatSPN and Storm.
    Pnpro,
    /// A drawing for Graphviz.
    Dot,
    /// A drawing.
    Svg,
    /// The generator as Matrix Market. The markings go to a `.states.csv` file.
    Mtx,
    /// The chain for PRISM. Its `.sta`, `.lab` and `.init` files go beside it.
    Tra,
}

impl FileFormat {
    /// The format with this extension, in upper or lower case and without the dot.
    pub fn from_extension(extension: &str) -> Option<Self> {
        Some(match &*extension.to_ascii_lowercase() {
            "srn" => Self::Srn,
            "pnml" => Self::Pnml,
            "pnpro" => Self::Pnpro,
            "dot" | "gv" => Self::Dot,
            "svg" => Self::Svg,
            "mtx" => Self::Mtx,
            "tra" => Self::Tra,
            _ => return None,
        })
    }
}

impl Model {
    /// The model as a text in `format`, with its settings and its added measures. Of a chain, that
    /// is the matrix alone.
    ///
    /// A warning names what the format cannot hold. A net that it would change is refused.
    pub fn convert(&self, format: FileFormat, options: &Options) -> Result<String, Error> {
        work::run(options, |work| {
            let mut text = String::new();
            self.write_in(format, Target::Text(&mut text), work)?;
            Ok(text)
        })
    }

    /// As [`convert`](Self::convert), but writes to `path`, and the files that go with a chain
    /// beside it. None is replaced until all are complete. See [`Destination::prepare`].
    pub fn export(
        &self,
        format: FileFormat,
        path: impl AsRef<Path>,
        options: &Options,
    ) -> Result<(), Error> {
        let path = path.as_ref();
        let destination = Destination::prepare(Some(path), &self.inputs())?;
        work::run(options, |work| {
            self.write_in(format, Target::Path(path, &destination), work)
        })
    }

    fn write_in(&self, format: FileFormat, target: Target, work: &Work) -> Result<(), Diagnostic> {
        let net = CompiledNet::new(self.instantiate(|text| work.warn(text))?)?;
        let warned = |written: write::Written| {
            written.warnings.iter().for_each(|text| work.warn(text));
            written.text
        };
        let text = match format {
            FileFormat::Srn => warned(write::srn(net.net())?),
            FileFormat::Pnml => warned(write::pnml(&net)?),
            FileFormat::Pnpro => warned(write::pnpro(&net)?),
            FileFormat::Dot => draw::dot(net.net()),
            FileFormat::Svg => draw::svg(net.net()),
            FileFormat::Mtx | FileFormat::Tra => {
                let export = Export::prepare(format == FileFormat::Tra, target, &self.inputs())?;
                let mut analysis =
                    sojourn_measure::Session::new(Arc::new(net), work.options.clone());
                let space = analysis.chain(&|progress| work.progress(progress))?;
                work.tell(Event::ProgressEnded);
                return export.write(analysis.net().clocked()?.net(), &space, work);
            }
        };
        match target {
            Target::Text(target) => *target = text,
            Target::Path(_, destination) => destination.write(text).map_err(|error| error.0)?,
        }
        Ok(())
    }
}

enum Target<'a> {
    Text(&'a mut String),
    Path(&'a Path, &'a Destination),
}
