//! What a caller hands to every solver, and the ways in which a solver can fall short.

use std::fmt;

use sojourn_base::{Cause, Diagnostic, Progress};

use crate::{SteadyMethod, TransientMethod};

/// Choices, limits and a listener for one computation.
#[derive(Clone, Copy)]
pub struct Control<'a> {
    /// The method for long-run and absorption problems; `None` chooses, and changes on a stall.
    pub steady_method: Option<SteadyMethod>,
    /// The method for measures at or up to a time; `None` chooses.
    pub transient_method: Option<TransientMethod>,
    /// Whether every error must be a proven bound.
    pub certify: bool,
    /// Hears which method was chosen, and why.
    pub explain: &'a (dyn Fn(fmt::Arguments) + Sync),
    /// The most iterations, or steps in time, of one method; `None` leaves it to the method.
    pub max_iterations: Option<u64>,
    /// The bytes that a solver may take, besides the chain.
    pub memory: u64,
    /// Hears of long work; it may be called often.
    pub progress: &'a (dyn Fn(Progress) + Sync),
}

impl Default for Control<'_> {
    fn default() -> Self {
        Self {
            steady_method: None,
            transient_method: None,
            certify: false,
            explain: &|_| {},
            max_iterations: None,
            memory: u64::MAX,
            progress: &|_| {},
        }
    }
}

impl Control<'_> {
    /// Checks that `bytes` fit, before they are taken.
    pub fn afford(&self, task: &'static str, bytes: usize) -> Result<(), SolveError> {
        if bytes as u64 > self.memory {
            let lacking = bytes as u64 - self.memory;
            (self.progress)(Progress::ShortOfMemory { task, lacking });
            return Err(SolveError::Memory {
                task,
                bytes: bytes as u64,
            });
        }
        Ok(())
    }

    /// The same control, once `bytes` are taken.
    #[must_use]
    pub fn less(&self, bytes: usize) -> Self {
        Self {
            memory: self.memory.saturating_sub(bytes as u64),
            ..*self
        }
    }
}

/// Why a solver has no answer at all.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SolveError {
    /// The memory limit is too low.
    #[error("{task} needs about {} MB more memory", bytes.div_ceil(1 << 20))]
    Memory {
        /// What needs it.
        task: &'static str,
        /// How much.
        bytes: u64,
    },
    /// The horizon is too long for the fastest rate.
    #[error(
        "{method} to time {time:e} takes about {steps:.1e} steps or more, since one rate is as high as {rate:.1e}"
    )]
    TooManySteps {
        /// The method.
        method: &'static str,
        /// The horizon.
        time: f64,
        /// The highest exit rate.
        rate: f64,
        /// The steps.
        steps: f64,
    },
    /// No method with a proof can take a chain so large and so stiff.
    #[error(
        "no bound can be proven where rate times horizon is {steps:.1e}, except on a chain of up to 400 markings"
    )]
    Unprovable {
        /// Rate times horizon.
        steps: f64,
    },
    /// The distribution of a reward is out of reach.
    #[error(
        "the distribution of a reward would take {method} about {steps:.1e} steps and {work:.1e} operations"
    )]
    RewardTooCostly {
        /// The method.
        method: &'static str,
        /// The steps of the uniformized chain.
        steps: f64,
        /// The work, in edges of a sparse product.
        work: f64,
    },
    /// The method that was named cannot give what was asked.
    #[error("{method} cannot give {what}")]
    Unsuited {
        /// The method.
        method: &'static str,
        /// What was asked.
        what: &'static str,
    },
    /// A general delay is out of reach.
    #[error("a delay {0}")]
    Delay(&'static str),
    /// Delays of 0 follow each other for ever.
    #[error("a delay of 0 fires again and again, and no time passes")]
    Timeless,
    /// A result does not fit a double.
    #[error("the mean time until absorption is beyond the range of a double")]
    OutOfRange,
}

impl From<SolveError> for Diagnostic {
    fn from(error: SolveError) -> Self {
        let of = |cause| Self::of(cause, error.to_string());
        match error {
            SolveError::Memory { .. } => {
                of(Cause::Size).help("raise --max-memory, or make the model smaller")
            }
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

/// Why an answer is less accurate than was asked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    /// Rounding allows no more.
    Rounding,
    /// The iteration stopped converging.
    Stalled,
    /// [`Control::max_iterations`] was reached by steps or rounds that have no residual.
    Iterations,
    /// [`Control::max_iterations`] was reached by an iteration.
    Unconverged {
        /// The iterations that were made.
        iterations: u64,
        /// The largest relative change in the last.
        residual: f64,
    },
    /// The solution is probably as accurate as was asked, but that could not be proven.
    Unproven,
    /// A better method would not fit [`Control::memory`].
    Memory,
}
