//! Expressions whose values are not known yet, or whose origin is worth keeping.

use hashbrown::HashMap;
use index_vec::IndexVec;
use sojourn_net::{Callback, Op, PlaceId, TransitionId};

use super::{Ran, Stop, Symbol, Value};
use crate::c::source::Fault;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of a double.
    Number(u64),
    /// One value that a parameter was given; the number keeps equal ones apart.
    Parameter {
        definition: Symbol,
        serial: u32,
    },
    Tokens(PlaceId),
    Enabled(TransitionId),
    Rate(TransitionId),
    /// An index into [`Symbols::callbacks`].
    Callback(usize),
    /// Operands that the operator does not take repeat the first.
    Apply(Op, [Symbol; 3]),
    /// A variable that has been given a value only where a condition holds.
    Partial {
        defined: Symbol,
        value: Symbol,
    },
}

#[derive(Debug)]
struct Entry {
    node: Node,
    /// Its value, if it does not depend on the marking.
    known: Option<f64>,
    /// No value of it is lower.
    least: f64,
    was_read: bool,
    /// Whether its value has been used as a plain number.
    is_frozen: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Symbols {
    entries: IndexVec<Symbol, Entry>,
    ids: HashMap<Node, Symbol>,
    pub callbacks: Vec<Callback>,
    /// Conditions under which the latest step would have failed.
    pub(super) hazards: Vec<(Symbol, Fault)>,
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Symbol> {
        let (operands, count) = match self {
            Self::Apply(op, operands) => (Some(operands), op.arity().unwrap_or(2)),
            Self::Parameter { definition, .. } => (Some([definition; 3]), 1),
            Self::Partial { value, .. } => (Some([value; 3]), 1),
            _ => (None, 0),
        };
        operands.into_iter().flatten().take(count)
    }
}

impl Symbols {
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn node(&self, symbol: Symbol) -> Node {
        self.entries[symbol].node
    }

    pub fn known(&self, symbol: Symbol) -> Option<f64> {
        self.entries[symbol].known
    }

    pub fn least(&self, symbol: Symbol) -> f64 {
        self.entries[symbol].least
    }

    pub fn was_read(&self, symbol: Symbol) -> bool {
        self.entries[symbol].was_read
    }

    pub fn is_frozen(&self, symbol: Symbol) -> bool {
        self.entries[symbol].is_frozen
    }

    pub fn constant(&self, symbol: Symbol) -> Option<f64> {
        self.known(symbol)
            .filter(|_| matches!(self.node(symbol), Node::Number(_)))
    }

    pub fn intern(&mut self, node: Node) -> Symbol {
        if let Some(&symbol) = self.ids.get(&node) {
            return symbol;
        }
        let known = match node {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            Node::Parameter { definition, .. } => self.known(definition),
            Node::Apply(op, operands)
                if let [Some(a), Some(b), Some(c)] =
                    operands.map(|operand| self.known(operand)) =>
            {
                Some(op.apply(a, b, c))
            }
            _ => None,
        };
        let symbol = self.entries.push(Entry {
            node,
            known,
            least: self.lower_bound(node),
            was_read: false,
            is_frozen: false,
        });
        self.ids.insert(node, symbol);
        symbol
    }

    /// A parameter counts as unbounded, since a converted net may be given another value of it.
    fn lower_bound(&self, node: Node) -> f64 {
        match node {
            Node::Number(bits) => f64::from_bits(bits),
            Node::Tokens(_) | Node::Enabled(_) | Node::Rate(_) => 0.0,
            Node::Apply(op, operands) => match (op, operands.map(|operand| self.least(operand))) {
                _ if is_test(op) => 0.0,
                (Op::Abs | Op::Exp | Op::Sqrt, _) => 0.0,
                (Op::Add | Op::Min | Op::Max | Op::Floor | Op::Ceil, [a, b, c]) => {
                    op.apply(a, b, c)
                }
                (Op::Mul, [a, b, _]) if a >= 0.0 && b >= 0.0 => a * b,
                (Op::Div | Op::Pow | Op::Mod, [a, b, _]) if a >= 0.0 && b >= 0.0 => 0.0,
                (Op::If, [_, then, otherwise]) => then.min(otherwise),
                _ => f64::NEG_INFINITY,
            },
            _ => f64::NEG_INFINITY,
        }
    }

    pub fn number(&mut self, value: f64) -> Symbol {
        self.intern(Node::Number(value.to_bits()))
    }

    pub fn callback(&mut self, callback: Callback) -> Symbol {
        self.callbacks.push(callback);
        self.intern(Node::Callback(self.callbacks.len() - 1))
    }

    pub fn unary(&mut self, op: Op, a: Symbol) -> Symbol {
        self.apply(op, [a, a, a])
    }

    pub fn binary(&mut self, op: Op, a: Symbol, b: Symbol) -> Symbol {
        self.apply(op, [a, b, a])
    }

    pub fn with_number(&mut self, op: Op, a: Symbol, b: f64) -> Symbol {
        let b = self.number(b);
        self.binary(op, a, b)
    }

    /// `condition` is a [`truth`](Self::truth).
    pub fn choose(&mut self, condition: Symbol, then: Symbol, otherwise: Symbol) -> Symbol {
        self.apply(Op::If, [condition, then, otherwise])
    }

    pub fn is_truth(&self, symbol: Symbol) -> bool {
        match self.node(symbol) {
            Node::Apply(op, _) => is_test(op),
            Node::Enabled(_) => true,
            _ => matches!(self.constant(symbol), Some(0.0 | 1.0)),
        }
    }

    /// 1 or 0.
    pub fn truth(&mut self, symbol: Symbol) -> Symbol {
        self.with_number(Op::Ne, symbol, 0.0)
    }

    /// The simplifications give back the `and` and `or` that the compiler made into jumps.
    fn apply(&mut self, op: Op, operands @ [a, b, c]: [Symbol; 3]) -> Symbol {
        match (op, operands.map(|operand| self.constant(operand))) {
            (_, [Some(a), Some(b), Some(c)]) => self.number(op.apply(a, b, c)),
            (Op::If, [Some(0.0), ..]) => c,
            (Op::If, [Some(_), ..]) => b,
            (Op::If, _) if b == c => b,
            (Op::If, [_, _, Some(0.0)]) if self.is_truth(b) => self.binary(Op::And, a, b),
            (Op::If, [_, Some(1.0), _]) if self.is_truth(c) => self.binary(Op::Or, a, c),
            (Op::If, [_, Some(0.0), _] | [_, _, Some(1.0)])
                if self.is_truth(b) && self.is_truth(c) =>
            {
                let opposite = self.unary(Op::Not, a);
                self.choose(opposite, c, b)
            }
            (Op::And, [Some(0.0), ..] | [_, Some(1.0), _])
            | (Op::Or, [Some(1.0), ..] | [_, Some(0.0), _]) => a,
            (Op::And, [Some(1.0), ..] | [_, Some(0.0), _])
            | (Op::Or, [Some(0.0), ..] | [_, Some(1.0), _]) => b,
            (Op::Add, [Some(0.0), ..]) | (Op::Mul, [Some(1.0), ..]) => b,
            (Op::Add | Op::Sub, [_, Some(0.0), _]) | (Op::Mul | Op::Div, [_, Some(1.0), _]) => a,
            (Op::Ne, [_, Some(0.0), _]) | (Op::Eq, [_, Some(1.0), _]) if self.is_truth(a) => a,
            (Op::Eq, [_, Some(0.0), _]) if self.is_truth(a) => self.unary(Op::Not, a),
            _ => match (op, self.node(a)) {
                (Op::Not, Node::Apply(Op::Not, [inner, ..])) => inner,
                (Op::Not, Node::Apply(Op::Eq, parts)) => self.intern(Node::Apply(Op::Ne, parts)),
                (Op::Not, Node::Apply(Op::Ne, parts)) => self.intern(Node::Apply(Op::Eq, parts)),
                _ => self.intern(Node::Apply(op, operands)),
            },
        }
    }

    /// A number or a symbol, as a symbol.
    pub fn of(&mut self, value: Value) -> Ran<Symbol> {
        match value {
            Value::Symbol(symbol, _) => Ok(symbol),
            Value::Real(number) => Ok(self.number(number)),
            Value::Int(number) if number.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => {
                Ok(self.number(number as f64))
            }
            Value::Int(_) => Err(Stop::Opaque),
            _ => Err(value.misplaced("a number").into()),
        }
    }

    pub fn value(&self, symbol: Symbol, is_real: bool) -> Value {
        self.constant(symbol)
            .map_or(Value::Symbol(symbol, is_real), |number| {
                Value::number(number, is_real)
            })
    }

    /// The value with no symbol, if it does not depend on the marking.
    pub fn plain(&self, value: Value) -> Option<Value> {
        match value {
            Value::Symbol(symbol, is_real) => Some(Value::number(self.known(symbol)?, is_real)),
            _ => Some(value),
        }
    }

    /// As [`plain`](Self::plain), for a use that no expression records. The net is then right only
    /// for the present values of the parameters in it.
    pub fn settle(&mut self, value: Value) -> Ran<Value> {
        let plain = self.plain(value).ok_or(Stop::Opaque)?;
        if let Value::Symbol(symbol, _) = value {
            self.freeze(symbol);
        }
        Ok(plain)
    }

    pub fn freeze(&mut self, symbol: Symbol) {
        let mut pending = vec![symbol];
        while let Some(next) = pending.pop() {
            if !std::mem::replace(&mut self.entries[next].is_frozen, true) {
                pending.extend(self.node(next).operands());
            }
        }
    }

    /// What a variable that holds `value` gives when it is read; `fault` says that it has none.
    pub(super) fn read(&mut self, value: Value, fault: impl FnOnce() -> Fault) -> Ran<Value> {
        match value {
            Value::Unset => Err(fault().into()),
            Value::Symbol(symbol, is_real)
                if let Node::Partial { defined, value } = self.node(symbol) =>
            {
                let undefined = self.unary(Op::Not, defined);
                self.hazards.push((undefined, fault()));
                self.entries[value].was_read = true;
                Ok(self.value(value, is_real))
            }
            Value::Symbol(symbol, _) => {
                self.entries[symbol].was_read = true;
                Ok(value)
            }
            _ => Ok(value),
        }
    }

    /// `a` where `condition` holds, and else `b`; `None` if no expression can say that.
    pub(super) fn merge(&mut self, condition: Symbol, a: Value, b: Value) -> Option<Value> {
        if a == b {
            return Some(a);
        } else if a != Value::Unset && b != Value::Unset && a.is_real() != b.is_real() {
            return None;
        }
        let [never, always] = [0.0, 1.0].map(|truth| self.number(truth));
        let [first, second] = [a, b].map(|value| match value {
            Value::Unset => Some((never, None)),
            Value::Pointer(_) => None,
            Value::Symbol(symbol, _)
                if let Node::Partial { defined, value } = self.node(symbol) =>
            {
                Some((defined, Some(value)))
            }
            _ => Some((always, Some(self.of(value).ok()?))),
        });
        let (first, second) = (first?, second?);
        let defined = self.choose(condition, first.0, second.0);
        let value = self.choose(condition, first.1.or(second.1)?, second.1.or(first.1)?);
        let whole = if defined == always {
            value
        } else {
            self.intern(Node::Partial { defined, value })
        };
        Some(self.value(whole, a.is_real() || b.is_real()))
    }
}

fn is_test(op: Op) -> bool {
    use Op::*;
    matches!(op, Not | And | Or | Eq | Ne | Lt | Le | Gt | Ge)
}
