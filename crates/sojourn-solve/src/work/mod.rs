//! Jobs that a reward works on: when they finish, where, and whether at all.
//!
//! A [`WorkChain`] is the chain with the reward earned as its clock, which answers for fixed work.
//! A [`PhaseChain`] makes exponential and Erlang work part of the state. Any other [`ContinuousLaw`]
//! takes the mean of the answers for fixed work.

mod chain;
mod error;
mod law;
mod phases;
mod quadrature;
mod reduction;

pub use chain::{WorkChain, may_earn};
pub use error::WorkError;
pub use law::ContinuousLaw;
pub use phases::PhaseChain;
pub use quadrature::Integrand;
