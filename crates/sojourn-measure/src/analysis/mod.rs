//! Groups questions by the solve that answers them, and refines each solve until it is enough.

mod answer;
mod coincidence;
mod complement;
mod completion;
mod context;
mod derivative;
mod firings;
mod impulses;
mod long_run;
mod moments;
mod passage;
mod probabilities;
mod problem;
mod refinement;
mod reward_distribution;
mod timed;
mod trajectory;

pub(crate) use self::answer::Answer;
use self::answer::{Demand, FINEST, FIRST_FLOOR, Solver};
pub(crate) use self::complement::{Complement, Complements};
pub(crate) use self::context::{Context, SolvedSpace};
pub(crate) use self::long_run::long_run;
pub(crate) use self::probabilities::state_probabilities;
pub(crate) use self::problem::{Problem, StopSet};
pub(crate) use self::refinement::Analysis;
