//! Charts. `sweep` and `elasticity` choose them, `layout` and `panel` turn them into a `Scene` of plain shapes, and
//! `svg` and `png` write that scene, so both formats show the same picture.

mod axis;
mod elasticity;
mod font;
mod layout;
mod panel;
mod png;
mod scene;
mod style;
mod svg;
mod sweep;
#[cfg(test)]
mod tests;
mod thin;

use std::path::Path;

use sojourn_measure::{Outcome, Sensitivity};

pub(in crate::cli) use self::elasticity::elasticities;
use super::output::{self, Destination};
use super::sweep::table::Table;
use crate::Error;

/// In one figure.
const MOST_PANELS: usize = 24;

pub(in crate::cli) struct Chart {
    pub(in crate::cli) title: String,
    pub(in crate::cli) x_label: String,
    pub(in crate::cli) y_label: String,
    pub(in crate::cli) scale: Scale,
    pub(in crate::cli) content: Content,
}

/// The scale of the y axis of lines and scatter plots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::cli) enum Scale {
    /// Whichever suits the values.
    Fitting,
    Linear,
    /// For values above 0.
    Logarithmic,
}

pub(in crate::cli) enum Content {
    Lines(Vec<Line>),
    Scatter(Vec<Line>),
    /// Horizontal, signed and labelled.
    Bars(Vec<(String, f64)>),
    /// A height for each of some whole numbers.
    Histogram(Vec<(f64, f64)>),
}

pub(in crate::cli) struct Line {
    /// A line with no label has no entry in the legend.
    pub(in crate::cli) label: String,
    /// A y that is not finite is a gap. An infinite x has its own place at the end of the axis.
    pub(in crate::cli) points: Vec<(f64, f64)>,
}

impl Chart {
    /// An `<svg>` element with no ids or style sheet, so a page can hold many.
    pub(in crate::cli) fn svg(&self) -> String {
        svg::render(&layout::figure(std::slice::from_ref(self), None))
    }
}

enum Format {
    Svg,
    Png,
}

fn prepare(path: &Path) -> Result<(Format, Destination), Error> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let format = match extension.to_str() {
        Some("svg") => Format::Svg,
        Some("png") => Format::Png,
        _ => {
            return Err(Error::invalid(format!(
                "cannot plot to {}: the name must end in .svg or .png",
                path.display()
            )));
        }
    };
    Ok((format, Destination::prepare(Some(path), &[])?))
}

/// Finds out, before any work, whether a plot can be written to `path`.
pub(in crate::cli) fn check_path(path: &Path) -> Result<(), Error> {
    prepare(path).map(drop)
}

/// As [`check_path`], for a plot that must replace neither the command's `results` nor its `inputs`.
pub(in crate::cli) fn check_beside(
    path: &Path,
    results: &Destination,
    inputs: &[&Path],
) -> Result<(), Error> {
    check_path(path)?;
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    match (&Destination::prepare(Some(path), inputs)?, results) {
        (Destination::File(plot), Destination::File(results)) if place(plot) == place(results) => {
            Err(Error::invalid("-o and --plot name the same file"))
        }
        _ => Ok(()),
    }
}

/// The panels of a sweep's plot.
pub(in crate::cli) fn sweep_charts(table: &Table) -> Vec<Chart> {
    sweep::plan(table, usize::MAX).charts
}

/// Writes all panels as one figure, and tells the user what it leaves out.
pub(in crate::cli) fn write_sweep(table: &Table, path: &Path) -> Result<(), Error> {
    write(&sweep::plan(table, MOST_PANELS), path)
}

/// As [`write_sweep`], with a panel of elasticities for each measure that has some.
pub(in crate::cli) fn write_sensitivity(
    measures: &[Outcome],
    ranks: &[Sensitivity],
    path: &Path,
) -> Result<(), Error> {
    let mut plan = sweep::Plan::default();
    for (Outcome { name, .. }, rank) in measures.iter().zip(ranks) {
        match elasticities(name, rank) {
            Ok(chart) => plan.charts.push(chart),
            Err(why) => plan
                .notes
                .push(format!("the plot has no bars for `{name}`: {why}")),
        }
    }
    plan.charts.truncate(MOST_PANELS);
    if plan.charts.len() < measures.len() {
        let shown = format!(
            "the elasticities of {} of {} measures",
            plan.charts.len(),
            measures.len()
        );
        plan.notes.push(format!("the plot shows {shown}"));
        plan.footnote = Some(shown);
    }
    write(&plan, path)
}

fn write(plan: &sweep::Plan, path: &Path) -> Result<(), Error> {
    let (format, destination) = prepare(path)?;
    for note in &plan.notes {
        output::tell(&format!("note: {}", output::text::printable(note)));
    }
    let scene = layout::figure(&plan.charts, plan.footnote.as_deref());
    match format {
        Format::Svg => destination.write(&svg::render(&scene)),
        Format::Png => {
            let missing = png::missing_character(&scene);
            if let Some(character) = missing {
                output::warn(&format!(
                    "the font of PNG plots has no `{character}`; an .svg plot keeps every character"
                ));
            }
            let content: output::Content = Box::new(|out| out.write_all(&png::render(&scene)?));
            Destination::write_together([(&destination, content)])
        }
    }
}
