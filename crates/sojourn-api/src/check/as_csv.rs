//! The findings as one row for each fact.

use std::fmt::Display;

use super::findings::Findings;
use crate::output::csv;

impl Findings {
    /// A row for each fact, with the columns `fact`, `name` and `value`.
    pub fn csv(&self) -> impl Display {
        let (net, states, classes) = (self.net, self.states, self.classes);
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
        for (kind, basis) in self.invariants.bases() {
            let fact = &format!("{kind}_invariant");
            if let Err(reason) = basis {
                row("not_computed", fact, &reason);
            }
            for invariant in basis.unwrap_or_default() {
                let sum = invariant.sum.map(|sum| sum.to_string());
                row(fact, &invariant.spelt(), &sum.unwrap_or_default());
            }
        }
        (self.invariants.left_out.iter()).for_each(|name| row("left_out", name, &""));
        (self.dead_transitions.iter()).for_each(|name| row("dead_transition", name, &""));
        for deadlock in &self.deadlocks {
            let fact = if deadlock.halted { "halt" } else { "deadlock" };
            let firings = csv::name(&deadlock.firings.join(", "));
            row(fact, &deadlock.spelt(), &firings);
        }
        csv::render(["fact", "name", "value"], rows)
    }
}
