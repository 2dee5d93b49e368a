//! Stochastic reward nets: their structure, expressions, firing rule and invariants.
//!
//! A reader builds a [`Net`]. [`CompiledNet::new`] checks it and folds its constants; the
//! firing rule and the rewards are read from the result. Nothing here knows of files or chains.

mod error;
mod expr;
mod net;

pub use error::{ModelError, Origin, SourceText};
pub use expr::{Expr, Op, Query, Role};
pub use net::{
    Arc, Halt, Measure, MeasureId, Net, Place, PlaceId, Timing, Tokens, Transition, TransitionId,
    Value, ValueId, ValueKind,
};
