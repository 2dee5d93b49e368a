//! Numerical methods for continuous-time Markov chains. Nothing here knows that nets exist.
//!
//! A [`Chain`] is an [`Operator`] with an initial distribution. [`LongRun`] and
//! [`Absorption`] give weights over its states, and [`Transient`] gives expected rewards at and
//! up to a time. Each comes with an error, and can be asked again for a smaller one.

mod absorption;
mod answer;
mod backward;
mod closed_form;
mod control;
mod convergence;
pub mod events;
mod long_run;
mod method;
mod moments;
#[cfg(test)]
mod reference;
pub mod regenerative;
mod reward;
mod squaring;
mod stationary;
mod trajectory;
mod transient;
mod uniformization;
mod weights;
pub mod work;

pub use absorption::Absorption;
pub use answer::{Answer, Demand, transient_means};
pub use backward::{Adjoint, Backward, Functional, Gradient, StateValues};
pub use closed_form::{ClosedForm, ClosedForms, ExponentialTerm, NoFormula, Perturbation, Summand};
pub use control::{Control, Shortfall, SolveError};
pub use long_run::LongRun;
pub use method::{SteadyMethod, TransientMethod};
pub use moments::{MomentTerm, TimedMoments, lifetime_moments};
pub use reward::{Inequality, Threshold, reward_distribution};
pub use sojourn_base::Progress;
pub use sojourn_chain::{Budget, Chain, Classes, Generator, Lumping, Operator, StateId};
use sojourn_chain::{gth, number, vector};
pub use trajectory::Trajectory;
pub use transient::{Reply, Request, Span, Transient};
pub use weights::{Accuracy, Expectation, Weights};
