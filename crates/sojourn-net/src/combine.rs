//! What lets several nets share one chain: which values bear on it, and pooling their measures.

use hashbrown::HashMap;
use index_vec::{IndexVec, index_vec};

use crate::{Expr, Measure, MeasureId, Net, Timing, Value, ValueId};

impl Net {
    /// For each value, whether the tables of the net depend on it: whether it is
    /// [`structural`](Self::structural), or defines one that is.
    pub fn shaping_values(&self) -> IndexVec<ValueId, bool> {
        self.with_definitions(self.structural.clone())
    }

    /// For each value, whether the chain depends on it. The others bear only on measures.
    pub fn chain_values(&self) -> IndexVec<ValueId, bool> {
        let mut used = self.structural.clone();
        let count = self.expressions().count() - self.values.len() - self.measures.len();
        for expr in self.expressions().skip(self.values.len()).take(count) {
            note_values(expr, &mut used);
        }
        self.with_definitions(used)
    }

    /// The values that decide which markings there are, or must be whole, each with one such use.
    pub fn shaping_reasons(&self) -> HashMap<ValueId, String> {
        let mut reasons = HashMap::new();
        let mut note = |expr: &Expr, what: &dyn Fn() -> String| {
            let mut pending = Vec::new();
            note_values(expr, &mut pending);
            while let Some(id) = pending.pop() {
                reasons.entry(id).or_insert_with(|| {
                    note_values(&self.values[id].expr, &mut pending);
                    what()
                });
            }
        };
        for place in &self.places {
            note(&place.initial, &|| {
                format!("the initial marking of `{}`", place.name)
            });
            if let Some(capacity) = &place.capacity {
                note(capacity, &|| format!("the capacity of `{}`", place.name));
            }
        }
        for transition in &self.transitions {
            let arcs = transition.arcs();
            let servers = match &transition.timing {
                Timing::Exponential { servers, .. } => Some((servers, "the number of servers")),
                _ => None,
            };
            let uses = arcs
                .map(|arc| (&arc.multiplicity, "a multiplicity"))
                .chain(transition.guard.iter().map(|guard| (guard, "the guard")));
            for (expr, what) in uses
                .chain([(&transition.priority, "the priority")])
                .chain(servers)
            {
                note(expr, &|| format!("{what} of `{}`", transition.name));
            }
        }
        for halt in &self.halts {
            note(&halt.condition, &|| "a halting condition".to_owned());
        }
        for &id in &self.structural {
            note(&Expr::Value(id), &|| {
                "a loop, an index or a branch that builds the net".to_owned()
            });
        }
        reasons
    }

    /// For each value, whether more than the rates and weights depend on it.
    pub fn graph_values(&self) -> IndexVec<ValueId, bool> {
        let mut untimed = self.clone();
        untimed
            .transitions
            .iter_mut()
            .for_each(|transition| transition.timing = crate::Timing::Untimed);
        untimed.chain_values()
    }

    fn with_definitions(&self, mut pending: Vec<ValueId>) -> IndexVec<ValueId, bool> {
        let mut found = index_vec![false; self.values.len()];
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut found[id], true) {
                note_values(&self.values[id].expr, &mut pending);
            }
        }
        found
    }

    /// Adds the measures of `other`, a net with the same places and transitions, with the values
    /// that they have there. Returns the new index of its first measure.
    pub fn adopt_measures(&mut self, other: Self) -> MeasureId {
        let (values, measures) = (self.values.len(), self.measures.len());
        let shifted = |mut expr: Expr| {
            expr.rewrite(&mut |part| match part {
                Expr::Value(id) => *id += values,
                Expr::Measure(id) => *id += measures,
                _ => {}
            });
            expr
        };
        self.values
            .extend(other.values.into_iter().map(|value| Value {
                expr: shifted(value.expr),
                ..value
            }));
        self.measures
            .extend(other.measures.into_iter().map(|measure| Measure {
                expr: shifted(measure.expr),
                ..measure
            }));
        MeasureId::new(measures)
    }
}

fn note_values(expr: &Expr, used: &mut Vec<ValueId>) {
    expr.walk(&mut |part| {
        if let Expr::Value(id) = part {
            used.push(*id);
        }
    });
}
