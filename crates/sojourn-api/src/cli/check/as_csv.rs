//! The findings as one row for each fact.

use super::findings::{Findings, spell_sum};
use crate::cli::output::csv;

type Row = [String; 3];

pub(super) fn render(findings: &Findings<'_>) -> String {
    let survey = &findings.survey;
    let mut rows = counts(findings);
    rows.extend(
        survey
            .states
            .lumped
            .map(|count| row("states", "lumped", count)),
    );
    rows.extend(
        findings
            .bounds()
            .map(|(name, most)| row("bound", name, most)),
    );
    match &findings.place_invariants {
        Ok(basis) => rows.extend(
            basis
                .iter()
                .map(|(terms, sum)| row("place_invariant", &spell_sum(terms), sum)),
        ),
        Err(cause) => rows.push(row("not_computed", "place_invariant", cause)),
    }
    match &findings.transition_invariants {
        Ok(basis) => {
            rows.extend(
                basis
                    .iter()
                    .map(|terms| row("transition_invariant", &spell_sum(terms), "")),
            );
        }
        Err(cause) => rows.push(row("not_computed", "transition_invariant", cause)),
    }
    for (fact, transitions) in [
        ("left_out", &findings.variable_transitions),
        ("dead_transition", &survey.dead_transitions),
    ] {
        rows.extend(
            findings
                .names(transitions)
                .into_iter()
                .map(|name| row(fact, name, "")),
        );
    }
    for deadlock in &survey.deadlocks {
        let fact = if deadlock.halted { "halt" } else { "deadlock" };
        let firings = csv::name(&findings.names(&deadlock.firings).join(", "));
        rows.push(row(
            fact,
            &findings.spell_marking(&deadlock.marking),
            firings,
        ));
    }
    csv::render(["fact", "name", "value"], rows)
}

fn counts(findings: &Findings<'_>) -> Vec<Row> {
    let (net, survey) = (findings.net, &findings.survey);
    vec![
        row("net", "places", net.places.len()),
        row("net", "transitions", net.transitions.len()),
        row("net", "arcs", findings.arcs()),
        row("states", "tangible", survey.states.tangible),
        row("states", "absorbing", survey.states.absorbing),
        row("states", "edges", survey.states.edges),
        row("classes", "closed", survey.classes.closed),
        row("classes", "transient", survey.classes.transient),
        row(
            "classes",
            "transient_markings",
            survey.classes.transient_markings,
        ),
        row("dead_markings", "", survey.dead_markings),
    ]
}

fn row(fact: &str, name: &str, value: impl ToString) -> Row {
    [fact.to_owned(), csv::name(name), value.to_string()]
}
