//! Turns the wanted measures of a net into the fewest solves, and carries the errors of those
//! through arithmetic. [`Session`] is the way in. Nothing here knows of file formats or terminals.

mod advice;
mod analysis;
mod closed_form;
mod distribution;
mod formula;
mod hierarchy;
mod lump;
mod options;
mod plan;
mod process;
mod remedies;
mod rewards;
mod sensitivity;
mod session;
mod simulate;
mod spaces;
mod specification;
mod standard;
mod submodels;
mod tangent;
mod timing;
mod truncate;

pub use closed_form::MeasureFormulas;
pub use distribution::Distribution;
pub use options::{Explainer, Options};
pub use sensitivity::{Influence, Sensitivity};
pub use session::{Session, Solution};
pub use simulate::Simulated;
pub use sojourn_base::{Diagnostic, Guarantee, Outcome};
pub use sojourn_reach::{ClassCounts, Deadlock, Limits, StateCounts, StateSpace, Survey};
pub use sojourn_sim::Settings as SimulationSettings;
pub use sojourn_solve::{
    ClosedForm, ExponentialTerm, Progress, StateId, SteadyMethod, TransientMethod,
};
pub use standard::add_standard_measures;
pub use submodels::Submodels;
