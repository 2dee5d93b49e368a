//! The elasticities of the measures.

use sojourn_base::Diagnostic;

use super::facts::{self, MOST_ROWS};
use super::page::{self, CaptionedChart};
use super::reporter::{PICTURE_TOLERANCE, Reporter};
use crate::output::digits;
use crate::{Measure, Sensitivity, plot};

const MOST_MEASURES: usize = 12;

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    if reporter.net.params().is_empty() || reporter.wanted.is_empty() {
        return Ok(String::new());
    }
    let all = reporter.wanted.len();
    let shown = ..all.min(MOST_MEASURES);
    let cut = page::cut(
        MOST_MEASURES,
        all,
        "measures",
        "sojourn solve --sensitivity",
    );
    if let Some(ranks) = &reporter.derivatives {
        return Ok(bars(&ranks[shown]) + &cut + &table(ranks));
    }
    reporter.relax(PICTURE_TOLERANCE, 0.0);
    let progress = &|it| reporter.work.progress(it);
    let (solution, ranks) = reporter
        .session
        .sensitivity(&reporter.wanted[shown], progress)?;
    Ok(bars(&Sensitivity::all(&Measure::all(solution.measures), ranks)) + &cut)
}

fn table(ranks: &[Sensitivity]) -> String {
    let all = || (ranks.iter()).flat_map(|rank| rank.ranked.iter().map(|it| (&rank.measure, it)));
    let rows = all().take(MOST_ROWS).map(|(measure, it)| {
        let [derivative, error] = digits::with_error(it.derivative, it.derivative_error);
        [
            measure.clone(),
            it.parameter.clone(),
            derivative,
            error,
            it.guarantee.to_string(),
        ]
    });
    let head = ["measure", "parameter", "derivative", "error", "guarantee"];
    page::table("measures", Some(head), rows)
        + &page::cut(
            MOST_ROWS,
            all().count(),
            "derivatives",
            "sojourn solve --sensitivity",
        )
}

fn bars(ranks: &[Sensitivity]) -> String {
    let (mut figures, mut lacking) = (Vec::new(), Vec::<(String, Vec<&str>)>::new());
    for rank in ranks {
        match plot::elasticities(rank) {
            Ok(chart) => {
                let skipped = rank
                    .skipped
                    .iter()
                    .map(|it| format!("{} ({})", it.parameter, it.reason));
                let caption = if rank.skipped.is_empty() {
                    String::new()
                } else {
                    format!("Skipped: {}.", facts::list(skipped))
                };
                figures.push(CaptionedChart { chart, caption });
            }
            Err(why) => match lacking.iter_mut().find(|(known, _)| *known == why) {
                Some((_, names)) => names.push(&rank.measure),
                None => lacking.push((why, vec![&rank.measure])),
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
    html
}
