//! Expressions in GreatSPN's grammar, which keeps integers, reals and truth values apart.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Expr, Op, Query, ValueId};

use self::Sort::{Integer, Real, Truth};
use super::expression::number;
use super::flat::{Flattener, Unwritable};

/// The solvers get expressions as text, and their grammars are smaller than the editor's: no number
/// has an exponent, only integers are compared, and `Floor` and `Ceil` give no integer. The editor
/// hands `Binomial` over under a name that they do not know.
const EXPONENT: &str = "a number with an exponent inside an expression";
const REAL_COMPARISON: &str = "a comparison of real numbers";
const FLOOR: &str = "`Floor`";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Integer,
    Real,
    Truth,
}

struct Typed {
    text: String,
    sort: Sort,
    /// Whether it needs no brackets as an operand.
    atomic: bool,
}

impl Typed {
    fn atom(text: String, sort: Sort) -> Self {
        let atomic = true;
        Self { text, sort, atomic }
    }

    fn compound(text: String, sort: Sort) -> Self {
        let atomic = false;
        Self { text, sort, atomic }
    }

    fn operand(self) -> String {
        match self.atomic {
            true => self.text,
            false => format!("({})", self.text),
        }
    }

    fn numeric(self) -> Self {
        match self.sort {
            Truth => Self::atom(format!("If[{}, 1, 0]", self.text), Integer),
            _ => self,
        }
    }

    fn truth(self) -> Self {
        match self.sort {
            Truth => self,
            _ => Self::compound(format!("{} != 0", self.operand()), Truth),
        }
    }

    /// For a divisor or a base, lest the operation be that of integers.
    fn real(self) -> Self {
        match self.sort {
            Real => self,
            _ if self.text.parse::<u32>().is_ok() => Self::atom(self.text + ".0", Real),
            _ => Self::compound(format!("1.0 * {}", self.numeric().operand()), Real),
        }
    }
}

/// Spells flat expressions, and notes the parameters that it has to replace by their values.
pub(super) struct GreatSpn<'n> {
    pub flat: &'n Flattener<'n>,
    /// The identifiers of the places, then of the transitions.
    pub nodes: &'n [String],
    pub constants: HashMap<ValueId, &'n str>,
    pub integers: &'n HashSet<ValueId>,
    pub frozen: HashSet<ValueId>,
    /// What has been written that GreatSPN's editor reads and its solvers do not.
    pub beyond_solvers: BTreeSet<&'static str>,
}

impl GreatSpn<'_> {
    /// Notes that the file is right only for the present values of the parameters in `expr`.
    pub fn freeze(&mut self, expr: &Expr) {
        expr.walk(&mut |part| {
            if let Expr::Value(id) = part {
                self.frozen.insert(*id);
            }
        });
    }

    pub fn real(&mut self, expr: &Expr) -> Result<String, Unwritable> {
        Ok(match expr {
            Expr::Number(x) if x.is_finite() => real_literal(*x),
            _ => self.spell(expr)?.numeric().text,
        })
    }

    /// A real that stands inside a call.
    pub fn argument(&mut self, expr: &Expr) -> Result<String, Unwritable> {
        if let Expr::Number(x) = expr {
            self.literal(*x)?;
        }
        self.real(expr)
    }

    /// An expression that is known to be whole.
    pub fn integer(&mut self, expr: &Expr) -> Result<String, Unwritable> {
        let typed = self.spell(expr)?.numeric();
        match (typed.sort, self.flat.value(expr)) {
            (Integer, _) => Ok(typed.text),
            (_, None) => {
                self.beyond_solvers.insert(FLOOR);
                Ok(format!("Floor[{}]", typed.text))
            }
            (_, Some(x)) if is_integer(x) => {
                self.freeze(expr);
                Ok(x.to_string())
            }
            (_, Some(x)) => {
                let count = number(x);
                Err(format!("has the count {count}, which is no 32-bit integer"))
            }
        }
    }

    pub fn condition(&mut self, expr: &Expr) -> Result<String, Unwritable> {
        Ok(self.spell(expr)?.truth().text)
    }

    /// The formula of a measure, if it is a long-run probability, mean count or throughput.
    pub fn measure(&mut self, expr: &Expr) -> Option<String> {
        let Expr::Query(Query::Steady, arguments) = expr else {
            return None;
        };
        let reward = self.flat.flatten(&arguments[0]).ok()?;
        if let Expr::Fires(id) = reward {
            let node = self.flat.net.net().places.len() + id.index();
            return Some(format!("X{{{}}}", self.nodes[node]));
        }
        let typed = self.spell(&reward).ok()?;
        match typed.sort {
            Truth => Some(format!("P{{{}}}", typed.text)),
            // In a measure, a slash begins a condition.
            Integer if !typed.text.contains('/') => Some(format!("E{{{}}}", typed.text)),
            _ => None,
        }
    }

    fn literal(&mut self, x: f64) -> Result<Typed, Unwritable> {
        let typed = literal(x)?;
        self.beyond_solvers
            .extend(typed.text.contains('e').then_some(EXPONENT));
        Ok(typed)
    }

    fn spell(&mut self, expr: &Expr) -> Result<Typed, Unwritable> {
        match expr {
            Expr::Number(x) => self.literal(*x),
            Expr::Value(id) => {
                let integer = self.integers.contains(id);
                let sort = if integer { Integer } else { Real };
                Ok(Typed::atom(self.constants[id].to_owned(), sort))
            }
            Expr::Tokens(id) => {
                let text = format!("#{}", self.nodes[id.index()]);
                Ok(Typed::atom(text, Integer))
            }
            Expr::Apply(op, operands) => {
                // Storm reads no function of GreatSPN's, so one of constants is worked out.
                let arithmetic = matches!(op, Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Neg);
                if (!arithmetic || self.flat.needs_exact_parameters(expr))
                    && let Some(value) = self.flat.value(expr)
                {
                    self.freeze(expr);
                    return self.literal(value);
                }
                let parts = operands.iter().map(|operand| self.spell(operand));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                self.beyond_solvers.extend(beyond_solvers(*op, &parts));
                apply(*op, parts)
            }
            _ => Err("has an expression that GreatSPN lacks".to_owned()),
        }
    }
}

fn beyond_solvers(op: Op, parts: &[Typed]) -> Option<&'static str> {
    let compared = match op {
        Op::Floor => return Some(FLOOR),
        Op::Ceil => return Some("`Ceil`"),
        Op::Binomial => return Some("`Binomial`"),
        Op::If => &parts[..1],
        Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::And | Op::Or | Op::Not => parts,
        _ => &[],
    };
    let is_real = compared.iter().any(|part| part.sort == Real);
    is_real.then_some(REAL_COMPARISON)
}

fn apply(op: Op, mut parts: Vec<Typed>) -> Result<Typed, Unwritable> {
    let condition = (op == Op::If).then(|| parts.remove(0).truth().text);
    let convert = |(index, part): (usize, Typed)| match (op, index) {
        (Op::And | Op::Or | Op::Not, _) => part.truth(),
        (Op::Div, 1) | (Op::Pow, 0) => part.real(),
        _ => part.numeric(),
    };
    let parts: Vec<Typed> = parts.into_iter().enumerate().map(convert).collect();
    let whole = parts.iter().all(|part| part.sort == Integer);
    let sort = if whole { Integer } else { Real };
    let parts: Vec<String> = parts.into_iter().map(Typed::operand).collect();
    let infix = |symbol: &str, sort| Typed::compound(parts.join(&format!(" {symbol} ")), sort);
    let call = |name: &str, sort| Typed::atom(format!("{name}[{}]", parts.join(", ")), sort);
    let nested = |name: &str| {
        let opening = format!("{name}[").repeat(parts.len() - 1);
        let rest: String = parts[1..].iter().map(|part| format!(", {part}]")).collect();
        Typed::atom(format!("{opening}{}{rest}", parts[0]), sort)
    };
    Ok(match op {
        Op::Neg => Typed::compound(format!("-{}", parts[0]), sort),
        Op::Not => Typed::compound(format!("!{}", parts[0]), Truth),
        // These have the names of our operators.
        Op::Abs | Op::Factorial => call(&format!("{op:?}"), sort),
        Op::Floor | Op::Ceil => call(&format!("{op:?}"), Integer),
        Op::Sqrt | Op::Exp | Op::Pow => call(&format!("{op:?}"), Real),
        Op::Sin | Op::Cos | Op::Tan | Op::Asin | Op::Acos | Op::Atan => {
            call(&format!("{op:?}"), Real)
        }
        Op::Binomial if whole => call("Binomial", sort),
        // This has the sign of the divisor, whichever sign `Mod` gives.
        Op::Mod if whole => {
            let (inner, divisor) = (call("Mod", sort).text, &parts[1]);
            Typed::atom(format!("Mod[{inner} + {divisor}, {divisor}]"), sort)
        }
        Op::Binomial | Op::Mod | Op::Log | Op::Log10 => {
            return Err("takes `log`, or `%` or `binomial` of reals, of the marking".to_owned());
        }
        Op::Min => nested("Min"),
        Op::Max => nested("Max"),
        Op::Add => infix("+", sort),
        Op::Sub => infix("-", sort),
        Op::Mul => infix("*", sort),
        Op::Div => infix("/", Real),
        Op::And => infix("&&", Truth),
        Op::Or => infix("||", Truth),
        Op::Eq => infix("==", Truth),
        Op::Ne => infix("!=", Truth),
        Op::Lt => infix("<", Truth),
        Op::Le => infix("<=", Truth),
        Op::Gt => infix(">", Truth),
        Op::Ge => infix(">=", Truth),
        Op::If => {
            let condition = condition.unwrap_or_default();
            Typed::atom(format!("If[{condition}, {}]", parts.join(", ")), sort)
        }
    })
}

pub(super) fn is_integer(x: f64) -> bool {
    x.fract() == 0.0 && x.abs() <= f64::from(i32::MAX)
}

fn literal(x: f64) -> Result<Typed, Unwritable> {
    let (text, sort) = match x {
        _ if !x.is_finite() => return Err("uses an infinite or undefined number".to_owned()),
        _ if is_integer(x) => ((x + 0.0).to_string(), Integer),
        _ => (real_literal(x), Real),
    };
    let atomic = x >= 0.0;
    Ok(Typed { text, sort, atomic })
}

/// A real needs its point, even before an exponent.
pub(super) fn real_literal(x: f64) -> String {
    match number(x) {
        text if text.contains('.') => text,
        text if text.contains('e') => text.replace('e', ".0e"),
        text => text + ".0",
    }
}
