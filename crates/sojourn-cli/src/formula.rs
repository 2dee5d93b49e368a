//! `sojourn formula`: measures as formulas in the time.

use clap::{Args, ValueEnum};
use sojourn_api::Error;

use crate::flags::{FileFlag, LimitFlags, QuestionFlags};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn formula nets/cold_spares.srn
  sojourn formula nets/cold_spares.srn --set delta=60 --only up_time_5000 --format latex
  sojourn formula nets/tmr.srn --measure 'broken = at(24, #down)' --only broken --format json

Each time that at, accumulated, reach and reliability are called with becomes the symbol t.
Unless --max-states is given, a net with more than 200,000 markings is refused.";

#[derive(Clone, Copy, ValueEnum)]
enum Notation {
    Text,
    Latex,
    Json,
}

#[derive(Args)]
pub(super) struct Formula {
    #[command(flatten)]
    question: QuestionFlags,
    /// The form of the results
    #[arg(long, value_enum, default_value_t = Notation::Text, help_heading = "Output")]
    format: Notation,
    #[command(flatten)]
    file: FileFlag,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Formula {
    pub(super) fn run(&self) -> Result<(), Error> {
        let mut options = self.limits.options();
        self.question.apply(&mut options);
        let (model, destination) = self.file.around(|| self.question.load())?;
        let formulas = model.formulas(&options)?;
        match self.format {
            Notation::Text => destination.write(formulas),
            Notation::Latex => destination.write(formulas.latex()),
            Notation::Json => destination.write_json(&formulas),
        }
    }
}
