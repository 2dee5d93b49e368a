//! What a program asks of a sweep.

use std::path::PathBuf;

use super::points::{PointSource, PointTable, TableSource, ValueSource};
use super::results::Shard;
use crate::SimulationOptions;

/// The points of a sweep, and how they are computed. Mistakes are reported when it is run.
///
/// The points are the product of the values of all parameters, with the last varying fastest.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sweep {
    pub(super) points: PointSource,
    pub(super) simulation: Option<SimulationOptions>,
    pub(super) shard: Option<Shard>,
    pub(super) is_isolated: bool,
}

impl Sweep {
    /// A sweep with no points yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the parameter `name` each of these values.
    pub fn values(mut self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let values = ValueSource::Listed(values.into_iter().collect());
        self.points.parameters.push((name.to_owned(), values));
        self
    }

    /// Gives it values as `--set` does: `1..6`, `0.9,0.99`, `linspace(0,100,51)` or
    /// `logspace(1e-5,1e-2,20)`. A single value fixes the parameter, which then has no column.
    pub fn set(mut self, name: &str, values: &str) -> Self {
        let values = ValueSource::Written(values.to_owned());
        self.points.parameters.push((name.to_owned(), values));
        self
    }

    /// Takes each of the `rows`, which has a value for each of the `names`, with all values of the
    /// other parameters. It replaces an earlier table.
    pub fn table(mut self, names: &[&str], rows: impl IntoIterator<Item: AsRef<[f64]>>) -> Self {
        self.points.table = Some(TableSource::Given(PointTable::of(names, rows)));
        self
    }

    /// As [`table`](Self::table), from a CSV file whose header names parameters.
    pub fn table_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.points.table = Some(TableSource::File(path.into()));
        self
    }

    /// Takes `count` points of a Latin hypercube instead of the whole grid. A `seed` gives the same
    /// points on every platform and in every release.
    pub fn sample(mut self, count: u64, seed: u64) -> Self {
        self.points.sample = Some((count, seed));
        self
    }

    /// Simulates each point instead of solving it.
    pub fn simulate(mut self, options: SimulationOptions) -> Self {
        self.simulation = Some(options);
        self
    }

    /// Computes only this part of the points. [`merge`](super::merge) joins the parts.
    pub fn shard(mut self, shard: Shard) -> Self {
        self.shard = Some(shard);
        self
    }

    /// On Linux, builds and solves the nets in forked copies of this process, so that a point which
    /// exhausts the memory fails alone. No other thread of the program may be at work meanwhile.
    pub fn isolate(mut self) -> Self {
        self.is_isolated = true;
        self
    }
}
