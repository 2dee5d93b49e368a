//! Tells a result that doubles cannot hold from one that the model leaves undefined.

use std::fmt;

use sojourn_base::{Cause, Diagnostic};

use crate::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutOfRange {
    Underflow,
    Overflow,
}

/// A value, and why it is not what the arithmetic of real numbers gives.
pub(crate) type Traced = (f64, Option<OutOfRange>);

impl OutOfRange {
    /// Makes `error` a limit, if the number that it is about left the range of doubles.
    pub fn explain(cause: Option<Self>, error: Diagnostic) -> Diagnostic {
        let Some(cause) = cause else {
            return error;
        };
        (error.restated(Cause::Limit, |message| {
            format!("{message}, through {cause}")
        }))
        .help(
            "write it so that each step stays in that range, as `exp(a - b)` for `exp(a) / exp(b)`",
        )
    }

    /// Applies `op`. A result that is an ordinary number again has no fault.
    pub(crate) fn trace(op: Op, [a, b, c]: [Traced; 3]) -> Traced {
        let value = op.apply(a.0, b.0, c.0);
        let is_ordinary = |operand: f64| operand.is_finite() && operand != 0.0;
        // An operand that is truly infinite or undefined explains a result that is the same.
        let is_cause = |(operand, fault): Traced| {
            fault.is_none() && (operand.is_nan() || (operand.is_infinite() && !value.is_nan()))
        };
        let scales = matches!(op, Op::Mul | Op::Div | Op::Pow | Op::Exp);
        let fault = match op {
            Op::If if !a.0.is_nan() => return if a.0 == 0.0 { c } else { b },
            _ if value.is_normal() || is_cause(a) || is_cause(b) => None,
            _ if !(is_ordinary(a.0) && is_ordinary(b.0)) => a.1.or(b.1),
            _ if value.is_infinite() => Some(Self::Overflow),
            _ => (scales && !value.is_nan()).then_some(Self::Underflow),
        };
        (value, fault)
    }
}

impl fmt::Display for OutOfRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Underflow => "underflow: a number on the way is too small for a double",
            Self::Overflow => "overflow: a number on the way is too large for a double",
        })
    }
}

pub fn spell(number: f64) -> String {
    match number {
        _ if number.is_nan() => "undefined (NaN)".to_owned(),
        _ if number != 0.0 && !(1e-5..1e16).contains(&number.abs()) => format!("{number:e}"),
        _ => number.to_string(),
    }
}
