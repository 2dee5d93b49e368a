//! The operators of expressions, and what they do to doubles.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Arithmetic {
    /// As fractions, rounded once.
    #[default]
    Exact,
    /// Rounded at each step, as C does.
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Neg,
    Not,
    Abs,
    Floor,
    Ceil,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Factorial,
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    Pow,
    Binomial,
    Min,
    Max,
    And,
    Or,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    If,
}

impl Op {
    /// The number of operands, or `None` for an associative operator, which takes one or more.
    pub fn arity(self) -> Option<usize> {
        use Op::*;
        match self {
            Neg | Not | Abs | Floor | Ceil | Sqrt | Exp | Log => Some(1),
            Log10 | Sin | Cos | Tan | Asin | Acos | Atan | Factorial => Some(1),
            Sub | Div | Mod | Pow | Binomial | Eq | Ne | Lt | Le | Gt | Ge => Some(2),
            If => Some(3),
            Add | Mul | Min | Max | And | Or => None,
        }
    }

    /// Applies the operator, which ignores the operands that it does not take.
    ///
    /// An undefined truth value stays undefined wherever it decides the result, so that a guard
    /// of `0 / 0` is reported and not taken as true.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Not => choose(a, 0.0, 1.0),
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Factorial => factorial(a),
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Mod => modulo(a, b),
            Self::Pow => a.powf(b),
            Self::Binomial => binomial(a, b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::And => choose(a, choose(b, 1.0, 0.0), 0.0),
            Self::Or => choose(a, 1.0, choose(b, 1.0, 0.0)),
            Self::Eq => f64::from(a == b),
            Self::Ne => f64::from(a != b),
            Self::Lt => f64::from(a < b),
            Self::Le => f64::from(a <= b),
            Self::Gt => f64::from(a > b),
            Self::Ge => f64::from(a >= b),
            Self::If => choose(a, b, c),
        }
    }
}

#[inline(always)]
fn choose(condition: f64, then: f64, otherwise: f64) -> f64 {
    let chosen = if condition == 0.0 { otherwise } else { then };
    if condition.is_nan() {
        condition
    } else {
        chosen
    }
}

fn modulo(a: f64, b: f64) -> f64 {
    let rest = a % b;
    if rest != 0.0 && (rest < 0.0) != (b < 0.0) {
        rest + b
    } else {
        rest + 0.0
    }
}

/// Undefined unless `n` is whole and at least 0.
fn factorial(n: f64) -> f64 {
    if n.fract() != 0.0 || n < 0.0 {
        return f64::NAN;
    }
    // 171! is already infinite.
    (2..=n.min(171.0) as u8).map(f64::from).product()
}

/// The number of ways to choose `k` of `n`; undefined unless both are whole and `n >= 0`.
fn binomial(n: f64, k: f64) -> f64 {
    if n.fract() != 0.0 || k.fract() != 0.0 || n < 0.0 {
        return f64::NAN;
    }
    if k < 0.0 || k > n {
        return 0.0;
    }
    let k = k.min(n - k);
    let (mut ways, mut i) = (1.0_f64, 1.0);
    // Each step at least doubles the result, so overflow ends the loop within 1,024 steps.
    while i <= k && ways.is_finite() {
        ways = (ways / i * (n - k + i)).round();
        i += 1.0;
    }
    ways
}
