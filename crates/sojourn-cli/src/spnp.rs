//! `sojourn spnp`: runs a CSPL model, and writes what SPNP would.

use std::path::Path;

use clap::Args;
use sojourn_api::output::{Destination, printable_lines};
use sojourn_api::{Error, ErrorKind};

use crate::flags::{AccuracyFlags, FileFlag, LimitFlags, ModelFlags};
use crate::terminal;

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn spnp model.c
  sojourn spnp model.c --set servers=4 -o model.out";

/// The most blocks and lines that are held in memory.
const MOST_RECORDS: usize = 2_000_000;

#[derive(Args)]
#[command(mut_arg("path", |arg| arg.help("The model: a C file written for SPNP")))]
#[command(mut_arg("output", |arg| arg.help("Write the .out text to this file, and leave standard output to the model's printf")))]
pub(super) struct Spnp {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    file: FileFlag,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Spnp {
    pub(super) fn run(&self) -> Result<(), Error> {
        let mut options = self.limits.options();
        self.accuracy.apply(&mut options);
        let (mut model, destination) = self.file.around(|| self.model.load())?;
        if matches!(destination, Destination::StandardOutput) {
            let mut written = Ok(());
            model.run_spnp(&options, |block| {
                if written.is_ok() {
                    written = destination.write(printable_lines(block));
                }
            })?;
            return written;
        }
        model.set_console(self.model.console(true));
        let (mut text, mut count) = (String::new(), 0);
        let ran = model.run_spnp(&options, |block| {
            count += 1;
            text.extend((count <= MOST_RECORDS).then(|| printable_lines(block)));
        });
        let whole = ran.and((count <= MOST_RECORDS).then_some(()).ok_or_else(too_long));
        whole.inspect_err(|_| rescue(&text, &destination))?;
        destination.write(text)
    }
}

fn too_long() -> Error {
    let fault = format!("the model prints more than the limit of {MOST_RECORDS} blocks and lines");
    Error::new(ErrorKind::Limit, fault).with_help("there is no such limit without -o")
}

/// Keeps what a failed run printed, though never at the price of an older file.
fn rescue(text: &str, destination: &Destination) {
    if text.is_empty() {
        return;
    }
    if !destination.file().is_some_and(Path::exists) && destination.write(text).is_ok() {
        terminal::warn("the output file holds only what the model printed before it failed");
    } else {
        terminal::warn("the output file is left as it was; before it failed, the model printed:");
        terminal::tell(text.replace('\t', "    ").trim_end());
    }
}
