//! Turns the wanted measures of a net into the fewest solves, and carries the errors of those
//! through arithmetic. Nothing here knows of file formats or terminals.

mod analysis;
mod closed_form;
mod distribution;
mod formula;
mod hierarchy;
mod lump;
mod options;
mod plan;
mod remedies;
mod rewards;
mod sensitivity;
mod series;
mod simulate;
mod solve;
mod standard;
mod study;
mod tangent;
mod timing;
mod truncate;

pub use closed_form::{Formulas, formulas};
pub use distribution::{Distribution, distribution};
pub use hierarchy::Submodels;
pub use lump::lumped_survey;
pub use options::Options;
pub use sensitivity::{Influence, Sensitivity, sensitivity};
pub use series::Series;
pub use simulate::{Simulated, simulate};
pub use sojourn_base::{Diagnostic, Guarantee, Outcome};
pub use sojourn_reach::{ClassCounts, Deadlock, Limits, StateCounts, StateSpace, Survey};
pub use sojourn_sim::Settings as SimulationSettings;
pub use sojourn_solve::{ClosedForm, Progress, StateId, SteadyMethod, Term, TransientMethod};
pub use solve::{Solution, explore, solve, survey};
pub use standard::add_standard_measures;
pub use study::Study;
