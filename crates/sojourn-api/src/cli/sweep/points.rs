//! The points of a sweep: a product of axes and a table, or a sample.

mod axis;
mod names;
mod sample;
mod spacing;
mod spreadsheet;

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::HumanCount;

use self::axis::{Axis, Values};
use self::sample::Dimension;
use crate::cli::{output, parse};
use crate::{Error, Model};

const MOST_POINTS: u64 = 10_000_000;

/// Which points are solved, beside what `--set` says.
#[derive(Args)]
pub(super) struct PointFlags {
    /// Solve each row of a CSV table whose header names parameters
    #[arg(long, value_name = "FILE", conflicts_with = "sample")]
    points: Option<PathBuf>,
    /// Solve K points of a Latin hypercube over the ranges of --set, and give percentiles
    #[arg(long, value_name = "K", value_parser = parse::count, allow_hyphen_values = true)]
    sample: Option<u64>,
    /// Which sample, and which random numbers of --simulate: a seed always gives the same [default: 1]
    #[arg(
        long,
        value_name = "S",
        requires = "random",
        allow_negative_numbers = true
    )]
    pub(super) seed: Option<u64>,
}

impl PointFlags {
    /// The file that is read.
    pub(super) fn input(&self) -> Option<&Path> {
        self.points.as_deref()
    }

    /// Gives `model` the `settings` that have one value, and makes points of the others.
    pub(super) fn points(
        &self,
        settings: &[(String, String)],
        model: &mut Model,
    ) -> Result<Points, Error> {
        let mut axes = Vec::new();
        for (position, (name, text)) in settings.iter().enumerate() {
            match settings[..position].iter().find(|(other, _)| other == name) {
                Some((_, first)) if first == text => continue,
                Some((_, first)) => {
                    return Err(Error::invalid(format!(
                        "--set gives `{name}` twice, as {first} and as {text}\nhelp: keep one of them, or join them in a list: {name}={first},{text}"
                    )));
                }
                None => {}
            }
            let axis = Axis::parse(name, text)?;
            match axis.is_constant() {
                true => model.set_expression(name, text)?,
                false => axes.push(axis),
            }
        }
        if axes.is_empty() && self.points.is_none() {
            return Err(Error::invalid(
                "there is nothing to sweep: no parameter has a range or a list\nhelp: give one, as in --set N=1..6 or --set c=0.9,0.99; `sojourn solve` solves one point",
            ));
        }
        if let Some(count) = self.sample {
            return Points::sample(&axes, count, self.seed.unwrap_or(1));
        }
        let mut grid = Points::grid(&axes)?;
        if let Some(path) = &self.points {
            let mut probe = model.clone();
            for (name, value) in grid.names.iter().zip(grid.get(0)) {
                probe.set(name, value)?;
            }
            let table = spreadsheet::read(path, &probe)?;
            if let Some((name, _)) = settings.iter().find(|(name, _)| table.names.contains(name)) {
                return Err(Error::invalid(format!(
                    "`{name}` is both a column of {} and given by --set\nhelp: keep one of them",
                    path.display()
                )));
            }
            grid = grid.for_each_row(table)?;
        }
        Ok(grid)
    }
}

/// A numbered set of points. Each is computed when it is asked for.
pub(super) struct Points {
    names: Vec<String>,
    len: usize,
    kind: Kind,
}

enum Kind {
    /// Each row of a table, which may have no columns, with the product of the axes.
    Grid {
        cells: Vec<f64>,
        axes: Vec<Values>,
    },
    Sample(Vec<Dimension>),
}

impl Points {
    fn grid(axes: &[Axis]) -> Result<Self, Error> {
        let values = axes
            .iter()
            .map(Axis::values)
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            names: axes.iter().map(|axis| axis.name.to_owned()).collect(),
            len: product(&Vec::from_iter(values.iter().map(Values::len)))?,
            kind: Kind::Grid {
                cells: Vec::new(),
                axes: values,
            },
        })
    }

    fn for_each_row(mut self, table: spreadsheet::Sheet) -> Result<Self, Error> {
        let rows = table.cells.len() / table.names.len();
        self.len = product(&[rows as u64, self.len as u64])?;
        self.names.splice(..0, table.names);
        if let Kind::Grid { cells, .. } = &mut self.kind {
            *cells = table.cells;
        }
        Ok(self)
    }

    fn sample(axes: &[Axis], count: u64, seed: u64) -> Result<Self, Error> {
        let len = product(&[count])?;
        let dimensions = axes.iter().map(|axis| {
            let law = axis.law(output::warn)?;
            Ok(Dimension::new(axis.name, law, len as u32, seed))
        });
        Ok(Self {
            names: axes.iter().map(|axis| axis.name.to_owned()).collect(),
            len,
            kind: Kind::Sample(dimensions.collect::<Result<_, Error>>()?),
        })
    }

    /// The swept parameters: a table's columns, then the axes in the order of `--set`.
    pub(super) fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of points, which is at least 1.
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn is_sample(&self) -> bool {
        matches!(self.kind, Kind::Sample(_))
    }

    /// A value for each of the names. In a grid the last varies fastest.
    pub(super) fn get(&self, index: usize) -> Vec<f64> {
        match &self.kind {
            Kind::Sample(dimensions) => dimensions.iter().map(|one| one.get(index)).collect(),
            Kind::Grid { cells, axes } => {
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
}

/// The number of points, unless it is too large.
fn product(sizes: &[u64]) -> Result<usize, Error> {
    let total = (sizes.iter()).fold(1_u64, |total, &size| total.saturating_mul(size));
    if total <= MOST_POINTS {
        return Ok(total as usize);
    }
    let sizes = sizes.iter().filter(|&&size| size > 1);
    let sizes = Vec::from_iter(sizes.map(|&size| HumanCount(size).to_string()));
    Err(Error::invalid(format!(
        "the sweep has {} points, and at most {} are allowed\nhelp: take fewer values, or a sample such as --sample 10000",
        sizes.join(" x "),
        HumanCount(MOST_POINTS)
    )))
}
