//! Runs SPNP's models, which are C programs, and writes, reads and compares its `.out` files.

pub mod compare;
pub mod out;
