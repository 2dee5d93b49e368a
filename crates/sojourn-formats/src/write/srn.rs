//! The `.srn` language, laid out for people.

use hashbrown::HashSet;
use sojourn_net::{Arc, Diagnostic, Expr, Law, Measure, Net, Place, Timing, Transition};
use sojourn_net::{ValueId, ValueKind};

use super::expression::{call, expression, name, operand, split_indices};
use super::{Written, cannot_hold, untimed};
use crate::wording::{Quoted, joined, list};

/// A longer cell does not widen its column, so one long line leaves the others alone.
const WIDEST_CELL: usize = 44;

/// The cells of one statement; empty ones are left out.
pub(super) type AlignedRow = Vec<String>;

pub fn srn(net: &Net) -> Result<Written, Diagnostic> {
    super::require_expressions(".srn", net)?;
    let mut transitions = Vec::new();
    for transition in &net.transitions {
        let kind = kind(transition).ok_or_else(|| match &transition.timing {
            Timing::Delayed { law, .. } => {
                let law = Quoted(law.name());
                let fault = format!("has the delay {law}, which the language lacks");
                cannot_hold(".srn", transition, &fault).help("PNML can hold it")
            }
            _ => untimed(".srn", transition),
        })?;
        transitions.push(transition_row(net, transition, kind));
    }
    let fixed = fixed_parameters(net);
    let (mut params, mut lets) = (Vec::new(), Vec::new());
    for (id, value) in net.values.iter_enumerated() {
        let mut row = value_row(net, id, &fixed);
        if fixed.contains(&id) {
            row.push("  // no `param`: the net below was unrolled for this value".to_owned());
        }
        match value.kind {
            ValueKind::Param => params.push(row),
            ValueKind::Let => lets.push(row),
        }
    }
    let mut groups = vec![params, lets];
    groups.push(net.places.iter().map(|p| place_row(net, p)).collect());
    groups.extend(rounds(net, transitions));
    groups.push(halt_rows(net).collect());
    groups.push(net.measures.iter().map(|m| measure_row(net, m)).collect());
    let groups = groups.iter().filter(|rows| !rows.is_empty());
    let paragraphs: Vec<String> = groups.map(|rows| align(rows)).collect();

    let mut warnings = Vec::from_iter(fixed_warning(net, &fixed));
    warnings.extend(super::submodel_warning(net));
    warnings.extend(super::tie_warning(net));
    if net.places.iter().any(|place| place.position.is_some()) {
        warnings.push(".srn holds no layout: the positions of the nodes are left out".to_owned());
    }
    let text = paragraphs.join("\n");
    Ok(Written { text, warnings })
}

/// The parameters that shaped the net, directly or through other values.
pub(super) fn fixed_parameters(net: &Net) -> HashSet<ValueId> {
    let mut fixed = HashSet::new();
    let mut pending = net.structural.clone();
    while let Some(id) = pending.pop() {
        if fixed.insert(id) {
            net.values[id].expr.walk(&mut |expr| {
                if let Expr::Value(used) = expr {
                    pending.push(*used);
                }
            });
        }
    }
    fixed.retain(|&id| net.values[id].kind == ValueKind::Param);
    fixed
}

pub(super) fn fixed_warning(net: &Net, fixed: &HashSet<ValueId>) -> Option<String> {
    let ids = net.values.indices().filter(|id| fixed.contains(id));
    let names = list(ids.map(|id| &*net.values[id].name));
    (!fixed.is_empty()).then(|| {
        format!("{names} decided a loop, an index or a branch, and cannot be set in the new file")
    })
}

pub(super) fn value_row(net: &Net, id: ValueId, fixed: &HashSet<ValueId>) -> AlignedRow {
    let value = &net.values[id];
    let settable = value.kind == ValueKind::Param && !fixed.contains(&id);
    let word = if settable { "param" } else { "let" };
    definition(net, word, &value.name, &value.expr)
}

pub(super) fn measure_row(net: &Net, measure: &Measure) -> AlignedRow {
    definition(net, "measure", &measure.name, &measure.expr)
}

fn definition(net: &Net, word: &str, defined: &str, expr: &Expr) -> AlignedRow {
    let head = format!("{word} {}", name(defined));
    vec![head, format!("= {}", expression(net, expr))]
}

pub(super) fn halt_rows(net: &Net) -> impl Iterator<Item = AlignedRow> {
    let conditions = net.halts.iter().map(|h| expression(net, &h.condition));
    conditions.map(|condition| vec![format!("halt when {condition}")])
}

pub(super) fn place_row(net: &Net, place: &Place) -> AlignedRow {
    let initial = Some(&place.initial).filter(|initial| **initial != Expr::Number(0.0));
    vec![
        format!("place {}", name(&place.name)),
        clause(net, "=", initial).unwrap_or_default(),
        clause(net, "capacity", place.capacity.as_ref()).unwrap_or_default(),
    ]
}

/// The word that declares a transition, if the language has its timing.
pub(super) fn kind(transition: &Transition) -> Option<&'static str> {
    match &transition.timing {
        Timing::Untimed => None,
        Timing::Delayed {
            law: Law::Foreign(_),
            ..
        } => None,
        Timing::Immediate { .. } => Some("immediate"),
        _ => Some("timed"),
    }
}

/// A timing that the language lacks is left out.
pub(super) fn transition_row(net: &Net, transition: &Transition, kind: &str) -> AlignedRow {
    let unless_one =
        |word, expr: &Expr| clause(net, word, Some(expr).filter(|e| **e != Expr::Number(1.0)));
    let mut clauses = match &transition.timing {
        Timing::Exponential { rate, servers } => {
            let rate = clause(net, "rate", Some(rate));
            vec![rate, unless_one("servers", servers)]
        }
        Timing::Immediate { weight } => vec![unless_one("weight", weight)],
        Timing::Delayed { law, parameters } if !matches!(law, Law::Foreign(_)) => {
            vec![Some(format!("delay {}", call(net, law.name(), parameters)))]
        }
        _ => Vec::new(),
    };
    clauses.push(unless_one("priority", &transition.priority));
    if !transition.inhibitors.is_empty() {
        let inhibitors = arcs(net, &transition.inhibitors);
        clauses.push(Some(format!("inhibit {inhibitors}")));
    }
    clauses.push(clause(net, "when", transition.guard.as_ref()));
    let clauses: String = clauses.iter().flatten().map(|c| format!("  {c}")).collect();
    vec![
        format!("{kind} {}:", name(&transition.name)),
        arcs(net, &transition.inputs),
        format!("-> {}", arcs(net, &transition.outputs)),
        clauses.chars().skip(1).collect(),
    ]
}

fn clause(net: &Net, word: &str, expr: Option<&Expr>) -> Option<String> {
    expr.map(|expr| format!("{word} {}", expression(net, expr)))
}

fn arcs(net: &Net, arcs: &[Arc]) -> String {
    let term = |arc: &Arc| match (&arc.multiplicity, name(&net.places[arc.place].name)) {
        (Expr::Number(1.0), place) => place,
        // Only what begins like an arc may go without brackets, and these begin with reserved words.
        (Expr::Number(f64::INFINITY), place) => format!("(inf) * {place}"),
        (count, place) => format!("{} * {place}", operand(net, count)),
    };
    match arcs {
        [] => "none".to_owned(),
        _ => joined(arcs.iter().map(term), " + "),
    }
}

/// Splits the transitions into paragraphs where their indices change, as a loop's rounds do.
fn rounds(net: &Net, rows: Vec<AlignedRow>) -> Vec<Vec<AlignedRow>> {
    let indices = |transition: &Transition| split_indices(&transition.name).map(|s| s.1.to_owned());
    let mut groups: Vec<Vec<AlignedRow>> = Vec::new();
    let mut rows = rows.into_iter();
    let mut after_single = false;
    let transitions = &net.transitions.raw;
    for run in transitions.chunk_by(|a, b| indices(a) == indices(b)) {
        let taken = rows.by_ref().take(run.len());
        match groups.last_mut() {
            Some(group) if after_single && run.len() == 1 => group.extend(taken),
            _ => groups.push(taken.collect()),
        }
        after_single = run.len() == 1;
    }
    groups
}

fn align(rows: &[AlignedRow]) -> String {
    let mut widths = [0; 4];
    for row in rows {
        let last = row.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0);
        for (width, cell) in widths.iter_mut().zip(&row[..last]) {
            let length = cell.chars().count();
            if length <= WIDEST_CELL {
                *width = length.max(*width);
            }
        }
    }
    let line = |row: &AlignedRow| {
        let cells = row.iter().zip(widths);
        let cells = cells.filter(|(cell, width)| !cell.is_empty() || *width > 0);
        let padded = cells.map(|(cell, width)| format!("{cell:width$} "));
        padded.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
