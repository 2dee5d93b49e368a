//! Turns symbols into the net's expressions.

use hashbrown::HashMap;
use sojourn_net::{Expr, Net, Value, ValueId, ValueKind};

use crate::machine::{Node, Symbol, Symbols};

/// A larger part that is used twice gets a `let`, and so does a deeper one.
const LARGEST_REPEATED: usize = 12;
const DEEPEST: usize = 48;

#[derive(Clone)]
struct Subexpression {
    expr: Expr,
    size: usize,
    depth: usize,
}

pub(super) struct Exporter<'a> {
    pub net: Net,
    symbols: &'a Symbols,
    /// The symbols that are a `param` or a `let` of the net.
    pub named: HashMap<Symbol, ValueId>,
}

impl<'a> Exporter<'a> {
    pub fn new(net: Net, symbols: &'a Symbols) -> Self {
        Self {
            net,
            symbols,
            named: HashMap::new(),
        }
    }

    pub fn expr(&mut self, root: Symbol) -> Expr {
        let (mut uses, mut pending) = (HashMap::<Symbol, usize>::new(), vec![root]);
        while let Some(symbol) = pending.pop() {
            let count = uses.entry(symbol).or_default();
            *count += 1;
            if *count == 1 && !self.named.contains_key(&symbol) {
                pending.extend(self.symbols.node(symbol).operands());
            }
        }
        let mut order: Vec<Symbol> = uses.keys().copied().collect();
        order.sort_unstable();
        let mut parts = HashMap::new();
        for symbol in order {
            let mut part = self.part(symbol, &parts);
            if (uses[&symbol] > 1 && part.size > LARGEST_REPEATED) || part.depth > DEEPEST {
                self.name(symbol, part.expr);
                part = self.part(symbol, &parts);
            }
            parts.insert(symbol, part);
        }
        parts[&root].expr.clone()
    }

    fn part(&self, symbol: Symbol, parts: &HashMap<Symbol, Subexpression>) -> Subexpression {
        let node = self.symbols.node(symbol);
        let expr = match node {
            _ if let Some(&id) = self.named.get(&symbol) => Expr::Value(id),
            Node::Number(bits) => Expr::Number(f64::from_bits(bits)),
            Node::Tokens(place) => Expr::Tokens(place),
            Node::Enabled(transition) => Expr::Enabled(transition),
            Node::Rate(transition) => Expr::Rate(transition),
            Node::Callback(index) => Expr::Callback(self.symbols.callbacks[index].clone()),
            Node::Parameter {
                definition: inner, ..
            }
            | Node::Partial { value: inner, .. } => return parts[&inner].clone(),
            Node::Apply(op, _) => {
                let operands = || node.operands().map(|operand| &parts[&operand]);
                return Subexpression {
                    expr: Expr::Apply(op, operands().map(|part| part.expr.clone()).collect()),
                    size: 1 + operands().map(|part| part.size).sum::<usize>(),
                    depth: 1 + operands().map(|part| part.depth).max().unwrap_or(0),
                };
            }
        };
        Subexpression {
            expr,
            size: 1,
            depth: 1,
        }
    }

    fn name(&mut self, symbol: Symbol, expr: Expr) {
        let mut name = format!("part_{}", self.net.values.len());
        let is_parameter = |value: &&Value| value.kind == ValueKind::Param;
        let parameters = self.net.values.iter().take_while(is_parameter);
        while parameters.clone().any(|value| value.name == name) {
            name.push('_');
        }
        let id = self.net.values.push(Value {
            name,
            kind: ValueKind::Let,
            expr,
            origin: None,
        });
        self.named.insert(symbol, id);
    }
}
