//! The findings for scripts.

use serde_json::{Value, json};

use super::findings::{Findings, Terms};

pub(super) fn add_findings(document: &mut Value, findings: &Findings<'_>) {
    let (net, survey) = (findings.net, &findings.survey);
    document["net"] = json!({
        "places": net.places.len(),
        "transitions": net.transitions.len(),
        "arcs": findings.arcs(),
    });
    document["classes"] = json!({
        "closed": survey.classes.closed,
        "transient": survey.classes.transient,
        "transient_markings": survey.classes.transient_markings,
    });
    document["bounds"] = findings.bounds().collect();
    document["invariants"] = invariants(findings);
    document["dead_transitions"] = findings.names(&survey.dead_transitions).into();
    document["dead_markings"] = survey.dead_markings.into();
    let deadlocks = survey.deadlocks.iter().map(|deadlock| {
        json!({
            "marking": findings.marked(&deadlock.marking).collect::<Value>(),
            "halted": deadlock.halted,
            "firings": findings.names(&deadlock.firings),
        })
    });
    document["deadlocks"] = deadlocks.collect();
}

/// A basis that was not computed is `null`, with the reason under `not_computed`.
fn invariants(findings: &Findings<'_>) -> Value {
    let weights = |terms: &Terms<'_>| terms.iter().copied().collect::<Value>();
    let places = findings.place_invariants.as_ref().map(|basis| {
        let invariants = basis.iter().map(|(terms, sum)| {
            let sum = i64::try_from(*sum).map_or_else(|_| sum.to_string().into(), Value::from);
            json!({ "weights": weights(terms), "sum": sum })
        });
        invariants.collect::<Value>()
    });
    let transitions = findings.transition_invariants.as_ref().map(|basis| {
        let invariants = basis
            .iter()
            .map(|terms| json!({ "weights": weights(terms) }));
        invariants.collect::<Value>()
    });
    let mut fields = json!({});
    for (kind, basis) in [("places", places), ("transitions", transitions)] {
        fields[kind] = basis.unwrap_or_else(|cause| {
            fields["not_computed"][kind] = cause.to_string().into();
            Value::Null
        });
    }
    fields["left_out"] = findings.names(&findings.variable_transitions).into();
    fields
}
