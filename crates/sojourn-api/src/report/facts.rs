//! The sections that are a drawing or tables.

use sojourn_base::Diagnostic;
use sojourn_formats::{draw, write};
use sojourn_measure::{Solution, Survey};
use sojourn_net::{CompiledNet, MeasureId, Net, ValueKind};

use super::page;
use crate::output::text::counted;
use crate::{Measure, StateCounts};

/// Beyond these, a drawing that fits a page cannot be read.
const MOST_NODES: usize = 200;
const MOST_ARCS: usize = 800;
pub const MOST_ROWS: usize = 200;
const MOST_NAMES: usize = 20;

pub fn warnings(warnings: &[String]) -> String {
    let shown = warnings
        .iter()
        .take(MOST_NAMES)
        .map(|text| page::message(text));
    shown.collect::<String>() + &page::cut(MOST_NAMES, warnings.len(), "warnings", "sojourn check")
}

pub fn drawing(net: &Net) -> Result<String, Diagnostic> {
    let arcs = net
        .transitions
        .iter()
        .map(|t| t.inputs.len() + t.outputs.len() + t.inhibitors.len())
        .sum::<usize>();
    let size = format!(
        "{}, {} and {}",
        counted(net.places.len() as u64, "place"),
        counted(net.transitions.len() as u64, "transition"),
        counted(arcs as u64, "arc")
    );
    if net.places.len() + net.transitions.len() > MOST_NODES || arcs > MOST_ARCS {
        return Err(Diagnostic::limit(format!(
            "with {size}, the net is too large to draw on a page, which holds {MOST_NODES} nodes and {MOST_ARCS} arcs"
        )).help("`sojourn convert MODEL net.svg` draws it at full size"));
    }
    Ok(format!(
        "<figure>{}<figcaption>{size}</figcaption></figure>\n",
        draw::svg(net)
    ))
}

pub fn parameters(net: &CompiledNet) -> String {
    let params = net.params();
    if params.is_empty() {
        return String::new();
    }
    let rows = params
        .iter()
        .take(MOST_ROWS)
        .map(|&(name, value)| [name.to_owned(), write::number(value)]);
    page::table("parameters", Some(["parameter", "value"]), rows)
        + &page::cut(
            MOST_ROWS,
            params.len(),
            "parameters",
            "sojourn check --format json",
        )
}

/// The named expressions, which the drawing and the measures refer to.
pub fn definitions(net: &Net) -> String {
    let named: Vec<_> = net
        .values
        .iter()
        .filter(|value| value.kind == ValueKind::Let)
        .collect();
    if named.is_empty() {
        return String::new();
    }
    let rows = named
        .iter()
        .take(MOST_ROWS)
        .map(|value| [value.name.clone(), write::expression(net, &value.expr)]);
    page::table("definitions", Some(["name", "definition"]), rows)
        + &page::cut(
            MOST_ROWS,
            named.len(),
            "definitions",
            "sojourn convert MODEL net.srn",
        )
}

pub fn state_space(compiled: &CompiledNet, survey: &Survey) -> String {
    let (net, classes) = (compiled.net(), &survey.classes);
    let mut kinds = format!("{} closed, {} transient", classes.closed, classes.transient);
    if classes.transient > 0 {
        kinds += &format!(" with {}", counted(classes.transient_markings, "marking"));
    }
    let bounds = net
        .places
        .iter()
        .zip(&survey.bounds)
        .map(|(place, most)| format!("{}: {most}", place.name));
    let dead = survey
        .dead_transitions
        .iter()
        .map(|&t| net.transitions[t].name.clone());
    let deadlocks = survey
        .deadlocks
        .first()
        .map_or("none".to_owned(), |nearest| {
            let firings = counted(nearest.firings.len() as u64, "firing");
            let halted = if nearest.halted { " (halted)" } else { "" };
            format!(
                "{}; the nearest, after {firings}, is {}{halted}",
                survey.dead_markings,
                net.describe_marking(&nearest.marking)
            )
        });
    let rows = [
        ("chain", StateCounts::new(survey.states).to_string()),
        ("classes", kinds),
        ("most tokens", list(bounds)),
        ("transitions that never fire", list(dead)),
        ("deadlocks", deadlocks),
    ];
    let mut html = page::table(
        "facts",
        None,
        rows.map(|(fact, value)| [fact.to_owned(), value]),
    );
    if net.has_delays() {
        html += &page::note(
            "A delay may take any time here, so these may count markings, firings and deadlocks that the timing rules out.",
        );
    }
    html
}

pub fn truncation(states: sojourn_measure::StateCounts) -> String {
    let row = ["explored".to_owned(), StateCounts::new(states).to_string()];
    page::table("facts", None, [row])
        + &page::note(
            "Only the most probable markings were explored. The errors of the measures allow for all others.",
        )
}

/// The first few, with the number of the others.
pub fn list(names: impl ExactSizeIterator<Item = String>) -> String {
    let all = names.len();
    let shown = names.take(MOST_NAMES).collect::<Vec<_>>().join(", ");
    match all {
        0 => "none".to_owned(),
        1..=MOST_NAMES => shown,
        _ => format!("{shown}, and {} more", all - MOST_NAMES),
    }
}

pub fn measures(net: &Net, wanted: &[MeasureId], solution: Solution) -> String {
    let notes = String::from_iter(
        solution
            .notes
            .iter()
            .map(|it| page::note(&format!("Note: {it}."))),
    );
    let rows = wanted
        .iter()
        .zip(Measure::all(solution.measures))
        .take(MOST_ROWS)
        .map(|(&id, outcome)| {
            let [value, error] = outcome.digits();
            [
                outcome.name,
                write::expression(net, &net.measures[id].expr),
                value,
                error,
                outcome.guarantee.to_string(),
                outcome.method,
            ]
        });
    let head = [
        "measure",
        "definition",
        "value",
        "error",
        "guarantee",
        "method",
    ];
    page::table("measures", Some(head), rows)
        + &page::cut(MOST_ROWS, wanted.len(), "measures", "sojourn solve")
        + &notes
        + &page::note(
            "Values have only the digits that their absolute error supports. A bound is proven, an estimate is pessimistic but not proven, and the error of an approximation is only a hint.",
        )
}
