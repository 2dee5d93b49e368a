//! The gradient of one expected value by every rate, reward and initial probability at once.
//!
//! The derivative by the rate from `i` to `j` is the weight of `i` in the forward solution, times
//! the value from `j` less that from `i`.

use sojourn_base::Guarantee;

use super::BackwardProblem;
use super::functional::{Ball, Functional};
use super::timed::TimedSolution;
use super::unbounded::UnboundedSolution;
use crate::{Chain, Control, Expectation, Shortfall, SolveError, StateId, Weights};

/// The problem of differentiating a [`Functional`], which can be refined further.
#[derive(Debug)]
pub struct Adjoint(BackwardProblem);

impl Adjoint {
    pub fn new(
        chain: &Chain,
        functional: Functional,
        control: &Control,
    ) -> Result<Self, SolveError> {
        BackwardProblem::new(chain, functional, control).map(Self)
    }

    /// Gives the absolute error of each state's reward, for a proof to allow for.
    pub fn allow_for_rewards(&mut self, errors: Vec<f64>) {
        match &mut self.0 {
            BackwardProblem::Unbounded(problem) => problem.reward_errors = errors,
            BackwardProblem::Timed(timed) => timed.problem.reward_errors = errors,
        }
    }

    /// Offers the long-run probabilities to a [`Functional::LongRun`]; the others ignore them.
    ///
    /// They are used as they are if their relative error is at most half of what the first
    /// [`solve`](Self::solve) asks for. Otherwise the iteration goes on from them.
    pub fn start_from(&mut self, weights: &Weights) {
        if let BackwardProblem::Unbounded(problem) = &mut self.0 {
            problem.start_from(weights);
        }
    }

    /// The gradient, with proven errors under [`Control::certify`]. A later call with a smaller
    /// `relative` goes on from this one.
    ///
    /// `relative` is about the error of `Σ rate * of_rate` over all edges, as a share of the sum of
    /// the sizes of its terms. The terms of one parameter cancel in part, so ask for some 30 times
    /// less than its derivative needs. Then add up the errors of its terms, and ask again if that
    /// is too much and there is no [`Gradient::shortfall`].
    pub fn solve(&mut self, relative: f64, control: &Control) -> Result<Gradient, SolveError> {
        let (partials, record) = match &mut self.0 {
            BackwardProblem::Unbounded(problem) => {
                let (solution, record) = problem.solve(relative, control)?;
                (Partials::Unbounded(solution), record)
            }
            BackwardProblem::Timed(problem) => {
                let (table, record) = problem.solve(true, relative, control)?;
                (Partials::Timed(table), record)
            }
        };
        Ok(Gradient {
            shortfall: record.shortfall(),
            methods: record.methods,
            guarantee: record.guarantee,
            partials,
        })
    }
}

/// The partial derivatives of a [`Functional`]. The error of each covers it alone, so the errors
/// of a weighted sum add up.
#[derive(Debug)]
pub struct Gradient {
    pub methods: Vec<&'static str>,
    /// Why asking for more would not help.
    pub shortfall: Option<Shortfall>,
    pub guarantee: Guarantee,
    partials: Partials,
}

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one for a whole solve")]
enum Partials {
    Unbounded(UnboundedSolution),
    Timed(TimedSolution),
}

impl Gradient {
    /// The derivative by the rate of an edge that the chain has; the exit rate of `from` follows.
    #[inline]
    pub fn of_rate(&self, from: StateId, to: StateId) -> Expectation {
        let (from, to) = (from.index(), to.index());
        let partial = match &self.partials {
            Partials::Unbounded(solution) => match (&solution.closed, &solution.open) {
                (Some(closed), Some(open)) => closed.of_rate(from, to) + open.of_rate(from, to),
                (Some(only), None) | (None, Some(only)) => only.of_rate(from, to),
                (None, None) => Ball::default(),
            },
            Partials::Timed(table) => table.of_rate(from, to),
        };
        partial.expectation(self.guarantee)
    }

    #[inline]
    pub fn of_reward(&self, state: StateId) -> Expectation {
        let partial = match &self.partials {
            Partials::Unbounded(solution) => {
                let open = solution.open.as_ref().filter(|_| solution.earns);
                (solution.closed.as_ref().or(open))
                    .map_or(Ball::default(), |earning| earning.weight(state.index()))
            }
            Partials::Timed(table) => table.rewards[state.index()],
        };
        partial.expectation(self.guarantee)
    }

    /// The derivative by the initial probability of a state, plus a constant that all states share.
    pub fn of_start(&self, state: StateId) -> Expectation {
        let partial = match &self.partials {
            Partials::Unbounded(solution) => (solution.open.as_ref())
                .map_or_else(Ball::default, |open| open.level(state.index())),
            Partials::Timed(table) => table.values[state.index()],
        };
        partial.expectation(self.guarantee)
    }
}
