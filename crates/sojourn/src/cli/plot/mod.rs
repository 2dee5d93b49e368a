//! Charts. `sweep` chooses them, `layout` and `panel` turn them into a `Scene` of plain shapes, and
//! `svg` and `png` write that scene, so both formats show the same picture.

mod axis;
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

use super::output::{self, Destination};
use super::sweep::table::Table;
use crate::Error;

/// In one figure.
const MOST_PANELS: usize = 24;

pub(in crate::cli) struct Chart {
    pub(in crate::cli) title: String,
    pub(in crate::cli) x_label: String,
    pub(in crate::cli) y_label: String,
    pub(in crate::cli) content: Content,
}

pub(in crate::cli) enum Content {
    Lines(Vec<Line>),
    Scatter(Vec<Line>),
    /// Horizontal, signed and labelled.
    #[cfg_attr(not(test), expect(dead_code, reason = "no command draws bars yet"))]
    Bars(Vec<(String, f64)>),
    /// A height for each of some whole numbers.
    Histogram(Vec<(f64, f64)>),
}

pub(in crate::cli) struct Line {
    /// A line with no label has no entry in the legend.
    pub(in crate::cli) label: String,
    /// A y that is not finite is a gap.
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

/// The panels of a sweep's plot.
pub(in crate::cli) fn sweep_charts(table: &Table) -> Vec<Chart> {
    sweep::plan(table, usize::MAX).charts
}

/// Writes all panels as one figure, and tells the user what it leaves out.
pub(in crate::cli) fn write_sweep(table: &Table, path: &Path) -> Result<(), Error> {
    let (format, destination) = prepare(path)?;
    let plan = sweep::plan(table, MOST_PANELS);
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
