//! A transition's firing rule, restated with what GreatSPN has.

use std::collections::BTreeMap;

use sojourn_net::{Arc, Expr, Law, Op, PlaceId, Timing, Transition};

use crate::wording::Quoted;
use crate::write::flat::Unwritable;
use crate::write::greatspn::GreatSpn;

/// Flat arcs, and the conditions that no arc can state.
pub(super) struct PnproRule {
    pub inputs: BTreeMap<PlaceId, Arc>,
    pub outputs: BTreeMap<PlaceId, Arc>,
    pub inhibitors: BTreeMap<PlaceId, Arc>,
    pub conditions: Vec<Expr>,
}

fn binary(op: Op, a: Expr, b: Expr) -> Expr {
    Expr::Apply(op, vec![a, b])
}

impl PnproRule {
    pub fn new(spn: &mut GreatSpn, transition: &Transition) -> Result<Self, Unwritable> {
        let flat = spn.flat;
        let mut rule = Self {
            inputs: flat.arcs(&transition.inputs)?,
            outputs: flat.arcs(&transition.outputs)?,
            inhibitors: flat.arcs(&transition.inhibitors)?,
            conditions: Vec::new(),
        };
        let sides = [&rule.inputs, &rule.outputs, &rule.inhibitors];
        for arc in sides.into_iter().flat_map(BTreeMap::values) {
            if flat.value(&arc.multiplicity) == Some(0.0) {
                spn.freeze(&arc.multiplicity);
            }
        }
        let running = flat.net.net().halts.iter();
        let running = running.map(|halt| Expr::Apply(Op::Not, vec![halt.condition.clone()]));
        for condition in transition.guard.iter().cloned().chain(running) {
            rule.conditions.push(flat.flatten(&condition)?);
        }
        // An inhibitor arc of multiplicity 0 is no arc here, which other tools need not agree with.
        rule.inhibitors.retain(|&place, arc| {
            let constant = flat.value(&arc.multiplicity).is_some();
            if !constant {
                let absent = binary(Op::Eq, arc.multiplicity.clone(), 0.0.into());
                let fewer = binary(Op::Lt, Expr::Tokens(place), arc.multiplicity.clone());
                rule.conditions.push(binary(Op::Or, absent, fewer));
            }
            constant
        });
        for place in Vec::from_iter(rule.outputs.keys().copied()) {
            if let Some(capacity) = &flat.net.net().places[place].capacity {
                rule.respect_capacity(spn, place, flat.flatten(capacity)?);
            }
        }
        Ok(rule)
    }

    /// An inhibitor arc where one is exact, since Storm ignores guards; otherwise a guard.
    fn respect_capacity(&mut self, spn: &mut GreatSpn, place: PlaceId, capacity: Expr) {
        let takes = self.inputs.get(&place);
        let takes = takes.map_or(0.0.into(), |arc| arc.multiplicity.clone());
        let gain = binary(Op::Sub, self.outputs[&place].multiplicity.clone(), takes);
        let Some(most) = spn.flat.value(&capacity).filter(|most| most.is_finite()) else {
            return spn.freeze(&capacity);
        };
        let Some(fixed_gain) = spn.flat.value(&gain).filter(|&gain| gain <= most) else {
            let after = binary(Op::Add, Expr::Tokens(place), gain);
            return self.conditions.push(binary(Op::Le, after, capacity));
        };
        spn.freeze(&gain);
        if fixed_gain <= 0.0 {
            return;
        }
        let mut threshold = capacity;
        if fixed_gain > 1.0 {
            spn.freeze(&threshold);
            threshold = (most - fixed_gain + 1.0).into();
        }
        let arc = self.inhibitors.entry(place).and_modify(|arc| {
            let lower = binary(Op::Min, arc.multiplicity.clone(), threshold.clone());
            arc.multiplicity = lower;
        });
        arc.or_insert(Arc::new(place, threshold));
    }

    pub fn timing(&mut self, spn: &mut GreatSpn, timing: &Timing) -> Result<String, Unwritable> {
        let flat = spn.flat;
        match timing {
            Timing::Exponential { rate, servers } => {
                self.exponential(spn, flat.flatten(rate)?, flat.flatten(servers)?)
            }
            Timing::Immediate { weight } => {
                let weight = flat.flatten(weight)?;
                // A weight of 0 disables.
                if !flat.value(&weight).is_some_and(|weight| weight > 0.0) {
                    let positive = binary(Op::Gt, weight.clone(), 0.0.into());
                    self.conditions.push(positive);
                }
                let weight = attribute(spn.real(&weight))?;
                Ok(format!("type=\"IMM\" weight=\"{weight}\""))
            }
            Timing::Delayed { law, parameters } => {
                let function = match law {
                    Law::Deterministic => "I",
                    Law::Uniform => "Uniform",
                    Law::Erlang => "Erlang",
                    _ => return Err(format!("has the delay {}", Quoted(law.name()))),
                };
                let mut arguments = Vec::new();
                for parameter in parameters {
                    let varies = || "has a delay that depends on the marking".to_owned();
                    flat.value(parameter).ok_or_else(varies)?;
                    let parameter = flat.flatten(parameter)?;
                    // The solvers get a fixed delay as a plain number.
                    arguments.push(match law {
                        Law::Deterministic => spn.real(&parameter)?,
                        _ => spn.argument(&parameter)?,
                    });
                }
                if *law == Law::Erlang {
                    // GreatSPN takes the rate first.
                    arguments.reverse();
                }
                let delay = format!("{function}[{}]", arguments.join(", "));
                Ok(format!("type=\"GEN\" delay=\"{delay}\" nservers=\"1\""))
            }
            Timing::Untimed => Err("has no timing".to_owned()),
        }
    }

    /// GreatSPN gives one server to any rate but a number or a real constant, and Storm does not.
    /// So only those two go with several servers.
    fn exponential(
        &self,
        spn: &mut GreatSpn,
        rate: Expr,
        servers: Expr,
    ) -> Result<String, Unwritable> {
        let flat = spn.flat;
        let unlimited = flat.value(&servers) == Some(f64::INFINITY);
        let constant = |arc: &Arc| flat.value(&arc.multiplicity).is_some();
        let (rate, servers) = if servers == 1.0.into() || self.inputs.is_empty() {
            (rate, "1".to_owned())
        } else if flat.value(&rate).is_some() && self.inputs.values().all(constant) {
            if !matches!(&rate, Expr::Value(id) if !spn.integers.contains(id)) {
                spn.freeze(&rate);
            }
            match unlimited {
                true => (rate, "Infinite".to_owned()),
                false => (rate, spn.integer(&servers)?),
            }
        } else {
            let busy = match unlimited {
                true => self.degree(),
                false => binary(Op::Min, self.degree(), servers),
            };
            (binary(Op::Mul, rate, busy), "1".to_owned())
        };
        let rate = attribute(spn.real(&rate))?;
        Ok(format!(
            "type=\"EXP\" delay=\"{rate}\" nservers=\"{servers}\""
        ))
    }

    /// The enabling degree, over the arcs whose multiplicity is not 0; 1 if there is none.
    fn degree(&self) -> Expr {
        let mut degrees = Vec::new();
        let mut counts = Vec::new();
        for (&place, arc) in &self.inputs {
            let (tokens, count) = (Expr::Tokens(place), arc.multiplicity.clone());
            let times = |by| Expr::Apply(Op::Floor, vec![binary(Op::Div, tokens.clone(), by)]);
            degrees.push(match count {
                Expr::Number(1.0) => tokens,
                Expr::Number(_) => times(count.clone()),
                _ => {
                    let safe = times(binary(Op::Max, count.clone(), 1.0.into()));
                    let unlimited = f64::from(i32::MAX).into();
                    Expr::Apply(Op::If, vec![count.clone(), safe, unlimited])
                }
            });
            counts.push(count);
        }
        let least = Expr::Apply(Op::Min, degrees);
        if counts.iter().any(|count| matches!(count, Expr::Number(_))) {
            return least;
        }
        let any = Expr::Apply(Op::Add, counts);
        Expr::Apply(Op::If, vec![any, least, 1.0.into()])
    }
}

pub(super) fn attribute(text: Result<String, Unwritable>) -> Result<String, Unwritable> {
    text.map(|text| crate::write::xml_text(&text))
}
