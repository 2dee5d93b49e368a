//! Runs SPNP's models, which are C programs, and writes, reads and compares its `.out` files.
//!
//! `c` compiles a model for the `machine`, which runs it with the `library` of C. `cspl` answers
//! its calls of SPNP, and leaves the numerics to the caller's [`Solver`].

/// A fault with a formatted message.
macro_rules! fault {
    ($($message:tt)+) => { $crate::c::source::Fault::new(format!($($message)+)) };
}

/// Returns such a fault.
macro_rules! bail {
    ($($message:tt)+) => { return Err(fault!($($message)+).into()) };
}

mod c;
pub mod compare;
mod cspl;
mod host;
mod library;
mod machine;
mod names;
pub mod out;

pub use c::is_cspl;
pub use cspl::Program;
pub use host::{ChainSize, Host, Simulation, Solver};
