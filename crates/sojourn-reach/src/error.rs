//! The limits of an exploration, and why one may end early.

use std::fmt;

use sojourn_base::{Cause, Diagnostic};
use sojourn_chain::{ChainError, StateId};
use sojourn_net::{PlaceId, Tokens};

/// How far an exploration and the solvers after it may go.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most tangible markings.
    pub max_states: Option<u64>,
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

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum LimitError {
    /// A firing sequence can repeat for ever, and adds tokens each time.
    #[error(
        "the net is unbounded: the tokens in {places} grow without limit\n  \
         from the marking {marking}, this can fire again and again: {sequence}"
    )]
    Unbounded {
        places: NameList,
        marking: String,
        sequence: NameList,
    },
    /// A place would hold more tokens than can be counted.
    #[error(
        "`{place}` would hold more than {} tokens, which is the limit; it may be unbounded",
        Tokens::MAX
    )]
    Tokens { place: String },
    #[error(
        "the net has more than {limit} tangible markings{}",
        still_growing(growing)
    )]
    States { limit: u64, growing: NameList },
    /// There are more markings than a chain can have.
    #[error("the net has more than {} tangible markings, which is the limit{}", StateId::LIMIT / 2, still_growing(growing))]
    Indices { growing: NameList },
    #[error(
        "the memory limit of {} MB is reached after {markings} {kind} markings{}",
        limit >> 20, still_growing(growing)
    )]
    Memory {
        /// The limit, in bytes.
        limit: u64,
        markings: u64,
        kind: &'static str,
        growing: NameList,
    },
    #[error("{transitions} form a loop of {markings} vanishing markings, and {cause}")]
    Loop {
        markings: usize,
        transitions: NameList,
        cause: ChainError,
    },
}

impl LimitError {
    /// The memory limit, where nothing is known of growth.
    pub(crate) fn memory(limits: &Limits, markings: usize, kind: &'static str) -> Self {
        Self::Memory {
            limit: limits.max_memory,
            markings: markings as u64,
            kind,
            growing: NameList::default(),
        }
    }
}

impl From<LimitError> for Diagnostic {
    fn from(error: LimitError) -> Self {
        let of = |cause| Self::of(cause, error.to_string());
        match error {
            LimitError::Unbounded { .. } => of(Cause::Unbounded).help(
                "give the place a `capacity`, or stop the sequence with a guard or an inhibitor arc",
            ),
            LimitError::Tokens { .. } => of(Cause::Limit),
            LimitError::States { .. } => of(Cause::Size).help("raise --max-states"),
            LimitError::Indices { .. } => of(Cause::Size),
            LimitError::Memory { .. } => {
                of(Cause::Size).help("raise --max-memory, or make the model smaller")
            }
            LimitError::Loop { .. } => {
                of(Cause::Limit).help("give some of them a higher priority, or make them timed")
            }
        }
    }
}

/// `places` have no known bound, and their tokens were still rising.
fn still_growing(places: &NameList) -> String {
    if places.0.is_empty() {
        return String::new();
    }
    format!("\n  the tokens in {places} were still growing, so the net may be unbounded")
}

#[derive(Clone, Debug, Default)]
pub(crate) struct NameList(Vec<String>);

impl<'a> FromIterator<&'a String> for NameList {
    fn from_iter<I: IntoIterator<Item = &'a String>>(names: I) -> Self {
        Self(names.into_iter().cloned().collect())
    }
}

impl fmt::Display for NameList {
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
    Fatal(Diagnostic),
}

impl<E: Into<Diagnostic>> From<E> for Stop {
    #[cold]
    fn from(error: E) -> Self {
        Self::Fatal(error.into())
    }
}

impl Stop {
    /// For markings that an exploration has already fired under this layout, so that they fit.
    pub(crate) fn into_fault(self) -> Diagnostic {
        match self {
            Self::Fatal(error) => error,
            _ => unreachable!("the layout holds every image of a reachable marking"),
        }
    }
}
