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
const MOST_NAMES: usize = 20;

pub fn warnings(warnings: &[String]) -> String {
    let shown = String::from_iter(warnings.iter().take(MOST_NAMES).map(|it| page::message(it)));
    shown + &page::cut(MOST_NAMES, warnings.len(), "warnings", "sojourn check")
}

pub fn drawing(net: &Net) -> Result<String, Diagnostic> {
    let arcs =
        (net.transitions.iter()).map(|t| t.inputs.len() + t.outputs.len() + t.inhibitors.len());
    let arcs: usize = arcs.sum();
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
    let rows = (net.params().into_iter()).map(|(name, x)| [name.to_owned(), write::number(x)]);
    let head = ["parameter", "value"];
    page::table("parameters", "sojourn check --format json", head, rows)
}

/// The named expressions, which the drawing and the measures refer to.
pub fn definitions(net: &Net) -> String {
    let named = Vec::from_iter(net.values.iter().filter(|it| it.kind == ValueKind::Let));
    let rows = named
        .into_iter()
        .map(|it| [it.name.clone(), write::expression(net, &it.expr)]);
    let head = ["name", "definition"];
    page::table("definitions", "sojourn convert MODEL net.srn", head, rows)
}

pub fn state_space(compiled: &CompiledNet, survey: &Survey) -> String {
    let (net, classes) = (compiled.net(), &survey.classes);
    let mut kinds = format!("{} closed, {} transient", classes.closed, classes.transient);
    if classes.transient > 0 {
        kinds += &format!(" with {}", counted(classes.transient_markings, "marking"));
    }
    let bounds = net.places.iter().zip(&survey.bounds);
    let bounds = bounds.map(|(place, most)| format!("{}: {most}", place.name));
    let dead = (survey.dead_transitions.iter()).map(|&t| net.transitions[t].name.clone());
    let deadlocks = (survey.deadlocks.first()).map_or("none".to_owned(), |nearest| {
        let firings = counted(nearest.firings.len() as u64, "firing");
        let (count, marking) = (survey.dead_markings, net.describe_marking(&nearest.marking));
        let halted = if nearest.halted { " (halted)" } else { "" };
        format!("{count}; the nearest, after {firings}, is {marking}{halted}")
    });
    let rows = [
        ("chain", StateCounts::new(survey.states).to_string()),
        ("classes", kinds),
        ("most tokens", list(bounds)),
        ("transitions that never fire", list(dead)),
        ("deadlocks", deadlocks),
    ];
    let rows = rows.map(|(fact, value)| [fact.to_owned(), value]);
    let mut html = page::grid("facts", "", rows.into());
    if net.has_delays() {
        html += &page::note(
            "A delay may take any time here, so these may count markings, firings and deadlocks that the timing rules out.",
        );
    }
    html
}

pub fn truncation(states: sojourn_measure::StateCounts) -> String {
    let row = ["explored".to_owned(), StateCounts::new(states).to_string()];
    page::grid("facts", "", vec![row])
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
    let notes = (solution.notes.iter()).map(|it| page::note(&format!("Note: {it}.")));
    let measures = wanted.iter().zip(Measure::all(solution.measures));
    let rows = measures.map(|(&id, it)| {
        let ([value, error], guarantee) = (it.digits(), it.guarantee.to_string());
        let definition = write::expression(net, &net.measures[id].expr);
        [it.name, definition, value, error, guarantee, it.method]
    });
    let head = [
        "measure",
        "definition",
        "value",
        "error",
        "guarantee",
        "method",
    ];
    page::table("measures", "sojourn solve", head, rows)
        + &String::from_iter(notes)
        + &page::note(
            "Values have only the digits that their absolute error supports. A bound is proven, an estimate is pessimistic but not proven, and the error of an approximation is only a hint.",
        )
}
