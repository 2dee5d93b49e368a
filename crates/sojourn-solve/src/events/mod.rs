//! Questions about single events, which a chain's rates do not tell apart.
//!
//! Each is answered on the product of the events with a little memory: the total so far, or
//! whether a window is open.

mod distribution;
mod graph;
mod lumping;
mod product;
mod totals;
mod window;

pub use distribution::impulse_distribution;
pub use graph::{EventEdge, EventGraph};
pub use window::{WindowRole, coincidence};
