//! Where the rows and the plot go, for `sweep` and `merge` alike.

use std::io::{self, IsTerminal};
use std::path::{self, Path, PathBuf};

use clap::Args;

use super::percentiles;
use super::results::Format;
use super::table::Table;
use crate::Error;
use crate::cli::output::{self, Destination, text};
use crate::cli::plot;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct TargetFlags {
    /// The form of the rows [default: by the extension of -o, else csv, or that of the shards]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write the rows to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Draw each measure against the swept parameters, in a .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Replace the files of -o and --plot if they exist
    #[arg(long)]
    overwrite: bool,
}

pub(super) struct Targets {
    pub(super) rows: Destination,
    pub(super) format: Format,
    pub(super) may_exist: bool,
    plot: Option<PathBuf>,
}

impl TargetFlags {
    pub(super) fn chosen_format(&self) -> Option<Format> {
        self.format.or(self.output.as_deref().and_then(Format::of))
    }

    /// Refuses, before any work, what could not be written. `resume` is `None` for a command without that flag.
    pub(super) fn prepare(&self, inputs: &[&Path], resume: Option<bool>) -> Result<Targets, Error> {
        let targets = Targets {
            rows: Destination::prepare(self.output.as_deref(), inputs)?,
            format: self.chosen_format().unwrap_or(Format::Csv),
            may_exist: self.overwrite || resume == Some(true),
            plot: self.plot.clone(),
        };
        let spare = |path: &Path, can_resume: bool| {
            if targets.may_exist || !path.is_file() {
                return Ok(());
            }
            let resume = if can_resume {
                "--resume completes it, and "
            } else {
                ""
            };
            Err(Error::invalid(format!(
                "{} exists\nhelp: {resume}--overwrite replaces it",
                path.display()
            )))
        };
        match targets.file() {
            Some(path) => spare(path, resume.is_some())?,
            None if resume == Some(true) => {
                return Err(Error::invalid("--resume needs -o to name an ordinary file"));
            }
            None => {}
        }
        if let Some(path) = &self.plot {
            plot::check_path(path)?;
            let picture = Destination::prepare(Some(path), inputs)?;
            if let (Destination::File(picture), Some(rows)) = (picture, targets.file())
                && path::absolute(&picture).ok() == path::absolute(rows).ok()
            {
                return Err(Error::invalid("-o and --plot name the same file"));
            }
            spare(path, false)?;
        }
        Ok(targets)
    }
}

impl Targets {
    /// The ordinary file that gets the rows.
    pub(super) fn file(&self) -> Option<&Path> {
        match &self.rows {
            Destination::File(path) => Some(path),
            _ => None,
        }
    }

    /// The device or pipe that gets the rows.
    pub(super) fn stream(&self) -> Option<&Path> {
        match &self.rows {
            Destination::Stream(path) => Some(path),
            _ => None,
        }
    }

    pub(super) fn is_terminal(&self) -> bool {
        matches!(self.rows, Destination::StandardOutput) && io::stdout().is_terminal()
    }

    pub(super) fn needs_table(&self, is_sample: bool) -> bool {
        is_sample || self.plot.is_some()
    }

    /// What follows the last row: failures, percentiles and the plot. Returns whether no point failed.
    pub(super) fn conclude(
        &self,
        failed: usize,
        total: usize,
        is_sample: bool,
        table: impl FnOnce() -> Result<Table, Error>,
    ) -> Result<bool, Error> {
        if failed > 0 {
            output::warn(&format!(
                "{failed} of {} failed; the column status() says why",
                text::counted(total as u64, "point")
            ));
        }
        if failed < total && self.needs_table(is_sample) {
            let table = table()?;
            if is_sample {
                output::tell(percentiles::summary(&table).trim_end());
            }
            if let Some(path) = &self.plot {
                plot::write_sweep(&table, path)?;
            }
        } else if let Some(path) = &self.plot {
            output::warn(&format!(
                "{} is not written: there is nothing to draw",
                path.display()
            ));
        }
        Ok(failed == 0)
    }
}
