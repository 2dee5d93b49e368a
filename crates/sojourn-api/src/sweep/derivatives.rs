//! The columns that sensitivities add to a sweep. To its files and plots they are further measures.

use std::collections::HashSet;
use std::sync::Mutex;

use sojourn_base::Outcome;
use sojourn_measure::Sensitivity;
use sojourn_net::{Net, ValueKind};

use crate::Event;
use crate::work::{Work, lock};

/// The parameters by which a measure of `net` may have a derivative.
pub fn parameters(net: &Net) -> impl Iterator<Item = &String> {
    let shaping = net.shaping_reasons();
    let values = (net.values.iter_enumerated())
        .filter(move |(id, value)| value.kind == ValueKind::Param && !shaping.contains_key(id));
    values.map(|(_, value)| &value.name)
}

pub fn columns(measure: &str, parameter: &str) -> [String; 2] {
    ["derivative", "elasticity"].map(|what| format!("{what}({measure}, {parameter})"))
}

#[derive(Default)]
pub struct DerivativeCells {
    /// The parameters of which the user has heard why they are skipped.
    explained: Mutex<HashSet<String>>,
}

impl DerivativeCells {
    /// What the `ranks` of the `measures` at one point give, under the names of their columns.
    pub fn outcomes(
        &self,
        measures: &[Outcome],
        ranks: Vec<Sensitivity>,
        work: &Work,
    ) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        for (measure, rank) in measures.iter().zip(ranks) {
            for it in rank.ranked {
                let names = columns(&measure.name, &it.parameter);
                let figures = [Some((it.derivative, it.error)), it.elasticity];
                for (name, found) in names.into_iter().zip(figures) {
                    outcomes.extend(found.map(|(value, error)| Outcome {
                        name,
                        value,
                        error,
                        guarantee: it.guarantee,
                        method: String::new(),
                    }));
                }
            }
            for (parameter, why) in rank.skipped {
                if lock(&self.explained).insert(parameter.clone()) {
                    let note =
                        format!("skipped `{parameter}`, first for `{}`: {why}", measure.name);
                    work.tell(Event::Note(&note));
                }
            }
        }
        outcomes
    }
}
