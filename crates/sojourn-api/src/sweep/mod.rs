//! The measures of a model at many values of its parameters.
//!
//! A [`Sweep`] describes the points. [`Model::sweep`](crate::Model::sweep) returns their rows as a
//! [`SweepTable`], [`Model::sweep_each`](crate::Model::sweep_each) hands them over one at a time, and
//! [`Model::sweep_to`](crate::Model::sweep_to) writes them to a file that can be resumed.

mod charts;
mod derivatives;
mod description;
mod engine;
mod job;
mod outline;
mod percentiles;
mod points;
mod results;
mod run;
mod slurm;
mod supervisor;
#[cfg(test)]
mod tests;
mod worker;

pub(crate) use self::charts::plan as plan_charts;
pub use self::description::Sweep;
pub use self::percentiles::{MeasureStatistics, Percentiles};
pub(crate) use self::results::Provenance;
pub use self::results::{
    Existing, RowFormat, Shard, SweepOutput, SweepRow, SweepSummary, SweepTable, merge,
};
pub use self::slurm::Slurm;
pub(crate) use self::worker::on_one_thread;

type Result<T, E = sojourn_base::Diagnostic> = std::result::Result<T, E>;
