//! The plots of a file of results.

use std::path::Path;

use super::page::{self, Figure};
use crate::Error;
use crate::cli::plot;
use crate::cli::sweep::provenance::Provenance;
use crate::cli::sweep::table::Table;

const MOST_PLOTS: usize = 24;

pub(super) fn section(
    path: &Path,
    table: &Table,
    provenance: &Provenance,
) -> Result<String, Error> {
    let (charts, name) = (plot::sweep_charts(table), super::file_name(path));
    if charts.is_empty() {
        return Err(Error::invalid(format!(
            "{name} holds nothing to plot: a plot needs a swept parameter and a measure"
        )));
    }
    let mut html = page::paragraph(&format!(
        "From {name}, whose parameters may differ from those above."
    ));
    html.extend(
        provenance
            .doubts
            .iter()
            .map(|doubt| page::warning(&format!("{name} {doubt}"))),
    );
    html.extend(
        provenance
            .remarks
            .iter()
            .map(|remark| page::note(&format!("The file {remark}."))),
    );
    let cut = page::cut(MOST_PLOTS, charts.len(), "plots", "sojourn sweep --only");
    let figures = charts.into_iter().take(MOST_PLOTS).map(|chart| Figure {
        chart,
        caption: String::new(),
    });
    Ok(html + &page::figures(figures) + &cut)
}
