//! The stationary distribution of an irreducible chain: `π Q = 0`, `Σ π = 1`.
//!
//! `auto` chooses the method, `monitor` estimates the error of an iterate, and `certificate`
//! proves one.

mod auto;
mod bicgstab;
mod bottleneck;
mod certificate;
mod gmres;
mod history;
mod jacobi;
mod krylov;
mod method;
mod monitor;
mod multilevel;
mod relaxation;
mod sor;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use bicgstab::Bicgstab;
pub(crate) use bottleneck::deepest;
use certificate::Certificate;
use gmres::Gmres;
use history::History;
use jacobi::Jacobi;
use krylov::Restarted;
pub use method::SteadyMethod;
use monitor::{Iterate, Patience, Step};
use multilevel::Multilevel;
pub(crate) use relaxation::Tuner;
use sor::Sor;
pub(crate) use sor::backward_share;

use crate::weights::Slack;
use crate::{Accuracy, Control, Generator, Shortfall, SolveError, Weights, gth};

/// Iterates are kept above this, so that none is 0 or a slow subnormal.
const TINY: f64 = 1e-280;
/// Some minutes in double-double.
const MOST_PRECISE_OPERATIONS: f64 = 1e11;
/// What underflow may take from a probability there.
const PRECISE_UNDERFLOW: f64 = 1e-100;

/// A stationary distribution that can be refined further.
#[derive(Debug)]
pub(crate) struct Stationary {
    generator: Arc<Generator>,
    /// How many attempts of `auto` have given way.
    spent: usize,
    iterate: Option<Iterate>,
    tuner: Tuner,
    history: History,
    sparse_plan: Option<gth::Plan>,
    eliminated: Option<(SteadyMethod, Vec<f64>, gth::Precision)>,
    certificate: Option<Certificate>,
    tried_precisely: bool,
}

impl Stationary {
    pub fn new(generator: Arc<Generator>) -> Self {
        Self {
            generator,
            spent: 0,
            iterate: None,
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
        if earlier.generator.states() != self.generator.states() || earlier.eliminated.is_some() {
            return;
        }
        (self.tuner, self.history) = (earlier.tuner, earlier.history);
        self.iterate = earlier.iterate.and_then(|iterate| {
            iterate.succeed(|solution| {
                self.history.push(solution);
                self.history.guess(&self.generator)
            })
        });
    }

    /// Goes on from an approximate solution, if it comes to iterating.
    pub fn start_from(&mut self, probabilities: &[f64]) {
        self.iterate = Some(Iterate::from_guess(probabilities));
    }

    pub fn generator(&self) -> &Generator {
        &self.generator
    }

    /// The distribution at the accuracy wanted, or the best one with the reason why not.
    pub fn solve(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let weights = self.estimate(want, control)?;
        if !control.certify || weights.relative.is_infinite() {
            return Ok(weights);
        }
        let mut proven = self.prove(weights, want, control)?;
        let may_eliminate = matches!(
            control.steady_method,
            None | Some(SteadyMethod::Gth | SteadyMethod::Lu)
        );
        if proven.relative > want.relative
            && may_eliminate
            && !std::mem::replace(&mut self.tried_precisely, true)
        {
            (control.explain)(format_args!(
                "the proof reaches only {:.1e}",
                proven.relative
            ));
            if let Ok(Some(weights)) = self.eliminate_precisely(want, control) {
                proven = Some(self.prove(weights, want, control)?)
                    .filter(|other| other.relative < proven.relative)
                    .unwrap_or(proven);
            }
        }
        Ok(proven)
    }

    /// The proof by residuals multiplies rounding by the time to leave a trap, and this one does not.
    fn eliminate_precisely(
        &mut self,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        let generator = &*self.generator;
        if gth::Plan::least_operations(generator) > MOST_PRECISE_OPERATIONS {
            return Ok(None);
        }
        let (method, plan) = match control.steady_method {
            Some(SteadyMethod::Gth) => (SteadyMethod::Gth, gth::Plan::banded(generator)),
            _ => (
                SteadyMethod::Lu,
                gth::Plan::fill_reducing(generator, control)?,
            ),
        };
        (control.explain)(format_args!(
            "{} in double-double takes {:.1e} operations",
            method.name(),
            plan.operations()
        ));
        if plan.operations() > MOST_PRECISE_OPERATIONS {
            return Ok(None);
        }
        let (values, precision) = plan.solve_in(generator, PRECISE_UNDERFLOW, true, control)?;
        self.eliminated = Some((method, values, precision));
        self.eliminate(method, want, control).map(Some)
    }

    fn estimate(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        match control
            .steady_method
            .or(self.eliminated.as_ref().map(|done| done.0))
        {
            Some(method @ (SteadyMethod::Gth | SteadyMethod::Lu)) => {
                self.eliminate(method, want, control)
            }
            Some(method) => self.iterate(method, Patience::Long, want, control),
            None => self.follow_plan(want, control),
        }
    }

    /// Turns the errors of `weights` into bounds, and iterates further if those are too wide.
    fn prove(
        &mut self,
        mut weights: Weights,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let mut beforehand = weights.clone();
        beforehand.relative = self
            .eliminated
            .as_ref()
            .map_or(f64::INFINITY, |done| done.2.proven);
        if beforehand.relative <= want.relative {
            return Ok(beforehand);
        }
        beforehand.shortfall = Some(Shortfall::Unproven);
        if self
            .certificate
            .as_ref()
            .is_none_or(|certificate| certificate.floor > want.floor)
        {
            (control.explain)(format_args!(
                "a second, rough solve gives the mean times that bound the error"
            ));
            self.certificate =
                Certificate::new(&self.generator, &weights.values, want.floor, control)?;
        }
        while let Some(certificate) = &self.certificate {
            let estimate = weights.relative;
            certificate.apply(&self.generator, &mut weights);
            if weights.relative <= want.relative {
                return Ok(weights);
            } else if weights.shortfall.is_some() || estimate < 1e-15 {
                weights.shortfall = weights
                    .shortfall
                    .filter(|&why| why != Shortfall::Rounding)
                    .or(Some(Shortfall::Unproven));
                return Ok(if weights.relative < beforehand.relative {
                    weights
                } else {
                    beforehand
                });
            }
            let relative = estimate * (0.5 * want.relative / weights.relative).max(1e-6);
            weights = self.estimate(Accuracy { relative, ..want }, control)?;
        }
        Ok(beforehand)
    }

    fn iterate(
        &mut self,
        method: SteadyMethod,
        patience: Patience,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let (generator, states) = (&*self.generator, self.generator.states());
        control.afford("the iteration", 32 * states)?;
        let iterate = self.iterate.get_or_insert_with(|| Iterate::new(generator));
        let rest = &control.less(32 * states + self.history.bytes());
        let mut step: Box<dyn Step> = match method {
            SteadyMethod::Power => Box::new(Jacobi::power(generator)),
            SteadyMethod::Jacobi => Box::new(Jacobi::new(generator)),
            SteadyMethod::Sor => Box::new(Sor::new(generator, Some(self.tuner.restart()))),
            SteadyMethod::Bicgstab => {
                Box::new(Restarted::new(generator, Bicgstab::new(states, rest)?))
            }
            SteadyMethod::Gmres => Box::new(Restarted::new(generator, Gmres::new(states, rest)?)),
            SteadyMethod::Multilevel => Box::new(Multilevel::new(generator, rest)?),
            _ => Box::new(Sor::new(generator, None)),
        };
        let weights = iterate.converge(generator, method, &mut *step, patience, want, rest);
        drop(step);
        if iterate.is_guessed()
            && weights.relative > want.relative
            && weights.shortfall != Some(Shortfall::Rounding)
        {
            (self.iterate, self.tuner) = (None, Tuner::default());
            return self.iterate(method, patience, want, control);
        }
        Ok(weights)
    }

    fn eliminate(
        &mut self,
        method: SteadyMethod,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let generator = &*self.generator;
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
        Ok(Weights {
            values: values.clone(),
            relative: precision.relative,
            slack: Slack::Uniform(precision.absolute),
            methods: vec![method.name()],
            shortfall: Some(Shortfall::Rounding),
        })
    }
}
