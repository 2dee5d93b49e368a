//! What a formula is asked of, and why there may be none.

use sojourn_chain::ChainError;

use crate::{SolveError, Span, StateId};

/// A multiple of an expected reward, or of its derivative. All its numbers are finite.
#[derive(Clone, Debug)]
pub struct Summand {
    /// What [`admit`](super::ClosedForms::admit) returned.
    pub chain: usize,

    pub weight: f64,

    pub span: Span,
    pub reward: Vec<f64>,
    /// If given, the summand is the derivative in this direction.
    pub change: Option<Perturbation>,
}

/// The derivatives of a chain and a reward by one parameter.
#[derive(Clone, Debug)]
pub struct Perturbation {
    /// Of the rates, by source and target.
    pub edges: Vec<(StateId, StateId, f64)>,
    pub start: Vec<(StateId, f64)>,
    pub reward: Vec<f64>,
}

#[derive(Clone, Debug, thiserror::Error)]

pub enum NoFormula {
    #[error("{states} of its markings lie on common cycles, and at most {most} may")]
    Class { states: usize, most: usize },
    #[error(
        "its {states} markings would give about {terms} terms, and take {work:.0e} long multiplications"
    )]
    Size {
        states: usize,
        terms: usize,
        work: f64,
    },
    #[error("the search for its eigenvalues did not converge")]
    Eigenvalues,
    #[error("with {bits} bits of arithmetic, the numerical solution confirms only {digits} digits")]
    Unconfirmed { bits: usize, digits: u32 },
    #[error(transparent)]
    Solver(#[from] SolveError),
}

impl From<ChainError> for NoFormula {
    fn from(error: ChainError) -> Self {
        Self::Solver(error.into())
    }
}
