//! The whole of Sojourn as a library. Programs depend on the crate `sojourn`, which re-exports it.

#![warn(missing_docs)]

mod chain;
mod check;
mod compare;
mod convert;
mod distribution;
mod error;
mod formula;
mod host;
mod machine;
mod measure;
mod model;
mod observer;
mod options;
pub mod output;
mod plot;
mod report;
mod select;
mod sensitivity;
mod session;
mod simulation;
mod solution;
mod spnp;
mod spnp_solver;
mod summary;
pub mod sweep;
mod work;

pub use chain::{MarkovChain, SparseMatrix};
pub use check::{ClassCounts, Deadlock, Findings, Invariant, Invariants, NetSize};
pub use compare::{Agreement, ComparedFigure, Comparison, ComparisonOptions};
pub use convert::FileFormat;
pub use distribution::{Derivative, Distribution, MarkingProbability, Orbit};
pub use error::{Error, ErrorKind, Position};
pub use formula::{Decimals, Formula, Formulas, Term};
pub use host::Console;
#[doc(hidden)]
pub use machine::enforce_memory_limit;
pub use measure::{Guarantee, Measure};
pub use model::Model;
pub use observer::{Event, Observer, Progress};
pub use options::{Options, ReadOptions, SimulationOptions};
pub use report::{Report, ReportOptions};
pub use sensitivity::{Influence, Sensitivity, SkippedParameter};
pub use session::Session;
pub use simulation::{Simulation, SimulationRun};
pub use solution::Solution;
pub use summary::{ModelSummary, StateCounts, Timings};
