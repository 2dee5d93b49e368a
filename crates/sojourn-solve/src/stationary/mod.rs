//! The stationary distribution of an irreducible chain: `π Q = 0`, `Σ π = 1`.
//!
//! `auto` chooses the method, and `iteration` runs an iterative one. `iterate` estimates the error
//! of an iterate, `cuts` checks that estimate, and `proof` turns it into a bound. The estimate
//! and its check both need entries, so on any other operator the error is always proven.

mod auto;
mod bicgstab;
mod bottleneck;
mod certificate;
mod cuts;
mod gmres;
mod history;
mod iterate;
mod iteration;
mod jacobi;
mod krylov;
pub(crate) mod multilevel;
mod proof;
mod relaxation;
mod sor;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use auto::plan_slow_elimination;
pub(crate) use bottleneck::deepest;
use certificate::Certificate;
pub(crate) use gmres::Gmres;
use history::History;
use iterate::Iterate;
pub(crate) use krylov::{Cycle, System};
pub(crate) use relaxation::Tuner;
pub(crate) use sor::backward_share;

use sojourn_chain::{Access, TINY};

use crate::convergence::Patience;
use crate::number::Wide;
use crate::weights::Slack;
use crate::{Accuracy, Control, Generator, Operator, SolveError, SteadyMethod, Weights, gth};

#[derive(Debug)]
pub(crate) struct Stationary {
    operator: Arc<dyn Operator>,
    /// How many attempts of `auto` have given way.
    spent: usize,
    iterate: Option<Iterate>,
    /// The iterate of `multilevel`, if that ran last, with the states that a double cannot hold.
    aggregated: Option<Vec<Wide>>,
    iterations: [u64; SteadyMethod::ALL.len()],
    tuner: Tuner,
    history: History,
    sparse_plan: Option<gth::Plan>,
    eliminated: Option<(SteadyMethod, Vec<f64>, gth::Precision)>,
    certificate: Option<Certificate>,
    tried_precisely: bool,
}

impl Stationary {
    pub fn new(generator: Arc<Generator>) -> Self {
        Self::of(generator)
    }

    pub fn of(operator: Arc<dyn Operator>) -> Self {
        Self {
            operator,
            spent: 0,
            iterate: None,
            aggregated: None,
            iterations: [0; _],
            tuner: Tuner::default(),
            history: History::default(),
            sparse_plan: None,
            eliminated: None,
            certificate: None,
            tried_precisely: false,
        }
    }

    /// Starts from the solutions of `earlier`, a chain with the same states and other rates.
    pub fn follow(&mut self, earlier: Self) {
        if earlier.operator.states() != self.operator.states() || earlier.eliminated.is_some() {
            return;
        }
        (self.tuner, self.history) = (earlier.tuner, earlier.history);
        self.iterate = earlier.iterate.and_then(|iterate| {
            iterate.succeed(|solution| {
                self.history.push(solution);
                self.history.guess(self.operator.entries()?)
            })
        });
    }

    /// Goes on from an approximate solution, if it comes to iterating.
    pub fn start_from(&mut self, probabilities: &[f64]) {
        self.iterate = Iterate::from_guess(probabilities.to_vec());
    }

    /// The distribution at the accuracy wanted, or the best one with the reason why not.
    pub fn solve(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let weights = self.estimate(want, control)?;
        let must_prove = control.certify || self.operator.level() < Access::Entries;
        if !must_prove || weights.relative.is_infinite() {
            return Ok(weights);
        }
        self.prove(weights, want, control)
    }

    fn estimate(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let done = self.eliminated.as_ref().map(|done| done.0);
        match control.steady_method.or(done) {
            Some(method @ (SteadyMethod::Gth | SteadyMethod::Lu)) => {
                self.eliminate(method, want, control)
            }
            Some(method) => self.iterate(method, Patience::Long, want, control),
            None => self.follow_plan(want, control),
        }
    }

    fn eliminate(
        &mut self,
        method: SteadyMethod,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let generator = entries(&*self.operator, method)?;
        let absolute = want.relative * want.floor / generator.states() as f64;
        self.eliminated
            .take_if(|done| done.2.absolute > 2.0 * absolute.max(f64::MIN_POSITIVE));
        let (_, values, precision) = match &mut self.eliminated {
            Some(done) => done,
            undone => {
                let plan = match (method, self.sparse_plan.take()) {
                    (SteadyMethod::Gth, _) => gth::Plan::banded(generator),
                    (_, Some(plan)) => plan,
                    (_, None) => gth::Plan::fill_reducing(generator, control)?,
                };
                let (values, precision) = plan.solve(generator, absolute, control)?;
                undone.insert((method, values, precision))
            }
        };
        let (values, slack) = (values.clone(), Slack::Uniform(precision.absolute));
        let name = method.name();
        Ok(Weights::estimated(name, values, precision.relative, slack))
    }
}

fn entries(operator: &dyn Operator, method: SteadyMethod) -> Result<&Generator, SolveError> {
    (operator.entries()).ok_or(SolveError::needs_entries(method.name()))
}
