//! Builds the Markov chain of a net: packed markings, parallel exploration and the elimination of
//! vanishing markings. Nothing here knows of file formats or chooses a solution method.

mod error;
mod explore;
mod fold;
mod graph;
mod growth;
mod layout;
mod marking_set;
mod partial;
mod pattern;
mod quotient;
mod runs;
mod space;
mod stepper;
mod survey;
mod table;
mod vanishing;
mod worker;

pub use error::Limits;
pub use graph::{Edge, FiringGraph, NodeId};
pub use partial::Partial;
pub use pattern::Pattern;
pub use runs::Runs;
pub use space::{StateCounts, StateSpace};
pub use survey::{ClassCounts, Deadlock, Survey, folded_survey, survey};
