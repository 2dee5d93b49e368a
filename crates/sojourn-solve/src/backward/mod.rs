//! Solving backwards: an expected value from every state at once, each with its error.
//!
//! `unbounded` reduces the long run and absorption to the equation of `poisson`, and `timed` solves
//! Kolmogorov's backward equation. `adjoint` joins such values with the forward solution, which
//! gives the derivatives of one expected value by everything in the chain.

mod adjoint;
mod functional;
mod poisson;
#[cfg(test)]
mod tests;
mod timed;
mod unbounded;

use std::sync::Arc;

pub use adjoint::{Adjoint, Gradient};
pub use functional::Functional;
use functional::{Ball, SolveRecord};
use timed::TimedSolver;
use unbounded::Unbounded;

use crate::{Chain, Control, Expectation, Generator, Shortfall, SolveError, StateId};

/// The problem of a [`Functional`] from every state, which can be refined further.
#[derive(Debug)]
pub struct Backward(BackwardProblem);

#[derive(Debug)]
enum BackwardProblem {
    Unbounded(Box<Unbounded>),
    Timed(TimedSolver),
}

impl BackwardProblem {
    fn new(chain: &Chain, functional: Functional, control: &Control) -> Result<Self, SolveError> {
        let unbounded = match functional {
            Functional::Timed {
                time,
                span,
                reward,
                stop,
            } => {
                return TimedSolver::new(chain, time, span, reward, &stop, control)
                    .map(Self::Timed);
            }
            Functional::LongRun(reward) => Unbounded::long_run(chain, reward, control),
            Functional::Lifetime { reward, stop } => {
                Unbounded::absorption(chain, Some(reward), stop, control)
            }
            Functional::Reach(targets) => Unbounded::absorption(chain, None, targets, control),
        };
        Ok(Self::Unbounded(Box::new(unbounded?)))
    }
}

impl Backward {
    pub fn new(
        generator: &Arc<Generator>,
        functional: Functional,
        control: &Control,
    ) -> Result<Self, SolveError> {
        // With this start every state is reached, and none is too rare to matter.
        let states = generator.states();
        let initial = (0..states).map(|state| (StateId::new(state), (states as f64).recip()));
        let chain = Chain {
            generator: Arc::clone(generator),
            initial: initial.collect(),
        };
        BackwardProblem::new(&chain, functional, control).map(Self)
    }

    /// The values, to about the share `relative` of the differences between neighbouring states.
    /// Under [`Control::certify`] the errors are proven.
    pub fn solve(&mut self, relative: f64, control: &Control) -> Result<StateValues, SolveError> {
        let ([values, bias], record) = match &mut self.0 {
            BackwardProblem::Unbounded(problem) => problem.values(relative, control)?,
            BackwardProblem::Timed(problem) => {
                let (table, record) = problem.solve(false, relative, control)?;
                ([table.values, Vec::new()], record)
            }
        };
        Ok(StateValues {
            values,
            bias,
            record,
        })
    }
}

#[derive(Debug)]
pub struct StateValues {
    values: Vec<Ball>,
    bias: Vec<Ball>,
    record: SolveRecord,
}

impl StateValues {
    pub fn value(&self, state: StateId) -> Expectation {
        self.values[state.index()].expectation(self.record.guarantee)
    }

    /// For the long run, a solution `h` of Poisson's equation `Q h + r = g` in each closed class:
    /// what a start in `state` gains for good over a start in one fixed state of its class.
    ///
    /// The error is infinite in a transient state, and where multilevel finds only differences.
    pub fn bias(&self, state: StateId) -> Option<Expectation> {
        let bias = self.bias.get(state.index())?;
        Some(bias.expectation(self.record.guarantee))
    }

    pub fn methods(&self) -> &[&'static str] {
        &self.record.methods
    }

    /// Why asking for more would not help.
    pub fn shortfall(&self) -> Option<Shortfall> {
        self.record.shortfall()
    }
}
