//! C's arithmetic. What C leaves undefined is a fault.

use sojourn_net::{Op, spell};

use super::{Pointer, Ran, Scalar, Stop, Symbol, Symbols, Value};
use crate::c::code::{Binary, Unary};
use crate::c::source::Fault;

/// Beyond this many symbols, parameters are no longer followed through arithmetic.
const MOST_FOLLOWED: usize = 1 << 20;

fn division_by_zero() -> Fault {
    fault!("an integer is divided by zero")
}

pub(super) fn unary(op: Unary, scalar: Scalar, value: Value, symbols: &mut Symbols) -> Ran<Value> {
    match (op, value) {
        (Unary::Complement, _) => {
            let ones = Value::Int(scalar.wrap(-1));
            binary(Binary::Xor, scalar, value, ones, symbols)
        }
        (_, Value::Real(number)) => Ok(Value::Real(-number)),
        (_, Value::Symbol(symbol, true)) => Ok(Value::Symbol(symbols.unary(Op::Neg, symbol), true)),
        _ => binary(Binary::Subtract, scalar, Value::Int(0), value, symbols),
    }
}

pub(super) fn binary(
    op: Binary,
    scalar: Scalar,
    a: Value,
    b: Value,
    symbols: &mut Symbols,
) -> Ran<Value> {
    match (a, b) {
        (Value::Symbol(..), _) | (_, Value::Symbol(..)) => {
            let is_real = scalar.is_real() && !op.compares();
            follow(
                [a, b],
                is_real,
                symbols,
                |[a, b], symbols| binary(op, scalar, a, b, symbols),
                |[a, b], symbols| symbolic(op, scalar, a, b, symbols),
            )
        }
        _ if scalar == Scalar::Pointer => pointers(op, a.pointer()?, b.pointer()?),
        _ if scalar.is_real() => Ok(reals(op, scalar, a.real()?, b.real()?)),
        _ => Ok(Value::Int(integers(op, scalar, a.int()?, b.int()?)?)),
    }
}

/// Applies an operation to operands among which is a symbol. If they are all known, the symbolic
/// form is kept only where it gives what C does.
fn follow<const N: usize>(
    operands: [Value; N],
    is_real: bool,
    symbols: &mut Symbols,
    exactly: impl Fn([Value; N], &mut Symbols) -> Ran<Value>,
    symbolically: impl Fn([Symbol; N], &mut Symbols) -> Option<Symbol>,
) -> Ran<Value> {
    let plain: Option<Vec<Value>> = operands.iter().map(|&x| symbols.plain(x)).collect();
    let exact = plain
        .map(|plain| exactly(std::array::from_fn(|i| plain[i]), symbols))
        .transpose()?;
    let mut found = None;
    if exact.is_none() || symbols.count() < MOST_FOLLOWED {
        let parts: Option<Vec<Symbol>> = operands.iter().map(|&x| symbols.of(x).ok()).collect();
        found = parts.and_then(|parts| symbolically(std::array::from_fn(|i| parts[i]), symbols));
    }
    match (found.map(|symbol| symbols.value(symbol, is_real)), exact) {
        (Some(value), None) => Ok(value),
        (Some(value), Some(exact)) if symbols.plain(value) == Some(exact) => Ok(value),
        (_, Some(exact)) => operands
            .into_iter()
            .try_for_each(|operand| symbols.settle(operand).map(drop))
            .map(|()| exact),
        (None, None) => Err(Stop::Opaque),
    }
}

fn comparison<T: PartialOrd>(op: Binary, a: T, b: T) -> i64 {
    i64::from(match op {
        Binary::Equal => a == b,
        Binary::Unequal => a != b,
        Binary::Less => a < b,
        Binary::AtMost => a <= b,
        Binary::Greater => a > b,
        _ => a >= b,
    })
}

fn pointers(op: Binary, a: Pointer, b: Pointer) -> Ran<Value> {
    match op {
        _ if a.base == b.base => Ok(Value::Int(comparison(op, a.offset, b.offset))),
        Binary::Equal | Binary::Unequal => Ok(Value::Int((op == Binary::Unequal).into())),
        _ => bail!("pointers into different objects have no order"),
    }
}

fn reals(op: Binary, scalar: Scalar, a: f64, b: f64) -> Value {
    let result = match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        _ => return Value::Int(comparison(op, a, b)),
    };
    // A double has more than twice the digits of a float, so rounding twice does no harm.
    match scalar {
        Scalar::F32 => Value::Real((result as f32).into()),
        _ => Value::Real(result),
    }
}

fn integers(op: Binary, scalar: Scalar, a: i64, b: i64) -> Result<i64, Fault> {
    let (a, b) = (scalar.widen(a), scalar.widen(b));
    let result = match op {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a.wrapping_mul(b),
        Binary::Divide => a.checked_div(b).ok_or_else(division_by_zero)?,
        Binary::Remainder => a.checked_rem(b).ok_or_else(division_by_zero)?,
        Binary::ShiftLeft | Binary::ShiftRight if !(0..(8 * scalar.size()).into()).contains(&b) => {
            bail!("an integer of {} bits is shifted by {b}", 8 * scalar.size());
        }
        Binary::ShiftLeft => return Ok(scalar.wrap((a as i64) << b)),
        Binary::ShiftRight => a >> b,
        Binary::And => a & b,
        Binary::Or => a | b,
        Binary::Xor => a ^ b,
        _ => return Ok(comparison(op, a, b)),
    };
    let wrapped = scalar.wrap(result as i64);
    if scalar.is_signed() && i128::from(wrapped) != result {
        return Err(fault!(
            "the result {result} overflows an integer of {} bits",
            8 * scalar.size()
        )
        .help("compute it with `double`"));
    }
    Ok(wrapped)
}

/// An `int` is exact in a double. Where it would overflow, which C does not define, it stays exact.
fn symbolic(
    op: Binary,
    scalar: Scalar,
    a: Symbol,
    b: Symbol,
    symbols: &mut Symbols,
) -> Option<Symbol> {
    let is_natural = symbols.least(a) >= 0.0 && symbols.least(b) >= 0.0;
    let direct = match op {
        _ if scalar == Scalar::Pointer || (scalar == Scalar::U64 && !is_natural) => return None,
        Binary::Equal => Op::Eq,
        Binary::Unequal => Op::Ne,
        Binary::Less => Op::Lt,
        Binary::AtMost => Op::Le,
        Binary::Greater => Op::Gt,
        Binary::AtLeast => Op::Ge,
        Binary::And if symbols.is_truth(a) && symbols.is_truth(b) => Op::And,
        Binary::Or if symbols.is_truth(a) && symbols.is_truth(b) => Op::Or,
        _ if !(scalar == Scalar::F64 || scalar.is_signed()) => return None,
        Binary::Add => Op::Add,
        Binary::Subtract => Op::Sub,
        // A product of `long`s may have more digits than a double.
        Binary::Multiply if scalar != Scalar::I64 => Op::Mul,
        Binary::Divide if scalar.is_real() => Op::Div,
        Binary::Divide | Binary::Remainder => return Some(divide(op, a, b, is_natural, symbols)),
        _ => return None,
    };
    Some(symbols.binary(direct, a, b))
}

fn divide(op: Binary, a: Symbol, b: Symbol, is_natural: bool, symbols: &mut Symbols) -> Symbol {
    if symbols.known(b).is_none_or(|known| known == 0.0) && symbols.least(b) <= 0.0 {
        let is_zero = symbols.with_number(Op::Eq, b, 0.0);
        symbols.hazards.push((is_zero, division_by_zero()));
    }
    let ratio = symbols.binary(Op::Div, a, b);
    let quotient = truncated(ratio, symbols);
    match op {
        Binary::Divide => quotient,
        _ if is_natural => symbols.binary(Op::Mod, a, b),
        _ => {
            let whole = symbols.binary(Op::Mul, quotient, b);
            symbols.binary(Op::Sub, a, whole)
        }
    }
}

fn truncated(symbol: Symbol, symbols: &mut Symbols) -> Symbol {
    let down = symbols.unary(Op::Floor, symbol);
    if symbols.least(symbol) >= 0.0 {
        return down;
    }
    let is_negative = symbols.with_number(Op::Lt, symbol, 0.0);
    let up = symbols.unary(Op::Ceil, symbol);
    symbols.choose(is_negative, up, down)
}

pub(crate) fn convert(value: Value, from: Scalar, to: Scalar, symbols: &mut Symbols) -> Ran<Value> {
    Ok(match (value, to) {
        (Value::Symbol(..), _) => {
            let exactly =
                |[value]: [Value; 1], symbols: &mut Symbols| convert(value, from, to, symbols);
            return follow(
                [value],
                to.is_real(),
                symbols,
                exactly,
                |[symbol], symbols| convert_symbol(symbol, from, to, symbols),
            );
        }
        (Value::Int(bits), Scalar::Bool) => Value::Int((bits != 0).into()),
        (Value::Int(bits), Scalar::F32) => Value::Real((from.widen(bits) as f32).into()),
        (Value::Int(bits), Scalar::F64) => Value::Real(from.widen(bits) as f64),
        (Value::Int(bits), _) => Value::Int(to.wrap(bits)),
        (Value::Real(number), Scalar::Bool) => Value::Int((number != 0.0).into()),
        (Value::Real(number), Scalar::F32) => Value::Real((number as f32).into()),
        (Value::Real(_), Scalar::F64) => value,
        (Value::Real(number), _) if !number.is_nan() && to.range().contains(&(number as i128)) => {
            Value::Int(number as i128 as i64)
        }
        (Value::Real(number), _) => {
            bail!(
                "{} overflows the integer that it is put into",
                spell(number)
            );
        }
        _ => return Err(value.misplaced("a number").into()),
    })
}

fn convert_symbol(
    symbol: Symbol,
    from: Scalar,
    to: Scalar,
    symbols: &mut Symbols,
) -> Option<Symbol> {
    match to {
        Scalar::Bool => Some(symbols.truth(symbol)),
        _ if to == from || to == Scalar::F64 || symbols.is_truth(symbol) => Some(symbol),
        Scalar::I32 | Scalar::I64 if from.is_real() => {
            if symbols.known(symbol).is_none() {
                let size = symbols.unary(Op::Abs, symbol);
                let fits = symbols.with_number(Op::Lt, size, (to.range().end() + 1) as f64);
                let overflows = symbols.unary(Op::Not, fits);
                let fault = fault!("a floating number overflows the integer that it is put into");
                symbols.hazards.push((overflows, fault));
            }
            Some(truncated(symbol, symbols))
        }
        Scalar::F32 => None,
        _ if from.is_real() || to.size() < from.size() => None,
        _ if to.is_signed() => (to.size() > from.size()).then_some(symbol),
        _ => (symbols.least(symbol) >= 0.0).then_some(symbol),
    }
}
