//! How a caller follows long work, and stops it.

use std::fmt;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::output::text::grouped;

/// Hears what some work has to say, and may cancel it.
///
/// Give one to [`Options::observe`](crate::Options::observe). A closure will do.
pub trait Observer: Send + Sync {
    /// [`Break`](ControlFlow::Break) ends the work within a second, with an error of the kind
    /// [`Cancelled`](crate::ErrorKind::Cancelled).
    ///
    /// It is called from any thread of the work, at times from several at once, and may be called
    /// thousands of times a second. So it should return quickly.
    fn observe(&self, event: Event<'_>) -> ControlFlow<()>;
}

impl<F: Fn(Event<'_>) -> ControlFlow<()> + Send + Sync> Observer for F {
    fn observe(&self, event: Event<'_>) -> ControlFlow<()> {
        self(event)
    }
}

/// What an [`Observer`] hears.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// How far the work has come.
    Progress(Progress<'a>),
    /// The last progress holds no longer. Clear its display, since output may follow.
    ProgressEnded,
    /// A doubt about the model or the call.
    Warning(&'a str),
    /// A thing that the user should know, such as a change of plan.
    Note(&'a str),
    /// Which method was chosen, and why, under [`Options::verbose`](crate::Options::verbose).
    Explanation(&'a str),
    /// The work goes on. This comes ten times a second, on the thread that called the library.
    Waiting,
}

/// How far some work has come. It prints as one line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The chain is being built.
    #[non_exhaustive]
    Exploring {
        /// The markings found so far.
        markings: u64,
        /// The memory that they take.
        bytes: u64,
    },
    /// An iteration is converging.
    #[non_exhaustive]
    Iterating {
        /// The method's name.
        method: &'a str,
        /// The iterations so far.
        iterations: u64,
        /// The largest relative change that one more would make.
        residual: f64,
    },
    /// A known amount of work is being done.
    #[non_exhaustive]
    Stepping {
        /// The method's name.
        method: &'a str,
        /// The steps so far.
        done: u64,
        /// About how many there are.
        total: u64,
    },
    /// A simulation is running.
    #[non_exhaustive]
    Simulating {
        /// The firings so far.
        firings: u64,
        /// The widest confidence interval, as a multiple of what the tolerance allows.
        excess: f64,
    },
    /// A sweep is under way. Other progress is that of a point in hand.
    #[non_exhaustive]
    Points {
        /// The points that have their row.
        done: u64,
        /// How many there are.
        total: u64,
    },
}

impl fmt::Display for Progress<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exploring { markings, bytes } => {
                let (markings, megabytes) = (grouped(markings), grouped(bytes.div_ceil(1 << 20)));
                write!(f, "exploring: {markings} markings, {megabytes} MB")
            }
            Self::Iterating {
                method,
                iterations,
                residual,
            } => {
                let count = grouped(iterations);
                write!(f, "{method}: iteration {count}, residual {residual:.1e}")
            }
            Self::Stepping {
                method,
                done,
                total,
            } => {
                write!(f, "{method}: step {} of {}", grouped(done), grouped(total))
            }
            Self::Simulating { firings, excess } => {
                write!(f, "simulating: {} firings; ", grouped(firings))?;
                match excess < 1e9 {
                    true => write!(f, "the widest interval is {excess:.1} times the tolerance"),
                    false => f.write_str("some measure has no digit yet"),
                }
            }
            Self::Points { done, total } => {
                write!(f, "{} of {} points", grouped(done), grouped(total))
            }
        }
    }
}
