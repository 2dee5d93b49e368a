//! `sojourn spnp`: runs a CSPL model, and writes what SPNP would.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use sojourn_measure::Options;
use sojourn_spnp::Host;
use sojourn_spnp::out::Record;

use super::console::Console;
use super::flags::{AccuracyFlags, LimitFlags, ModelFlags};
use super::output::{self, Destination, text};
use crate::{Error, Model, machine};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn spnp model.c
  sojourn spnp model.c --set servers=4 -o model.out";

/// The most blocks and lines that are held in memory.
const MOST_RECORDS: usize = 2_000_000;

#[derive(Args)]
#[command(mut_arg("path", |arg| arg.help("The model: a C file written for SPNP")))]
pub(super) struct Spnp {
    #[command(flatten)]
    model: ModelFlags,
    /// Write the .out text to this file, and leave standard output to the model's printf
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Spnp {
    pub(super) fn run(&self) -> Result<(), Error> {
        let options = self.accuracy.checked(self.limits.options())?;
        let destination = Destination::prepare(self.output.as_deref(), &[&self.model.path])?;
        let mut console = self.model.console()?;
        console.has_stdout = !matches!(destination, Destination::StandardOutput);
        let console = Arc::new(console);
        machine::on_threads(self.limits.options().threads, || {
            let model = self.model.load_on(&console)?;
            if !console.has_stdout {
                let mut written = Ok(());
                let ran = run_model(&model, &console, &options, &mut |record| {
                    if written.is_ok() {
                        console.watch.clear();
                        written = destination.write(&render(&[record]));
                    }
                });
                return ran.and(written);
            }
            match collect(&model, &console, &options) {
                (records, Ok(())) => destination.write(&render(&records)),
                (records, Err(error)) => {
                    rescue(&render(&records), &destination);
                    Err(error)
                }
            }
        })
    }
}

/// What the model printed, and how it ended.
pub(super) fn collect(
    model: &Model,
    console: &Console,
    options: &Options,
) -> (Vec<Record>, Result<(), Error>) {
    let (mut records, mut kept) = (Vec::new(), Ok(()));
    let ran = run_model(model, console, options, &mut |record| {
        if records.len() < MOST_RECORDS {
            records.push(record);
        } else if kept.is_ok() {
            kept = Err(Error::limit(format!(
                "the model prints more than the limit of {MOST_RECORDS} blocks and lines\n\
                 help: `sojourn spnp` has no such limit when it writes to standard output"
            )));
        }
    });
    (records, ran.and(kept))
}

fn run_model(
    model: &Model,
    console: &Console,
    options: &Options,
    emit: &mut dyn FnMut(Record),
) -> Result<(), Error> {
    let tell = |progress| console.watch.tell(progress);
    let ran = model.run(&|text| console.warn(text), options, &tell, emit);
    console.watch.clear();
    ran
}

fn render(records: &[Record]) -> String {
    text::printable_lines(&records.iter().map(Record::to_string).collect::<String>())
}

/// Keeps what a failed run printed, though never at the price of an older file.
fn rescue(text: &str, destination: &Destination) {
    if text.is_empty() {
        return;
    }
    let is_taken = matches!(destination, Destination::File(path) if path.exists());
    if !is_taken && destination.write(text).is_ok() {
        output::warn("the output file holds only what the model printed before it failed");
    } else {
        output::warn("the output file is left as it was; before it failed, the model printed:");
        output::tell(text.replace('\t', "    ").trim_end());
    }
}
