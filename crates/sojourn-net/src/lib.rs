//! Stochastic reward nets: their structure, expressions, firing rule and invariants.
//!
//! A reader builds a [`Net`]. [`CompiledNet::new`] checks it and folds its constants; the
//! firing rule and the rewards are read from the result. Nothing here knows of files or chains.

mod arcs;
mod bounds;
mod calculate;
mod callback;
mod centred;
mod clocks;
mod combine;
mod compile;
mod compiled;
mod constant;
mod dual;
mod expr;
mod firing;
mod id;
mod interval;
mod invariants;
mod law;
mod lower;
mod net;
mod op;
mod order;
mod program;
mod property;
mod query;
mod range;
mod reward;
mod rule;
mod submodel;
mod symmetry;
mod term;
mod tracker;
mod variation;

pub use bounds::{LyapunovBound, PlaceBounds};
pub use callback::{Callback, Routine};
pub use centred::Centred;
pub use clocks::{ClockState, Clocks};
pub use compiled::CompiledNet;
pub use constant::Constant;
pub use expr::{Expr, Submodel, Template};
pub use firing::{Firing, Scratch};
pub use id::{MeasureId, ModuleId, PlaceId, Tokens, TransitionId, ValueId};
pub use interval::Interval;
pub use invariants::{Incidence, TooLarge};
pub use law::Law;
pub use net::{
    Arc, Halt, Measure, Module, Net, Place, Point, Timing, Transition, Value, ValueKind,
};
pub use op::{Arithmetic, Op};
pub use program::{BATCH, Program};
pub use property::{Property, Question, TermId, WorkTerms};
pub use query::{Query, Role, Work};
pub use range::{OutOfRange, spell};
pub use reward::{Impulse, Reward};
pub use rule::{Rank, TransitionRule};
pub use sojourn_base::{Diagnostic, Origin, SourceText};
pub use submodel::Oracle;
pub use symmetry::{CanonicalScratch, Interchangeable, Start, Symmetry};
pub use tracker::{IncrementalValues, Tracker};
pub use variation::{Slope, Variation, no_derivative};
