use sojourn_chain::ChainError;

use crate::SolveError;

#[derive(Clone, Debug, thiserror::Error)]
pub enum WorkError {
    #[error(transparent)]
    Solve(#[from] SolveError),
    /// It would take too long, or leave the range of doubles.
    #[error("{problem}")]
    OutOfReach { problem: String, help: &'static str },
}

impl WorkError {
    pub fn out_of_reach(problem: impl Into<String>, help: &'static str) -> Self {
        let problem = problem.into();
        Self::OutOfReach { problem, help }
    }
}

impl From<ChainError> for WorkError {
    fn from(error: ChainError) -> Self {
        Self::Solve(error.into())
    }
}
