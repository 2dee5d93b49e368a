//! Names, numbers and expressions in the `.srn` language.

use sojourn_net::{Expr, Net, Op, Role};
use unicode_normalization::is_nfc;

use crate::parse::{Builtin, SRN};
use crate::wording::joined;

/// How tightly an expression binds, from the loosest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Conditional,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
    Operand,
}

/// `expr` in the `.srn` language, with the brackets that keep its order of evaluation.
pub fn expression(net: &Net, expr: &Expr) -> String {
    within(net, expr, Precedence::Conditional)
}

/// `expr` where only one operand may stand, as before the `*` of an arc.
pub(super) fn operand(net: &Net, expr: &Expr) -> String {
    within(net, expr, Precedence::Operand)
}

fn within(net: &Net, expr: &Expr, loosest: Precedence) -> String {
    match spell(net, expr) {
        (text, level) if level < loosest => format!("({text})"),
        (text, _) => text,
    }
}

fn spell(net: &Net, expr: &Expr) -> (String, Precedence) {
    let text = match expr {
        Expr::Number(x) if x.is_nan() => return ("0 / 0".to_owned(), Precedence::Product),
        Expr::Callback(callback) if callback.always_fails() => return spell(net, &f64::NAN.into()),
        Expr::Number(x) if x.is_sign_negative() => return (number(*x), Precedence::Sign),
        Expr::Apply(op, operands) => return apply(net, *op, operands),
        Expr::Number(x) => number(*x),
        Expr::Value(id) => name(&net.values[*id].name),
        Expr::Measure(id) => name(&net.measures[*id].name),
        Expr::Tokens(id) => format!("#{}", name(&net.places[*id].name)),
        Expr::Enabled(id) => format!("enabled({})", name(&net.transitions[*id].name)),
        Expr::Rate(id) => format!("rate({})", name(&net.transitions[*id].name)),
        Expr::Fires(id) => format!("fires({})", name(&net.transitions[*id].name)),
        Expr::Callback(callback) => format!("{callback:?}"),
        Expr::Submodel(submodel, arguments) => {
            let setting = |(parameter, value): (&String, _)| {
                format!(", {} = {}", name(parameter), expression(net, value))
            };
            let pairs = submodel.parameters.iter().zip(arguments);
            let settings: String = pairs.map(setting).collect();
            let (file, measure) = (quoted(&submodel.file), name(&submodel.measure));
            format!("submodel({file}, {measure}{settings})")
        }
        Expr::Query(query, arguments) => {
            let pairs = query.roles().iter().zip(arguments);
            let each = pairs.map(|argument| match argument {
                (Role::Transition, Expr::Fires(id)) => name(&net.transitions[*id].name),
                (_, argument) => expression(net, argument),
            });
            format!("{}({})", query.name(), joined(each, ", "))
        }
    };
    (text, Precedence::Operand)
}

pub(crate) fn call(net: &Net, function: &str, arguments: &[Expr]) -> String {
    let arguments = arguments.iter().map(|a| expression(net, a));
    format!("{function}({})", joined(arguments, ", "))
}

fn apply(net: &Net, op: Op, operands: &[Expr]) -> (String, Precedence) {
    use Precedence::*;
    let part = |index: usize, loosest| within(net, &operands[index], loosest);
    // Sums and products round, so only the first operand may go without its brackets.
    let chain = |symbol: &str, level, right| {
        let mut text = part(0, level);
        for next in &operands[1..] {
            text += &match next {
                Expr::Apply(Op::Neg, inner) if op == Op::Add => {
                    format!(" - {}", within(net, &inner[0], right))
                }
                _ => format!(" {symbol} {}", within(net, next, right)),
            };
        }
        (text, level)
    };
    let compare = |symbol| {
        let text = format!("{} {symbol} {}", part(0, Sum), part(1, Sum));
        (text, Comparison)
    };
    match op {
        Op::And | Op::Or if operands.len() == 1 => (format!("{} and true", part(0, And)), And),
        Op::Neg => (format!("-{}", part(0, Power)), Sign),
        Op::Not => (format!("not {}", part(0, Not)), Not),
        Op::Add => chain("+", Sum, Product),
        Op::Sub => chain("-", Sum, Product),
        Op::Mul => chain("*", Product, Sign),
        Op::Div => chain("/", Product, Sign),
        Op::Mod => chain("%", Product, Sign),
        Op::And => chain("and", And, And),
        Op::Or => chain("or", Or, Or),
        Op::Pow => (format!("{} ^ {}", part(0, Operand), part(1, Sign)), Power),
        Op::Eq => compare("=="),
        Op::Ne => compare("!="),
        Op::Lt => compare("<"),
        Op::Le => compare("<="),
        Op::Gt => compare(">"),
        Op::Ge => compare(">="),
        Op::If => {
            let (condition, then, otherwise) = (part(0, Or), part(1, Or), part(2, Conditional));
            let text = format!("if {condition} then {then} else {otherwise}");
            (text, Conditional)
        }
        _ => {
            let mut functions = SRN.functions.iter();
            let found = functions.find(|entry| matches!(entry.1, Builtin::Op(own) if own == op));
            let (function, _) = found.expect("the language has every other operator as a function");
            (call(net, function, operands), Operand)
        }
    }
}

/// The shortest decimal that reads back as exactly `x`.
pub fn number(x: f64) -> String {
    if x == 0.0 || (1e-4..1e15).contains(&x.abs()) {
        format!("{x}")
    } else {
        format!("{x:e}")
    }
}

pub fn name(name: &str) -> String {
    sojourn_base::checkpoint();
    match split_indices(name) {
        Some((stem, indices)) => format!("{}[{}]", self::stem(stem), indices.replace(',', ", ")),
        None => stem(name),
    }
}

/// `link` and `1,2` of `link[1,2]`, if reading them as indices gives the same name again.
pub(super) fn split_indices(name: &str) -> Option<(&str, &str)> {
    let (stem, indices) = name.strip_suffix(']')?.rsplit_once('[')?;
    let canonical = |index: &str| index.parse::<i32>().is_ok_and(|i| i.to_string() == index);
    (!stem.is_empty() && indices.split(',').all(canonical)).then_some((stem, indices))
}

fn stem(stem: &str) -> String {
    let word = stem.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && stem.chars().all(|c| c.is_alphanumeric() || c == '_');
    // Reading brings a text to NFC, which would make another name of this one.
    if word && is_nfc(stem) && !SRN.reserved.contains(&stem) {
        return stem.to_owned();
    }
    quoted(stem)
}

fn quoted(stem: &str) -> String {
    let (stable, mut quoted) = (is_nfc(stem), String::from('"'));
    for c in stem.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            _ if is_unseen(c) || !(stable || c.is_ascii()) => quoted.extend(c.escape_unicode()),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}

/// Characters that an editor hides or acts on, or that XML cannot hold.
pub(super) fn is_unseen(c: char) -> bool {
    let reorders = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    c.is_control() || reorders || matches!(c, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}
