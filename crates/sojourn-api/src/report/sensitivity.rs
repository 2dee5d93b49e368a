//! The elasticities of the measures.

use sojourn_base::{Diagnostic, Outcome};

use super::reporter::{PICTURE_TOLERANCE, Reporter};
use super::{facts, page};
use crate::output::digits;
use crate::{Guarantee, Measure, Sensitivity, plot};

const MOST_MEASURES: usize = 12;
const COMMAND: &str = "sojourn solve --sensitivity";

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    if reporter.net.params().is_empty() || reporter.wanted.is_empty() {
        return Ok(String::new());
    }
    let all = reporter.wanted.len();
    let shown = ..all.min(MOST_MEASURES);
    let cut = page::cut(MOST_MEASURES, all, "measures", COMMAND);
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
    let pairs = measures.iter().zip(ranks);
    let all = pairs.flat_map(|(of, rank)| rank.ranked.iter().map(move |it| (of.name.clone(), it)));
    let rows = Vec::from_iter(all).into_iter().map(|(measure, it)| {
        let [derivative, error] = digits::with_error(it.derivative, it.error);
        let guarantee = Guarantee::new(it.guarantee).to_string();
        [measure, it.parameter.clone(), derivative, error, guarantee]
    });
    let head = ["measure", "parameter", "derivative", "error", "guarantee"];
    page::table("derivatives", COMMAND, head, rows)
}

fn bars(ranks: &[Sensitivity]) -> String {
    let (mut figures, mut lacking) = (Vec::new(), Vec::<(String, Vec<&str>)>::new());
    for rank in ranks {
        let skipped = (rank.skipped.iter()).map(|it| format!("{} ({})", it.parameter, it.reason));
        match plot::elasticities(rank) {
            Ok(chart) if rank.skipped.is_empty() => figures.push((chart, String::new())),
            Ok(chart) => figures.push((chart, format!("Skipped: {}.", facts::list(skipped)))),
            Err(why) => match lacking.iter_mut().find(|(known, _)| *known == why) {
                Some((_, names)) => names.push(&rank.measure),
                None => lacking.push((why, vec![&rank.measure])),
            },
        }
    }
    let words = "An elasticity of 2 means that the measure grows by about 2% when the parameter grows by 1%.";
    let mut html = page::figures(&page::paragraph(words), figures);
    for (why, names) in lacking {
        html += &page::note(&format!("No bars for {}: {why}.", names.join(", ")));
    }
    html
}
