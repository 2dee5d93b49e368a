//! Runs compiled C, on numbers and on symbols alike.
//!
//! A [`Symbol`] stands for an expression over the marking or the parameters. So the code that
//! runs a model also turns its callbacks into expressions, and C's rules are stated once.

mod arithmetic;
mod memory;
mod paths;
mod symbols;
mod thread;
mod value;

use sojourn_base::Diagnostic;

pub(crate) use self::arithmetic::convert;
pub(crate) use self::memory::{MOST_BYTES, MOST_MIB, Memory};
pub(crate) use self::paths::explore;
pub(crate) use self::symbols::{Node, Symbols};
pub(crate) use self::thread::{Thread, fold};
pub(crate) use self::value::{Base, FunctionId, Pointer, Scalar, Symbol, Value};
use crate::c::source::Fault;
use crate::names::Native;

/// Why a run did not come to its end.
#[derive(Debug)]
pub(crate) enum Stop {
    Fault(Fault),
    /// It took more steps than it was allowed.
    Endless(Fault),
    /// `exit` was called with this status.
    Exit(i64),
    /// A symbol stood where only a number will do.
    Opaque,
    Analysis(Diagnostic),
}

impl Stop {
    pub fn fault(self) -> Fault {
        match self {
            Self::Fault(fault) | Self::Endless(fault) => fault,
            Self::Exit(status) => fault!("the model called `exit({status})`"),
            Self::Opaque => fault!("reading a numeric global byte by byte is not supported"),
            Self::Analysis(error) => Fault::new(error.to_string()),
        }
    }
}

pub(crate) type Ran<T> = Result<T, Stop>;

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Analysis(error)
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

/// What a program can reach beyond its own memory.
pub(crate) trait World {
    fn symbols(&mut self) -> &mut Symbols;

    fn call(&mut self, call: Call, memory: &mut Memory) -> Ran<Value>;

    /// What is stored when `value` is assigned to a static.
    fn assigned(&mut self, _target: Pointer, value: Value) -> Ran<Value> {
        Ok(value)
    }

    fn is_pinned(&mut self, _name: &[u8]) -> bool {
        false
    }
}

/// A call of the library, or of SPNP.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub native: &'a Native,
    pub arguments: &'a [Value],
    pub at: crate::c::source::Position,
}

impl Call<'_> {
    /// A call through a pointer may lack arguments.
    pub fn argument(&self, index: usize) -> Value {
        self.arguments.get(index).copied().unwrap_or(Value::Unset)
    }
}
