//! Builds the Markov chain of a net: packed markings, parallel exploration and the elimination of
//! vanishing markings. Nothing here knows of file formats or chooses a solution method.

mod assemble;
mod best_first;
mod breadth_first;
mod error;
mod exploration;
mod fold;
mod graph;
mod layout;
mod marking_set;
mod pattern;
mod quotient;
mod runs;
mod space;
mod stepper;
mod survey;
mod table;
mod unbounded;
mod vanishing;
mod worker;

pub use best_first::BestFirstSearch;
pub use error::Limits;
pub use exploration::Exploration;
pub use graph::{Edge, FiringGraph, NodeId};
pub use pattern::Pattern;
pub use runs::Runs;
pub use space::{StateCounts, StateSpace};
pub use survey::{ClassCounts, Deadlock, Survey};
