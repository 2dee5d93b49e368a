//! The elasticities of the measures.

use sojourn_base::Diagnostic;

use super::facts;
use super::page::{self, Figure};
use super::reporter::{PICTURE_TOLERANCE, Reporter};
use crate::{Measure, Sensitivity, plot};

const MOST_MEASURES: usize = 12;

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    if reporter.net.params().is_empty() || reporter.wanted.is_empty() {
        return Ok(String::new());
    }
    reporter.relax(PICTURE_TOLERANCE, 0.0);
    let Reporter {
        session,
        wanted,
        work,
        ..
    } = reporter;
    let shown = &wanted[..wanted.len().min(MOST_MEASURES)];
    let (solution, ranks) = session.sensitivity(shown, &|it| work.progress(it))?;
    let ranks = Sensitivity::all(&Measure::all(solution.measures), ranks);
    let cut = page::cut(
        MOST_MEASURES,
        wanted.len(),
        "measures",
        "sojourn solve --sensitivity",
    );
    Ok(bars(&ranks) + &cut)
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
                figures.push(Figure { chart, caption });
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
