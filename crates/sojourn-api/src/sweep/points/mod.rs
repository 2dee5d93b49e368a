//! The points of a sweep: a product of lists and a table, or a sample.

mod names;
mod numbers;
mod sample;
mod setting;
mod spacing;
mod spreadsheet;

use std::path::{Path, PathBuf};

use sojourn_base::{Diagnostic, checkpoint};

pub use self::names::{accepts, model_at};
use self::sample::SampledParameter;
use self::setting::{Setting, ValueList};
pub use self::spreadsheet::PointTable;
use super::Result;
use crate::Model;
use crate::output::text::grouped;

const MOST_POINTS: u64 = 10_000_000;

#[derive(Clone, Debug, Default)]
pub struct PointSource {
    pub parameters: Vec<(String, ValueSource)>,
    pub table: Option<TableSource>,
    /// The number of points, and the seed.
    pub sample: Option<(u64, u64)>,
}

#[derive(Clone, Debug)]
pub enum ValueSource {
    Written(String),
    Listed(Vec<f64>),
}

#[derive(Clone, Debug)]
pub enum TableSource {
    File(PathBuf),
    Given(Result<PointTable>),
}

impl PointSource {
    pub fn input(&self) -> Option<&Path> {
        match &self.table {
            Some(TableSource::File(path)) => Some(path),
            _ => None,
        }
    }

    /// Gives `model` the parameters that have one value, and makes points of the others.
    pub fn resolve(&self, model: &mut Model, warn: &dyn Fn(&str)) -> Result<PointSet> {
        let swept = self.swept(model)?;
        match (&self.table, self.sample) {
            (None, _) if swept.is_empty() => Err(Diagnostic::new("there is nothing to sweep: no parameter has a range or a list")
                .help("give one, as in --set N=1..6 or --set c=0.9,0.99; `sojourn solve` solves one point")),
            (None, None) => PointSet::grid(&swept),
            (None, Some((count, seed))) => PointSet::sample(&swept, count, seed, warn),
            (Some(_), Some(_)) => Err(Diagnostic::new("a table of points cannot be sampled")),
            (Some(source), None) => {
                let grid = PointSet::grid(&swept)?;
                let table = match source {
                    TableSource::Given(table) => table.clone()?,
                    TableSource::File(path) => {
                        spreadsheet::read(path, &model_at(model, &grid.names, &grid.get(0))?, warn)?
                    }
                };
                let mut names = self.parameters.iter().map(|(name, _)| name);
                if let Some(name) = names.find(|name| table.names.contains(name)) {
                    let table = self.input().unwrap_or(Path::new("the table")).display();
                    let cause = format!("`{name}` is both a column of {table} and given by --set");
                    return Err(Diagnostic::new(cause).help("keep one of them"));
                }
                grid.for_each_row(table)
            }
        }
    }

    fn swept(&self, model: &mut Model) -> Result<Vec<Setting<'_>>> {
        use ValueSource::{Listed, Written};
        let mut swept = Vec::new();
        for (position, (name, values)) in self.parameters.iter().enumerate() {
            let earlier = self.parameters[..position]
                .iter()
                .find(|(other, _)| other == name);
            match (earlier.map(|(_, values)| values), values) {
                (None, Listed(values)) => swept.push(Setting::listed(name, values)?),
                (None, Written(text)) => match Setting::parse(name, text)? {
                    one if one.is_constant() => {
                        model.set_expression(name, text).map_err(|error| error.0)?
                    }
                    several => swept.push(several),
                },
                (Some(Written(first)), Written(text)) if first == text => {}
                (Some(Written(first)), Written(text)) => {
                    return Err(Diagnostic::new(format!(
                        "--set gives `{name}` twice, as {first} and as {text}"
                    ))
                    .help(format!(
                        "keep one of them, or join them in a list: {name}={first},{text}"
                    )));
                }
                _ => return Err(Diagnostic::new(format!("`{name}` is given values twice"))),
            }
        }
        Ok(swept)
    }
}

/// A numbered set of points. Each is computed when it is asked for.
pub struct PointSet {
    /// The swept parameters: a table's columns, then the others in the order in which they were given.
    pub names: Vec<String>,
    /// At least 1.
    pub count: usize,
    design: Design,
}

enum Design {
    /// Each row of a table, which may have no columns, with the product of the axes.
    Grid {
        cells: Vec<f64>,
        axes: Vec<ValueList>,
    },
    Sample(Vec<SampledParameter>),
}

impl PointSet {
    fn new(swept: &[Setting], count: usize, design: Design) -> Self {
        let names = swept.iter().map(|one| one.name.to_owned()).collect();
        Self {
            names,
            count,
            design,
        }
    }

    fn grid(swept: &[Setting]) -> Result<Self> {
        let axes = Result::<Vec<_>>::from_iter(swept.iter().map(Setting::values))?;
        let count = product(&Vec::from_iter(axes.iter().map(ValueList::len)))?;
        let cells = Vec::new();
        Ok(Self::new(swept, count, Design::Grid { cells, axes }))
    }

    fn for_each_row(mut self, table: PointTable) -> Result<Self> {
        let rows = table.cells.len() / table.names.len();
        self.count = product(&[rows as u64, self.count as u64])?;
        self.names.splice(..0, table.names);
        if let Design::Grid { cells, .. } = &mut self.design {
            *cells = table.cells;
        }
        Ok(self)
    }

    fn sample(swept: &[Setting], count: u64, seed: u64, warn: &dyn Fn(&str)) -> Result<Self> {
        if count == 0 {
            return Err(Diagnostic::new("a sample needs at least one point"));
        }
        let count = product(&[count])?;
        let sampled = swept.iter().map(|one| {
            checkpoint();
            let (name, marginal) = (one.name, one.marginal(warn)?);
            Ok(SampledParameter::new(name, marginal, count as u32, seed))
        });
        let design = Design::Sample(sampled.collect::<Result<_>>()?);
        Ok(Self::new(swept, count, design))
    }

    pub fn is_sample(&self) -> bool {
        matches!(self.design, Design::Sample(_))
    }

    /// A value for each of the names. Every loop over the points calls this, so it is their checkpoint.
    pub fn get(&self, index: usize) -> Vec<f64> {
        checkpoint();
        match &self.design {
            Design::Sample(sampled) => sampled.iter().map(|one| one.get(index)).collect(),
            Design::Grid { cells, axes } => {
                let mut point = vec![0.0; self.names.len()];
                let (row, swept) = point.split_at_mut(self.names.len() - axes.len());
                let mut rest = index as u64;
                for (value, axis) in swept.iter_mut().zip(axes).rev() {
                    *value = axis.get(rest % axis.len());
                    rest /= axis.len();
                }
                row.copy_from_slice(&cells[rest as usize * row.len()..][..row.len()]);
                point
            }
        }
    }

    /// What tells a point from those that differ in one of the `chosen` parameters.
    pub fn key(&self, index: usize, chosen: &[bool]) -> Vec<u64> {
        let values = self.get(index).into_iter().zip(chosen);
        // No value of a point is NaN.
        let bits =
            values.map(|(value, &is_chosen)| if is_chosen { value } else { f64::NAN }.to_bits());
        bits.collect()
    }
}

/// The number of points, unless it is too large.
fn product(sizes: &[u64]) -> Result<usize> {
    let total = (sizes.iter()).fold(1_u64, |total, &size| total.saturating_mul(size));
    if total <= MOST_POINTS {
        return Ok(total as usize);
    }
    let sizes = sizes.iter().filter(|&&size| size > 1);
    let sizes = Vec::from_iter(sizes.map(|&size| grouped(size))).join(" x ");
    let most = grouped(MOST_POINTS);
    Err(Diagnostic::new(format!(
        "the sweep has {sizes} points, and at most {most} are allowed"
    ))
    .help("take fewer values, or a sample such as --sample 10000"))
}
