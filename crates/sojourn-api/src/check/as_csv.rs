//! The findings as one row for each fact.

use std::fmt::Display;

use super::findings::Findings;
use crate::output::csv;

impl Findings {
    /// A row for each fact, with the columns `fact`, `name` and `value`.
    pub fn csv(&self) -> impl Display {
        let Self {
            net,
            states,
            classes,
            invariants,
            ..
        } = self;
        let mut rows = Vec::new();
        let mut row = |fact: &str, name: &str, value: &dyn Display| {
            rows.push([fact.to_owned(), csv::name(name), value.to_string()]);
        };
        row("net", "places", &net.places);
        row("net", "transitions", &net.transitions);
        row("net", "arcs", &net.arcs);
        row("states", "tangible", &states.tangible);
        row("states", "absorbing", &states.absorbing);
        row("states", "edges", &states.edges);
        row("classes", "closed", &classes.closed);
        row("classes", "transient", &classes.transient);
        row("classes", "transient_markings", &classes.transient_markings);
        row("dead_markings", "", &self.dead_markings);
        (states.lumped.iter()).for_each(|count| row("states", "lumped", count));
        (self.bounds.iter()).for_each(|(name, most)| row("bound", name, most));
        for (fact, key, basis) in [
            ("place_invariant", "places", &invariants.places),
            (
                "transition_invariant",
                "transitions",
                &invariants.transitions,
            ),
        ] {
            if basis.is_none() {
                row("not_computed", fact, &invariants.reason(key));
            }
            for invariant in basis.iter().flatten() {
                let sum = invariant.sum.map(|sum| sum.to_string());
                row(fact, &invariant.spelt(), &sum.unwrap_or_default());
            }
        }
        (invariants.left_out.iter()).for_each(|name| row("left_out", name, &""));
        (self.dead_transitions.iter()).for_each(|name| row("dead_transition", name, &""));
        for deadlock in &self.deadlocks {
            let fact = if deadlock.halted { "halt" } else { "deadlock" };
            row(
                fact,
                &deadlock.spelt(),
                &csv::name(&deadlock.firings.join(", ")),
            );
        }
        csv::render(["fact", "name", "value"], rows)
    }
}
