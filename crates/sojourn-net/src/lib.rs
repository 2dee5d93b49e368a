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
mod interval;
mod invariants;
mod law;
mod lower;
mod net;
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

pub use bounds::{Homecoming, LyapunovBound, PlaceBounds, Territory};
pub use callback::{Callback, Routine};
pub use centred::Centred;
pub use clocks::{ClockState, Clocks};
pub use compiled::CompiledNet;
pub use constant::{Arithmetic, Constant};
pub use expr::{Expr, Op};
pub use interval::Interval;
pub use invariants::{Incidence, TooLarge};
pub use law::Law;
pub use net::Point;
pub use net::{
    Arc, Halt, Measure, MeasureId, Module, ModuleId, Net, Place, PlaceId, Timing, Tokens,
    Transition, TransitionId, Value, ValueId, ValueKind,
};
pub use program::{BATCH, Program};
pub use property::{Property, Question, TermId, WorkTerms};
pub use query::{Query, Role, Work};
pub use range::OutOfRange;
pub use reward::{Impulse, Reward};
pub use rule::{Firing, Rank, Scratch, TransitionRule, spell};
pub use sojourn_base::{Diagnostic, Origin, SourceText};
pub use submodel::{Oracle, Submodel, Template};
pub use symmetry::{CanonicalScratch, Interchangeable, Start, Symmetry};
pub use tracker::{Follower, Tracker};
pub use variation::{Slope, Variation, no_derivative};
