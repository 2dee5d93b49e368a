//! Draws charts as SVG and PNG. Nothing here knows of nets, solvers or files.
//!
//! `layout` and `panel` turn [`Chart`]s into a [`Scene`] of plain shapes, and `svg` and `png` write
//! that scene, so both formats show the same picture.

mod axis;
mod chart;
mod font;
mod layout;
mod panel;
mod png;
mod scene;
mod style;
mod svg;
#[cfg(test)]
mod tests;
mod thin;

pub use axis::{distinct, needs_logarithmic_axis};
pub use chart::{Chart, ChartData, Scale, Series};
pub use layout::figure;
pub use scene::Scene;
pub use style::MOST_LINES;
