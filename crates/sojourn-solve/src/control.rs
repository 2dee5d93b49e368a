//! What a caller hands to every solver, and the ways in which a solver can fall short.

use std::fmt;
use std::ops::Deref;

use sojourn_base::{Cause, Diagnostic};
use sojourn_chain::{Budget, ChainError};

use crate::{SteadyMethod, TransientMethod};

#[derive(Clone, Copy)]
pub struct Control<'a> {
    /// The method for long-run and absorption problems; `None` chooses, and changes on a stall.
    pub steady_method: Option<SteadyMethod>,
    /// The method for measures at or up to a time; `None` chooses.
    pub transient_method: Option<TransientMethod>,
    pub certify: bool,
    /// Hears which method was chosen, and why.
    pub explain: &'a (dyn Fn(fmt::Arguments) + Sync),
    /// The most iterations, or steps in time, of one method; `None` leaves it to the method.
    pub max_iterations: Option<u64>,
    pub budget: Budget<'a>,
}

impl Default for Control<'_> {
    fn default() -> Self {
        Self {
            steady_method: None,
            transient_method: None,
            certify: false,
            explain: &|_| {},
            max_iterations: None,
            budget: Budget::default(),
        }
    }
}

impl<'a> Deref for Control<'a> {
    type Target = Budget<'a>;

    fn deref(&self) -> &Budget<'a> {
        &self.budget
    }
}

impl Control<'_> {
    pub fn afford(&self, task: &'static str, bytes: usize) -> Result<(), SolveError> {
        Ok(self.budget.afford(task, bytes)?)
    }

    #[must_use]
    pub fn with_memory(&self, memory: u64) -> Self {
        let budget = Budget {
            memory,
            ..self.budget
        };
        Self { budget, ..*self }
    }

    #[must_use]
    pub fn less(&self, bytes: usize) -> Self {
        self.with_memory(self.budget.less(bytes).memory)
    }

    /// The same with no listener, for an inner solve.
    #[must_use]
    pub fn quiet(&self) -> Self {
        Self {
            explain: &|_| {},
            budget: self.budget.quiet(),
            ..*self
        }
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SolveError {
    #[error("{}", ChainError::Memory { task, bytes: *bytes })]
    Memory { task: &'static str, bytes: u64 },
    #[error(
        "{method} to time {time:e} takes about {steps:.1e} steps or more, since one rate is as high as {rate:.1e}"
    )]
    TooManySteps {
        method: &'static str,
        time: f64,
        rate: f64,
        steps: f64,
    },
    #[error(
        "no bound can be proven where rate times horizon is {steps:.1e}, except on a chain of up to 400 markings"
    )]
    Unprovable { steps: f64 },
    #[error(
        "the distribution of a reward would take {method} about {steps:.1e} steps and {work:.1e} operations"
    )]
    RewardTooCostly {
        method: &'static str,
        steps: f64,
        /// The work, in edges of a sparse product.
        work: f64,
    },
    #[error("{method} cannot give {what}")]
    Unsuited {
        method: &'static str,
        what: &'static str,
    },
    #[error("a delay {0}")]
    Delay(&'static str),
    #[error("a delay of 0 fires again and again, and no time passes")]
    Timeless,
    #[error("{}", ChainError::OutOfRange)]
    OutOfRange,
}

impl SolveError {
    pub(crate) fn needs_entries(method: &'static str) -> Self {
        let what = "a result without the entries of the generator";
        Self::Unsuited { method, what }
    }

    pub(crate) fn needs_sweeps(method: &'static str) -> Self {
        let what = "a result from products alone";
        Self::Unsuited { method, what }
    }
}

impl From<ChainError> for SolveError {
    fn from(error: ChainError) -> Self {
        match error {
            ChainError::Memory { task, bytes } => Self::Memory { task, bytes },
            ChainError::OutOfRange => Self::OutOfRange,
        }
    }
}

impl From<SolveError> for Diagnostic {
    fn from(error: SolveError) -> Self {
        let of = |cause| Self::of(cause, error.to_string());
        match error {
            SolveError::Memory { task, bytes } => ChainError::Memory { task, bytes }.into(),
            SolveError::TooManySteps { .. } => of(Cause::Steps).help(
                "shorten the time, or make the fastest transitions immediate; --max-iterations sets \
                 the limit on steps",
            ),
            SolveError::RewardTooCostly { .. } => of(Cause::Limit).help(
                "shorten the time, make the fastest transitions immediate, give the reward fewer \
                 distinct rates, or ask for `reward_moment`; --max-iterations sets a limit on steps instead",
            ),
            SolveError::Unprovable { .. } => of(Cause::Method).help("shorten the time"),
            SolveError::Unsuited { .. } => of(Cause::Method),
            SolveError::Delay(_) | SolveError::Timeless | SolveError::OutOfRange => {
                of(Cause::Limit)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    Rounding,
    Stalled,
    /// [`Control::max_iterations`] was reached by steps or rounds that have no residual.
    Iterations,
    Unconverged {
        iterations: u64,
        /// The largest relative change in the last.
        residual: f64,
    },
    /// The solution is probably as accurate as was asked, but that could not be proven.
    Unproven,
    /// A better method would not fit [`Budget::memory`].
    Memory,
}
