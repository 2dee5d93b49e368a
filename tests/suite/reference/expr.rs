//! Expressions over a marking: their value and their `.srn` text.

use std::fmt;

use super::{Marking, Net};

#[derive(Clone, Copy)]
pub enum Op {
    Add,
    Mul,
    Div,
    Rem,
    Min,
    Max,
    Less,
    AtLeast,
    Equal,
    And,
    Or,
}

/// Places and transitions are given by their index in the net.
#[derive(Clone)]
pub enum Expr {
    Number(f64),
    Tokens(usize),
    Enabled(usize),
    Rate(usize),
    Not(Box<Expr>),
    Binary(Op, Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
}

impl Expr {
    /// `self op right`.
    pub fn with(self, op: Op, right: Expr) -> Expr {
        Expr::Binary(op, Box::new([self, right]))
    }

    /// Whether this is more than a literal.
    pub fn varies(&self) -> bool {
        !matches!(self, Expr::Number(_))
    }

    /// Whether the value is not zero.
    pub fn holds(&self, net: &Net, marking: &Marking) -> bool {
        self.value(net, marking) != 0.0
    }

    /// The value in IEEE doubles.
    pub fn value(&self, net: &Net, marking: &Marking) -> f64 {
        let firing = |t: usize| net.firings(marking).into_iter().find(|f| f.transition == t);
        match self {
            Expr::Number(number) => *number,
            Expr::Tokens(place) => marking[*place] as f64,
            Expr::Enabled(t) => f64::from(firing(*t).is_some()),
            Expr::Rate(t) => firing(*t).map_or(0.0, |firing| firing.speed.0),
            Expr::Not(inner) => f64::from(!inner.holds(net, marking)),
            Expr::If(parts) => {
                let branch = if parts[0].holds(net, marking) { 1 } else { 2 };
                parts[branch].value(net, marking)
            }
            Expr::Binary(op, sides) => {
                op.apply(sides[0].value(net, marking), sides[1].value(net, marking))
            }
        }
    }
}

impl Op {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Op::Add => a + b,
            Op::Mul => a * b,
            Op::Div => a / b,
            Op::Rem => a - b * (a / b).floor(),
            Op::Min => a.min(b),
            Op::Max => a.max(b),
            Op::Less => f64::from(a < b),
            Op::AtLeast => f64::from(a >= b),
            Op::Equal => f64::from(a == b),
            Op::And => f64::from(a != 0.0 && b != 0.0),
            Op::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

/// Brackets everything, so that the program rounds in the same order.
impl fmt::Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expr::Number(number) => write!(out, "{number}"),
            Expr::Tokens(place) => write!(out, "#p{place}"),
            Expr::Enabled(t) => write!(out, "enabled(t{t})"),
            Expr::Rate(t) => write!(out, "rate(t{t})"),
            Expr::Not(inner) => write!(out, "(not {inner})"),
            Expr::If(parts) => {
                let [test, yes, no] = &**parts;
                write!(out, "(if {test} then {yes} else {no})")
            }
            Expr::Binary(op, sides) => {
                let [a, b] = &**sides;
                match op {
                    Op::Add => write!(out, "({a} + {b})"),
                    Op::Mul => write!(out, "({a} * {b})"),
                    Op::Div => write!(out, "({a} / {b})"),
                    Op::Rem => write!(out, "({a} % {b})"),
                    Op::Min => write!(out, "min({a}, {b})"),
                    Op::Max => write!(out, "max({a}, {b})"),
                    Op::Less => write!(out, "({a} < {b})"),
                    Op::AtLeast => write!(out, "({a} >= {b})"),
                    Op::Equal => write!(out, "({a} == {b})"),
                    Op::And => write!(out, "({a} and {b})"),
                    Op::Or => write!(out, "({a} or {b})"),
                }
            }
        }
    }
}
