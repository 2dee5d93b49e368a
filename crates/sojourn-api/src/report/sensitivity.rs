//! The elasticities of the measures.

use sojourn_base::{Diagnostic, Outcome};

use super::facts::{self, MOST_ROWS};
use super::page::{self, CaptionedChart};
use super::reporter::{PICTURE_TOLERANCE, Reporter};
use crate::output::digits;
use crate::{Guarantee, Measure, Sensitivity, plot};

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
    let (measures, mut ranks, table) = match reporter.derivatives.take() {
        Some((measures, ranks)) => {
            let table = table(&measures, &ranks);
            (measures, ranks, table)
        }
        None => {
            reporter.relax(PICTURE_TOLERANCE, 0.0);
            let (wanted, work) = (&reporter.wanted[shown], reporter.work);
            let found = (reporter.session).sensitivity(wanted, &|it| work.progress(it))?;
            (found.0.measures, found.1, String::new())
        }
    };
    ranks.truncate(MOST_MEASURES);
    Ok(bars(&Sensitivity::all(&Measure::all(measures), ranks)) + &cut + &table)
}

fn table(measures: &[Outcome], ranks: &[sojourn_measure::Sensitivity]) -> String {
    let pairs = || measures.iter().zip(ranks);
    let all = || pairs().flat_map(|(of, rank)| rank.ranked.iter().map(move |it| (of, it)));
    let rows = all().take(MOST_ROWS).map(|(measure, it)| {
        let [derivative, error] = digits::with_error(it.derivative, it.error);
        let (name, guarantee) = (
            measure.name.clone(),
            Guarantee::new(it.guarantee).to_string(),
        );
        [name, it.parameter.clone(), derivative, error, guarantee]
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
