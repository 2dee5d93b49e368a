//! Continuous-time Markov chains. Nothing here knows that nets exist, or which method will run.
//!
//! A [`Chain`] is an [`Operator`] with an initial distribution. The usual operator is the stored
//! sparse [`Generator`], and a [`View`] changes any operator. All work is done within a [`Budget`].

mod budget;
mod cascades;
mod chain;
mod classes;
pub mod gth;
mod lumping;
mod matrix;
pub mod number;
mod operator;
mod restriction;
#[expect(unsafe_code, reason = "it chooses instructions at run time")]
mod simd;
pub mod vector;
mod view;

pub use budget::{Budget, ChainError, Cost};
pub use cascades::{Cascades, Flow};
pub use chain::Chain;
pub use classes::Classes;
pub use gth::expected_times;
pub use lumping::Lumping;
pub use matrix::{Assembly, Generator, Outgoing, RowBlock, RowBuffer, StateId};
pub use operator::{Access, Finish, Operator, Relaxation, Sweeps, TINY};
pub use restriction::Beyond;
pub use simd::{prefetch, vectorised};
pub use view::View;
