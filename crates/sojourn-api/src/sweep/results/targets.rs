//! Where the rows and the plot go, for a sweep and a merge alike.

use std::path::{Path, PathBuf};

use serde::Serialize;
use sojourn_base::Diagnostic;

use super::columns::RowFormat;
use super::table::SweepTable;
use crate::output::{Destination, text};
use crate::plot::{MOST_PANELS, check_plot};
use crate::sweep::Result;
use crate::sweep::charts;
use crate::sweep::percentiles::Percentiles;
use crate::work::Work;

/// The files that a sweep or a merge writes. Start from [`new`](Self::new) and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepOutput {
    /// The file for the rows; `-` is standard output. Beside a file goes a side file, whose name has
    /// `.sweep` added, and which says what sweep the rows are from.
    pub path: PathBuf,
    /// By default the extension of `path` chooses. Failing that, a sweep writes CSV, and a merge the
    /// format of its first shard.
    pub format: Option<RowFormat>,
    /// An `.svg` or `.png` file in which to draw each measure against the swept parameters.
    pub plot: Option<PathBuf>,
    /// What happens if those files exist; by default they are refused.
    pub existing: Existing,
}

/// What becomes of earlier results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// They stay, and the work is refused.
    Refuse,
    /// Their rows stay, and a sweep computes only the points that have none. A merge replaces them.
    Resume,
    /// They are replaced.
    Overwrite,
}

/// What a sweep or a merge wrote.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepSummary {
    /// The number of points, with those that were resumed.
    pub points: usize,
    /// How many of them failed.
    pub failed: usize,
    /// For a whole sample in which some point succeeded.
    pub percentiles: Option<Percentiles>,
}

/// A [`SweepOutput`] that can be written.
pub struct Targets<'a> {
    pub rows: Destination,
    pub plot: Option<&'a Path>,
}

impl SweepOutput {
    /// Rows for `path`, and no plot.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            format: None,
            plot: None,
            existing: Existing::Refuse,
        }
    }

    pub(crate) fn chosen_format(&self) -> Option<RowFormat> {
        self.format.or(RowFormat::of(&self.path))
    }

    /// Refuses, before any work, what could not be written.
    pub(crate) fn prepare(&self, inputs: &[&Path], can_resume: bool) -> Result<Targets<'_>> {
        let targets = Targets {
            rows: Destination::prepare(Some(&self.path), inputs).map_err(|error| error.0)?,
            plot: self.plot.as_deref(),
        };
        let spare = |path: &Path, can_resume: bool| {
            if self.existing != Existing::Refuse || !path.is_file() {
                return Ok(());
            }
            Err(
                Diagnostic::new(format!("{} exists", path.display())).help(match can_resume {
                    true => "--resume completes it, and --overwrite replaces it",
                    false => "--overwrite replaces it",
                }),
            )
        };
        match targets.rows.file() {
            Some(path) => spare(path, can_resume)?,
            None if can_resume && self.existing == Existing::Resume => {
                return Err(Diagnostic::new(
                    "--resume needs -o to name an ordinary file",
                ));
            }
            None => {}
        }
        if let Some(path) = targets.plot {
            check_plot(path, &targets.rows, inputs).map_err(|error| error.0)?;
            spare(path, false)?;
        }
        Ok(targets)
    }
}

impl Targets<'_> {
    pub fn needs_table(&self, is_sample: bool) -> bool {
        is_sample || self.plot.is_some()
    }

    /// What follows the last row: a warning of failures, the percentiles and the plot.
    pub fn conclude(
        &self,
        failed: usize,
        points: usize,
        is_sample: bool,
        table: impl FnOnce() -> Result<SweepTable>,
        work: &Work,
    ) -> Result<SweepSummary> {
        if failed > 0 {
            let all = text::counted(points as u64, "point");
            work.warn(&format!(
                "{failed} of {all} failed; the column status() says why"
            ));
        }
        let mut percentiles = None;
        if failed < points && self.needs_table(is_sample) {
            let table = table()?;
            percentiles = is_sample.then(|| table.percentiles());
            (self.plot.iter())
                .try_for_each(|path| charts::plan(&table, MOST_PANELS).write(path, work))?;
        } else if let Some(path) = self.plot {
            let path = path.display();
            work.warn(&format!("{path} is not written: there is nothing to draw"));
        }
        Ok(SweepSummary {
            points,
            failed,
            percentiles,
        })
    }
}
