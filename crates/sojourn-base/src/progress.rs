//! What long work says of itself.

/// How far a long computation has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    /// The chain is being built.
    Exploring {
        /// The states found so far.
        markings: u64,
        /// The memory that they take.
        bytes: u64,
    },
    /// An iteration is converging.
    Iterating {
        /// The method's name.
        method: &'static str,
        /// The iterations so far.
        iterations: u64,
        /// The largest relative change that one more would make.
        residual: f64,
    },
    /// A task does not fit the memory. If the work goes on, it is by a method that was second choice.
    ShortOfMemory {
        /// What was refused.
        task: &'static str,
        /// The bytes that it lacks.
        lacking: u64,
    },
    /// A simulation is running.
    Simulating {
        /// The firings so far.
        firings: u64,
        /// The widest confidence interval, as a multiple of what the tolerance allows.
        excess: f64,
    },
    /// A known amount of work is being done.
    Stepping {
        /// The method's name.
        method: &'static str,
        /// The steps so far.
        done: u64,
        /// About how many there are.
        total: u64,
    },
}
