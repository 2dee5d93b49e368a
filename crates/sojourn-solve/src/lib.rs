//! Numerical methods for continuous-time Markov chains. Nothing here knows that nets exist.
//!
//! A [`Chain`] is a sparse [`Generator`] with an initial distribution. [`LongRun`] and
//! [`Absorption`] give weights over its states, and [`Transient`] gives expected rewards at and
//! up to a time. Each comes with an error, and can be asked again for a smaller one.

mod absorption;
mod adjoint;
mod chain;
mod classes;
mod closed_form;
mod control;
pub mod events;
mod gth;
mod long_run;
mod lumping;
mod matrix;
mod moments;
mod number;
pub mod regenerative;
mod reward;
mod stationary;
mod trajectory;
mod transient;
mod vector;
mod weights;
pub mod work;

pub use absorption::{Absorption, expected_times};
pub use adjoint::{Adjoint, Functional, Gradient};
pub use chain::Chain;
pub use classes::Classes;
pub use closed_form::{Change, ClosedForm, ClosedForms, NoFormula, Part, Term};
pub use control::{Control, Shortfall, SolveError};
pub use long_run::LongRun;
pub use lumping::Lumping;
pub use matrix::{Assembly, Generator, RowBlock, RowBuffer, StateId, prefetch};
pub use moments::{Gain, TimedMoments, lifetime_moments};
pub use reward::{Side, Threshold, reward_distribution};
pub use sojourn_base::Progress;
pub use stationary::SteadyMethod;
pub use trajectory::Trajectory;
pub use transient::{Reply, Request, Span, Transient, TransientMethod};
pub use weights::{Accuracy, Expectation, Weights};
