//! The elasticities of the measures.

use sojourn_measure::Options;
use sojourn_net::{CompiledNet, MeasureId};

use super::page::{self, Figure};
use super::{facts, probe};
use crate::Error;
use crate::cli::{plot, progress};

const MOST_MEASURES: usize = 12;

pub(super) fn section(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
) -> Result<String, Error> {
    if net.params().is_empty() || wanted.is_empty() {
        return Ok(String::new());
    }
    let (shown, options) = (
        &wanted[..wanted.len().min(MOST_MEASURES)],
        probe::for_pictures(options),
    );
    let (solution, ranks) =
        progress::watching(|tell| sojourn_measure::sensitivity(net, shown, &options, tell))
            .map_err(Error::from_analysis)?;
    let (mut figures, mut lacking) = (Vec::new(), Vec::<(String, Vec<String>)>::new());
    for (measure, rank) in solution.measures.into_iter().zip(&ranks) {
        match plot::elasticities(&measure.name, rank) {
            Ok(chart) => {
                let skipped = rank
                    .skipped
                    .iter()
                    .map(|(name, why)| format!("{name} ({why})"));
                let caption = if rank.skipped.is_empty() {
                    String::new()
                } else {
                    format!("Skipped: {}.", facts::list(skipped))
                };
                figures.push(Figure { chart, caption });
            }
            Err(why) => match lacking.iter_mut().find(|(known, _)| *known == why) {
                Some((_, names)) => names.push(measure.name),
                None => lacking.push((why, vec![measure.name])),
            },
        }
    }
    let mut html = String::new();
    if !figures.is_empty() {
        html += &page::paragraph(
            "An elasticity of 2 means that the measure grows by about 2% when the parameter grows by 1%.",
        );
        html += &page::figures(figures);
    }
    html.extend(
        lacking
            .iter()
            .map(|(why, names)| page::note(&format!("No bars for {}: {why}.", names.join(", ")))),
    );
    Ok(html
        + &page::cut(
            MOST_MEASURES,
            wanted.len(),
            "measures",
            "sojourn solve --sensitivity",
        ))
}
