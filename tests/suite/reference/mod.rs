//! A plain second implementation of the language's semantics, for nets of a few dozen markings.
//!
//! It shares no code with the product and must stay that way. Expressions are evaluated in
//! doubles, as the language says; all that follows is in double-double arithmetic (31 digits)
//! without cancellation, so that it can judge errors at the rounding level of a double.

mod chain;
mod dense;
mod expr;
mod graph;
mod measure;
mod net;
mod real;
mod self_test;

pub use chain::Chain;
pub use dense::transient;
pub use expr::{Expr, Op};
pub use graph::Graph;
pub use measure::{Measure, Reward};
pub use net::{Arcs, Marking, Net, Place, Servers, Transition};
pub use real::Real;

/// Widens a double, exactly.
pub fn real(value: impl Into<f64>) -> Real {
    Real(value.into(), 0.0)
}

/// Adds terms of one sign.
pub fn sum(terms: impl IntoIterator<Item = Real>) -> Real {
    terms.into_iter().fold(Real::ZERO, |sum, term| sum + term)
}
