//! The limits of an exploration, and why one may end early.

use std::fmt;

use sojourn_net::{ModelError, PlaceId, Tokens};
use sojourn_solve::{SolveError, StateId};

/// How far an exploration and the solvers after it may go.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most tangible markings.
    pub max_states: Option<u64>,
    /// The most bytes.
    pub max_memory: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_states: None,
            max_memory: u64::MAX,
        }
    }
}

/// Why a net has no state space.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ReachError {
    /// The model is wrong.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// The model is too large.
    #[error(transparent)]
    Limit(#[from] LimitError),
}

/// A limit that was reached.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LimitError {
    /// A firing sequence can repeat for ever, and adds tokens each time.
    #[error(
        "the net is unbounded: the tokens in {places} grow without limit\n  \
         from the marking {marking}, this can fire again and again: {sequence}\n\
         help: give the place a `capacity`, or stop the sequence with a guard or an inhibitor arc"
    )]
    Unbounded {
        /// The places that gain tokens.
        places: Names,
        /// Where the sequence starts.
        marking: String,
        /// Its transitions.
        sequence: Names,
    },
    /// A place would hold more tokens than can be counted.
    #[error(
        "`{place}` would hold more than {} tokens, which is the limit; it may be unbounded",
        Tokens::MAX
    )]
    Tokens {
        /// The place.
        place: String,
    },
    /// There are more markings than the user allows.
    #[error(
        "the net has more than {limit} tangible markings{}\nhelp: raise --max-states",
        still_growing(growing)
    )]
    States {
        /// The limit.
        limit: u64,
        /// The places with no known bound whose tokens were still rising.
        growing: Names,
    },
    /// There are more markings than a chain can have.
    #[error("the net has more than {} tangible markings, which is the limit{}", StateId::LIMIT / 2, still_growing(growing))]
    Indices {
        /// The places with no known bound whose tokens were still rising.
        growing: Names,
    },
    /// The markings do not fit the memory.
    #[error(
        "the memory limit of {} MB is reached after {markings} {kind} markings{}\n\
         help: raise --max-memory, or make the model smaller",
        limit >> 20, still_growing(growing)
    )]
    Memory {
        /// The limit, in bytes.
        limit: u64,
        /// How many had been found.
        markings: u64,
        /// What they were.
        kind: &'static str,
        /// The places with no known bound whose tokens were still rising.
        growing: Names,
    },
    /// A loop of vanishing markings cannot be solved.
    #[error(
        "{transitions} form a loop of {markings} vanishing markings, and {cause}\nhelp: give some of them a higher priority, or make them timed"
    )]
    Loop {
        /// Its size.
        markings: usize,
        /// Its transitions.
        transitions: Names,
        /// What is wrong with it.
        cause: SolveError,
    },
    /// A solver has no answer.
    #[error("{0}{help}", help = solver_help(.0))]
    Solver(SolveError),
}

impl LimitError {
    /// The memory limit, where nothing is known of growth.
    pub(crate) fn memory(limits: &Limits, markings: usize, kind: &'static str) -> Self {
        Self::Memory {
            limit: limits.max_memory,
            markings: markings as u64,
            kind,
            growing: Names::default(),
        }
    }
}

fn still_growing(places: &Names) -> String {
    if places.0.is_empty() {
        return String::new();
    }
    format!("\n  the tokens in {places} were still growing, so the net may be unbounded")
}

/// What helps whatever the options are.
fn solver_help(error: &SolveError) -> &'static str {
    match error {
        SolveError::Memory { .. } => "\nhelp: raise --max-memory, or make the model smaller",
        SolveError::TooManySteps { .. } => {
            "\nhelp: shorten the time, or make the fastest transitions immediate; --max-iterations sets \
             the limit on steps"
        }
        SolveError::RewardTooCostly { .. } => {
            "\nhelp: shorten the time, make the fastest transitions immediate, give the reward fewer \
             distinct rates, or ask for `reward_moment`; --max-iterations sets a limit on steps instead"
        }
        SolveError::Unprovable { .. } => "\nhelp: shorten the time",
        SolveError::Unsuited { .. } => "",
        SolveError::Delay(_) | SolveError::Timeless | SolveError::OutOfRange => "",
    }
}

impl From<SolveError> for ReachError {
    fn from(error: SolveError) -> Self {
        Self::Limit(LimitError::Solver(error))
    }
}

/// Names of places or transitions, as a message lists them.
#[derive(Clone, Debug, Default)]
pub struct Names(Vec<String>);

impl<'a> FromIterator<&'a String> for Names {
    fn from_iter<I: IntoIterator<Item = &'a String>>(names: I) -> Self {
        Self(names.into_iter().cloned().collect())
    }
}

impl fmt::Display for Names {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 30;
        for (index, name) in self.0.iter().take(SHOWN).enumerate() {
            write!(f, "{}`{name}`", if index > 0 { ", " } else { "" })?;
        }
        match self.0.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, " and {more} more"),
        }
    }
}

/// Why a worker cannot go on. After the first two the explorer makes room, and it tries again.
#[derive(Debug)]
pub(crate) enum Stop {
    TableFull,
    /// A place needs a wider field for this many tokens.
    Overflow(PlaceId, u64),
    OutOfMemory,
    Fatal(Box<ReachError>),
}

impl<E: Into<ReachError>> From<E> for Stop {
    #[cold]
    fn from(error: E) -> Self {
        Self::Fatal(Box::new(error.into()))
    }
}
