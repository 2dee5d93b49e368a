//! The plots of a file of results.

use std::path::Path;

use sojourn_base::Diagnostic;

use super::page;
use crate::sweep::{Provenance, SweepTable, plan_charts};
use crate::work::Work;

const MOST_PLOTS: usize = 24;

pub fn section(
    path: &Path,
    table: &SweepTable,
    provenance: &Provenance,
    work: &Work,
) -> Result<String, Diagnostic> {
    let (charts, name) = (plan_charts(table, usize::MAX).charts, page::file_name(path));
    if charts.is_empty() {
        return Err(Diagnostic::new(format!(
            "{name} holds nothing to plot: a plot needs a swept parameter and a measure"
        )));
    }
    let mut html = page::paragraph(&format!(
        "From {name}, whose parameters may differ from those above."
    ));
    for warning in &provenance.warnings {
        html += &page::warning(&format!("{name} {warning}"), work);
    }
    for remark in &provenance.remarks {
        html += &page::note(&format!("The file {remark}."));
    }
    let cut = page::cut(MOST_PLOTS, charts.len(), "plots", "sojourn sweep --only");
    let shown = charts.into_iter().take(MOST_PLOTS);
    Ok(page::figures(&html, shown.map(|chart| (chart, String::new()))) + &cut)
}
