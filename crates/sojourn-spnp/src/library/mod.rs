//! The part of the C library that models may use. All of it goes through the checks of `Memory`.

pub(crate) mod files;
pub(crate) mod format;
pub(crate) mod math;
pub(crate) mod strings;

use sojourn_net::Op;

use crate::c::source::Fault;
use crate::machine::{Call, Memory, Pointer, Ran, Stop, Symbols, Value};
use crate::names::Group;

/// The arguments of a call, where a missing one is a fault.
#[derive(Clone, Copy)]
struct Arguments<'a>(&'a [Value]);

impl<'a> Arguments<'a> {
    fn get(self, index: usize) -> Result<Value, Fault> {
        let found = self.0.get(index).copied();
        found.ok_or_else(|| fault!("argument {} is missing", index + 1))
    }

    fn int(self, index: usize) -> Result<i64, Fault> {
        self.get(index)?.int()
    }

    fn real(self, index: usize) -> Result<f64, Fault> {
        self.get(index)?.real()
    }

    fn pointer(self, index: usize) -> Result<Pointer, Fault> {
        self.get(index)?.pointer()
    }

    /// A `size_t`. A negative one is huge, as in C, and so fails the bounds checks.
    fn size(self, index: usize) -> Result<usize, Fault> {
        Ok(usize::try_from(self.int(index)?).unwrap_or(usize::MAX))
    }

    fn after(self, count: usize) -> &'a [Value] {
        self.0.get(count..).unwrap_or_default()
    }
}

fn unknown(stem: &str) -> Stop {
    fault!("`{stem}` is not supported").into()
}

/// A call of `math.h`, of `string.h` or the like. An expression is kept where there is one.
pub(crate) fn compute(call: Call, memory: &mut Memory, symbols: &mut Symbols) -> Ran<Value> {
    let is_plain = |argument: &Value| !matches!(argument, Value::Symbol(..));
    let op = match call.native.stem {
        _ if call.arguments.iter().all(is_plain) => None,
        "fabs" | "abs" | "labs" => Some(Op::Abs),
        "floor" => Some(Op::Floor),
        "ceil" => Some(Op::Ceil),
        "sqrt" => Some(Op::Sqrt),
        "exp" => Some(Op::Exp),
        "log" => Some(Op::Log),
        "pow" => Some(Op::Pow),
        "fmin" => Some(Op::Min),
        "fmax" => Some(Op::Max),
        _ => None,
    };
    if let Some(op) = op {
        let first = symbols.of(call.argument(0))?;
        let second = symbols.of(call.argument(usize::from(op.arity() != Some(1))))?;
        let result = symbols.binary(op, first, second);
        return Ok(symbols.value(result, call.argument(0).is_real()));
    }
    let arguments = call.arguments.iter().map(|&a| symbols.settle(a));
    let arguments: Vec<Value> = arguments.collect::<Ran<_>>()?;
    match call.native.group {
        Group::Math => math::call(call.native.stem, &arguments, memory),
        _ => strings::call(call.native.stem, &arguments, memory),
    }
}
