//! The part of the C library that models may use. All of it goes through the checks of `Memory`.

pub(crate) mod files;
pub(crate) mod format;
pub(crate) mod math;
pub(crate) mod strings;

use crate::c::source::Fault;
use crate::machine::{Pointer, Stop, Value};

/// The arguments of a call, where a missing one is a fault.
#[derive(Clone, Copy)]
struct Arguments<'a>(&'a [Value]);

impl<'a> Arguments<'a> {
    fn get(self, index: usize) -> Result<Value, Fault> {
        self.0
            .get(index)
            .copied()
            .ok_or_else(|| Fault::new(format!("argument {} is missing", index + 1)))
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
    Fault::new(format!("`{stem}` is not supported")).into()
}
