//! Expressions and arcs for formats that have no `let`, and one arc between two nodes.

use std::collections::BTreeMap;

use hashbrown::HashSet;
use sojourn_net::{Arc, CompiledNet, Constant, Expr, Op, PlaceId, Timing, Transition, ValueId};

/// Definitions that use each other twice double at each level.
const MOST_TERMS: usize = 100_000;

/// What a format cannot hold, as it goes after the name of a transition: "has a guard".
pub(super) type Unwritable = String;

/// Replaces values by their definitions, and works out what is constant.
pub(super) struct Flattener<'n> {
    pub net: &'n CompiledNet,
    /// The parameters that stay symbols.
    pub symbols: HashSet<ValueId>,
}

impl Flattener<'_> {
    pub fn flatten(&self, expr: &Expr) -> Result<Expr, Unwritable> {
        sojourn_base::checkpoint();
        self.expand(expr, 0, &mut 0)
    }

    fn expand(&self, expr: &Expr, depth: usize, terms: &mut usize) -> Result<Expr, Unwritable> {
        *terms += 1;
        if depth > Expr::MAX_DEPTH || *terms > MOST_TERMS {
            return Err("has an expression that is too large without `let`".to_owned());
        }
        match expr {
            Expr::Value(id) if !self.symbols.contains(id) => match self.net.constant(*id) {
                Some(number) if self.symbols.is_empty() => Ok(Expr::Number(number)),
                _ => self.expand(&self.net.net().values[*id].expr, depth + 1, terms),
            },
            Expr::Apply(op, operands) => {
                let flat = operands.iter().map(|e| self.expand(e, depth + 1, terms));
                let mut flat: Vec<Expr> = flat.collect::<Result<_, _>>()?;
                let is_number = |e: &Expr| matches!(e, Expr::Number(_));
                if flat.iter().all(is_number)
                    && let Some(value) = self.value(expr)
                {
                    return Ok(Expr::Number(value));
                } else if matches!(op, Op::Add | Op::Sub) {
                    // A term such as 1 / 3 may have to cancel.
                    for (term, written) in flat.iter_mut().zip(operands) {
                        if is_number(term)
                            && let Some(exact) = self.exact(written)
                        {
                            *term = exact.to_expr();
                        }
                    }
                }
                Ok(Expr::Apply(*op, flat))
            }
            _ => Ok(expr.clone()),
        }
    }

    /// The value of an expression for the present parameters, unless it reads the marking.
    pub fn value(&self, expr: &Expr) -> Option<f64> {
        self.exact(expr).as_ref().map(Constant::rounded)
    }

    fn exact(&self, expr: &Expr) -> Option<Constant> {
        fold(expr, &|id| self.net.exact_constant(id))
    }

    /// Whether a constant would lose its digits in a file that rounds each parameter.
    pub fn needs_exact_parameters(&self, expr: &Expr) -> bool {
        let reread = fold(expr, &|id| self.net.constant(id).map(Constant::from));
        (self.value(expr).zip(reread))
            .is_some_and(|(value, reread)| (value - reread.rounded()).abs() > 1e-12 * value.abs())
    }

    /// One flat arc for each place, since arcs on one place add up.
    pub fn arcs(&self, arcs: &[Arc]) -> Result<BTreeMap<PlaceId, Arc>, Unwritable> {
        let mut merged = merged(arcs);
        for arc in merged.values_mut() {
            arc.multiplicity = self.flatten(&arc.multiplicity)?;
        }
        merged.retain(|_, arc| arc.multiplicity != Expr::Number(0.0));
        Ok(merged)
    }

    /// The priorities of the immediate or of the timed transitions, in order, each once.
    pub fn priorities(&self, immediate: bool) -> Vec<f64> {
        let transitions = self.net.net().transitions.iter();
        let of_kind = transitions.filter(|t| is_immediate(t) == immediate);
        let mut levels: Vec<f64> = of_kind.map(|t| self.priority(t)).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    }

    pub fn priority(&self, transition: &Transition) -> f64 {
        self.value(&transition.priority).unwrap_or(1.0)
    }

    /// A priority among `levels` as a small whole number from 1: itself if they all are.
    pub fn whole_priority(&self, transition: &Transition, levels: &[f64]) -> f64 {
        let own = self.priority(transition);
        let usual = |level: &f64| level.fract() == 0.0 && (1.0..=100.0).contains(level);
        match levels.iter().all(usual) {
            true => own,
            false => (1 + levels.partition_point(|&level| level < own)) as f64,
        }
    }
}

fn fold(expr: &Expr, value: &dyn Fn(ValueId) -> Option<Constant>) -> Option<Constant> {
    match expr {
        Expr::Number(number) => Some((*number).into()),
        Expr::Value(id) => value(*id),
        Expr::Apply(op, operands) => {
            let each = operands.iter().map(|operand| fold(operand, value));
            match (op, &each.collect::<Option<Vec<_>>>()?[..]) {
                (Op::If, [condition, a, b]) => Some(Constant::apply(*op, [condition, a, b])),
                (_, [only]) if op.arity().is_some() => Some(only.unary(*op)),
                (_, values) => values.iter().cloned().reduce(|a, b| a.binary(*op, &b)),
            }
        }
        _ => None,
    }
}

fn merged(arcs: &[Arc]) -> BTreeMap<PlaceId, Arc> {
    let mut by_place: BTreeMap<PlaceId, Vec<&Arc>> = BTreeMap::new();
    for arc in arcs {
        by_place.entry(arc.place).or_default().push(arc);
    }
    let sum = |(place, arcs): (PlaceId, Vec<&Arc>)| {
        let mut arc = arcs[0].clone();
        if arcs.len() > 1 {
            let counts = arcs.iter().map(|arc| arc.multiplicity.clone());
            arc.multiplicity = Expr::Apply(Op::Add, counts.collect());
        }
        (place, arc)
    };
    by_place.into_iter().map(sum).collect()
}

pub(super) fn is_immediate(transition: &Transition) -> bool {
    matches!(transition.timing, Timing::Immediate { .. })
}
