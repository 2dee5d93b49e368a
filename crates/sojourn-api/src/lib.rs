//! The whole of Sojourn as a library. Programs depend on the crate `sojourn`, which re-exports it.

#![warn(missing_docs)]

mod cli;
mod error;
mod host;
mod machine;
mod model;
mod options;
mod read_options;
mod select;
mod solution;

#[doc(hidden)]
pub use cli::run_command_line;
pub use error::{Error, ErrorKind};
pub use model::Model;
pub use options::Options;
pub use read_options::ReadOptions;
pub use solution::{Guarantee, Measure, Solution, StateCounts};
