//! What the plain labels of PNML can say of a net: in PIPE's dialect, or as an ISO net.

use hashbrown::HashSet;
use sojourn_net::{Expr, Op, PlaceId, Timing, Transition};

use super::flat::{Flattener, Unwritable, is_immediate};
use crate::wording::Quoted;

pub(super) struct Labels {
    pub rate: String,
    pub timed: bool,
    pub infinite_server: bool,
    pub priority: f64,
}

/// Spells what both PIPE 4 and PIPE 5 read.
pub(super) struct Pipe<'n> {
    pub flat: &'n Flattener<'n>,
    pub ids: &'n [String],
    /// The places that expressions name.
    pub read: HashSet<PlaceId>,
}

impl Pipe<'_> {
    /// The labels of all transitions, or the first thing that the dialect cannot say.
    pub fn transitions(&mut self) -> Result<Vec<Labels>, String> {
        let net = self.flat.net.net();
        if !net.halts.is_empty() {
            return Err("the net has a `halt`".to_owned());
        }
        if self.flat.net.capacities().contains(&Some(0)) {
            return Err("a place has the capacity 0".to_owned());
        }
        if self.flat.priorities(false).len() > 1 {
            return Err("timed transitions differ in priority".to_owned());
        }
        let levels = self.flat.priorities(true);
        let labels = |transition: &Transition| {
            let labels = self.labels(transition, &levels);
            labels.map_err(|fault| format!("{} {fault}", Quoted(&transition.name)))
        };
        net.transitions.iter().map(labels).collect()
    }

    fn labels(&mut self, transition: &Transition, levels: &[f64]) -> Result<Labels, Unwritable> {
        let flat = self.flat;
        let (rate, servers) = match &transition.timing {
            Timing::Exponential { rate, servers } => (rate, flat.value(servers)),
            Timing::Immediate { weight } => (weight, Some(1.0)),
            Timing::Delayed { .. } => return Err("has a delay that is not exponential".into()),
            Timing::Untimed => return Err("has no timing".into()),
        };
        if has_guard(flat, transition) {
            return Err("has a guard".into());
        }
        let inhibitors = flat.arcs(&transition.inhibitors)?;
        if inhibitors.values().any(|a| a.multiplicity != 1.0.into()) {
            return Err("has an inhibitor arc whose multiplicity is not 1".into());
        }
        let inputs = flat.arcs(&transition.inputs)?;
        let outputs = flat.arcs(&transition.outputs)?;
        for arc in inputs.values().chain(outputs.values()) {
            self.spell(&arc.multiplicity)?;
        }
        let infinite_server = servers != Some(1.0) && !inputs.is_empty();
        if infinite_server && servers != Some(f64::INFINITY) {
            return Err("has several servers, but not infinitely many".into());
        }
        let rate = flat.flatten(rate)?;
        let timed = !is_immediate(transition);
        if !timed && rate == 0.0.into() {
            return Err("has the weight 0".into());
        }
        Ok(Labels {
            rate: self.spell(&rate)?,
            timed,
            infinite_server,
            priority: match timed {
                true => 1.0,
                false => flat.whole_priority(transition, levels),
            },
        })
    }

    /// A flat expression. PIPE 5 has no sign and no exponent in numbers.
    pub fn spell(&mut self, expr: &Expr) -> Result<String, Unwritable> {
        let foreign = || "has an expression beyond `+ - * /`, `floor` and `ceil`".to_owned();
        let (op, operands) = match expr {
            Expr::Number(x) if x.is_finite() && *x < 0.0 => return Ok(format!("(0-{})", -x)),
            Expr::Number(x) if x.is_finite() => return Ok(x.abs().to_string()),
            Expr::Tokens(place) => {
                self.read.insert(*place);
                return Ok(format!("#({})", self.ids[place.index()]));
            }
            Expr::Apply(op, operands) => (*op, operands),
            _ => return Err(foreign()),
        };
        let mut parts = Vec::new();
        for operand in operands {
            let text = self.spell(operand)?;
            let binary = matches!(operand, Expr::Apply(_, inner) if inner.len() > 1);
            parts.push(if binary { format!("({text})") } else { text });
        }
        Ok(match op {
            Op::Neg => format!("(0-{})", parts[0]),
            Op::Floor => format!("floor({})", parts[0]),
            Op::Ceil => format!("ceil({})", parts[0]),
            Op::Add => parts.join("+"),
            Op::Sub => parts.join("-"),
            Op::Mul => parts.join("*"),
            Op::Div => parts.join("/"),
            _ => return Err(foreign()),
        })
    }
}

fn has_guard(flat: &Flattener, transition: &Transition) -> bool {
    let always = |guard| flat.value(guard).is_some_and(|truth| truth.abs() > 0.0);
    !transition.guard.iter().all(always)
}

/// The first thing in an untimed net that an ISO net with inhibitor arcs cannot say.
pub(super) fn beyond_iso(flat: &Flattener) -> Option<String> {
    let net = flat.net.net();
    if !net.halts.is_empty() || flat.net.capacities().iter().any(Option::is_some) {
        return Some("the net has a capacity or a `halt`".to_owned());
    }
    if flat.priorities(false).len() > 1 {
        return Some("transitions differ in priority".to_owned());
    }
    let varies = |transition: &&Transition| {
        let mut arcs = transition.arcs();
        has_guard(flat, transition) || arcs.any(|arc| flat.value(&arc.multiplicity).is_none())
    };
    let name = Quoted(&net.transitions.iter().find(varies)?.name);
    Some(format!(
        "{name} has a guard or an arc that depends on the marking"
    ))
}
