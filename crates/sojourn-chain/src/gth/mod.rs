//! Gaussian elimination without subtraction.
//!
//! Eliminating state `k` replaces each `q[i, j]` by `q[i, j] + q[i, k] q[k, j] / s[k]`, where
//! `s[k]` is the sum of the rates from `k` to the states that remain (Grassmann, Taksar and Heyman,
//! 1985). Nothing cancels, so every result has a small relative error (O'Cinneide, 1993).
//!
//! `symbolic` finds an order with little fill, and `factors` eliminates in it, in any kind of
//! number. The factors give the `stationary` distribution, the `resolvent` of an implicit step, and
//! what is earned during the `passage` to a state.

mod factors;
mod front;
mod passage;
mod resolvent;
mod stationary;
mod symbolic;

pub use passage::FirstPassage;
pub use resolvent::{Resolvent, ResolventPlan};
pub use stationary::{Precision, expected_times};
pub use symbolic::Plan;
