//! Runs an iterative method until its estimate meets the tolerance and has passed a check.

use super::bicgstab::Bicgstab;
use super::iterate::{Iterate, IterationRun, IterativeMethod, relative_error};
use super::jacobi::Jacobi;
use super::krylov::Restarted;
use super::multilevel::{self, Multilevel, Shares};
use super::sor::Sor;
use super::{Gmres, Stationary, TINY, Tuner, cuts, entries};
use crate::convergence::Patience;
use crate::number::Wide;
use crate::weights::Slack;
use crate::{Accuracy, Control, Shortfall, SolveError, SteadyMethod, Weights, vector};

/// How often an estimate may fail the check before the method has stalled.
const MOST_CHECKS: usize = 6;

impl Stationary {
    pub(super) fn iterate(
        &mut self,
        method: SteadyMethod,
        patience: Patience,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let states = self.operator.states();
        control.afford("the iteration", 32 * states)?;
        let rest = &control.less(32 * states + self.history.bytes());
        let (mut aim, mut checks) = (want, 0);
        loop {
            let mut weights = self.converge(method, patience, aim, rest)?;
            if self.iterate.as_ref().is_some_and(Iterate::is_guessed)
                && weights.relative > want.relative
                && weights.shortfall != Some(Shortfall::Rounding)
                && !self.is_spent(method, control)
            {
                (self.iterate, self.aggregated, self.tuner) = (None, None, Tuner::default());
                continue;
            }
            let estimate = weights.relative;
            self.check(method, &mut weights, rest)?;
            checks += 1;
            if weights.relative <= want.relative || weights.shortfall.is_some() {
                return Ok(weights);
            } else if checks == MOST_CHECKS {
                weights.shortfall = Some(Shortfall::Stalled);
                return Ok(weights);
            }
            let factor = (0.3 * want.relative / weights.relative).clamp(1e-4, 0.1);
            (aim.relative, aim.floor) = (factor * estimate, factor * aim.floor);
        }
    }

    /// Takes `multilevel` to rounding, from `start` unless it has an iterate of its own. It also
    /// returns the probabilities with the states that a double cannot hold.
    pub(super) fn settle(
        &mut self,
        start: &[f64],
        control: &Control,
    ) -> Result<(Weights, Vec<Wide>), SolveError> {
        if self.aggregated.is_none() {
            let mut start: Vec<f64> = start.iter().map(|value| value.max(TINY)).collect();
            vector::normalise(&mut start);
            self.aggregated = Some(Wide::all(&start));
        }
        let finest = Accuracy::new(0.0, 0.0);
        let weights = self.iterate(SteadyMethod::Multilevel, Patience::Long, finest, control)?;
        Ok((
            weights,
            self.aggregated.clone().expect("multilevel ran last"),
        ))
    }

    /// The distribution to rounding, from a start at a multiple of it, and the lumps of its flows.
    pub fn aggregate(
        mut self,
        start: &[f64],
        control: &Control,
    ) -> Result<(Weights, Vec<Shares>), SolveError> {
        let (mut weights, x) = self.settle(start, control)?;
        weights.values = x.iter().map(|value| value.to_f64()).collect();
        let generator = entries(&*self.operator, SteadyMethod::Multilevel)?;
        Ok((weights, multilevel::shares(generator, x)))
    }

    /// `π / π[0]` from `multilevel`, whose exponents cannot run out, starting at `estimated`. `None` if
    /// the chain was eliminated, another method was named, or a proof is wanted.
    pub fn aggregated_ratios(
        &mut self,
        estimated: &Weights,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        let named = control.steady_method.unwrap_or(SteadyMethod::Multilevel);
        if self.eliminated.is_some() || named != SteadyMethod::Multilevel || control.certify {
            return Ok(None);
        }
        let (weights, x) = self.settle(&estimated.values, control)?;
        Ok(Some(Weights {
            values: x.iter().map(|&value| (value / x[0]).to_f64()).collect(),
            relative: 2.5 * weights.relative,
            slack: Slack::Uniform(f64::MIN_POSITIVE),
            ..weights
        }))
    }

    pub(super) fn is_spent(&self, method: SteadyMethod, control: &Control) -> bool {
        (control.max_iterations).is_some_and(|most| self.iterations[method as usize] >= most)
    }

    fn converge(
        &mut self,
        method: SteadyMethod,
        patience: Patience,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let (operator, states) = (&*self.operator, self.operator.states());
        let sweeps = || {
            operator
                .sweeps()
                .ok_or(SolveError::needs_sweeps(method.name()))
        };
        let iterate = self.iterate.get_or_insert_with(|| Iterate::new(operator));
        let mut run = IterationRun {
            method,
            patience,
            iterations: self.iterations[method as usize],
            floor: want.floor / states as f64,
        };
        let (aggregated, mut multilevel) = (self.aggregated.take(), None);
        let step: &mut dyn IterativeMethod = match method {
            SteadyMethod::Power => &mut Jacobi::power(operator),
            SteadyMethod::Jacobi => &mut Jacobi::new(operator),
            SteadyMethod::Sor => &mut Sor::new(sweeps()?, Some(self.tuner.restart())),
            SteadyMethod::Bicgstab => {
                &mut Restarted::new(sweeps()?, Bicgstab::new(states, control)?)
            }
            SteadyMethod::Gmres => &mut Restarted::new(sweeps()?, Gmres::new(states, control)?),
            SteadyMethod::Multilevel => {
                let start = aggregated.unwrap_or_else(|| Wide::all(iterate.probabilities()));
                multilevel.insert(Multilevel::new(entries(operator, method)?, start, control)?)
            }
            _ => &mut Sor::new(sweeps()?, None),
        };
        let weights = iterate.converge(operator, &mut run, step, want, control);
        self.iterations[method as usize] = run.iterations;
        self.aggregated = multilevel.as_ref().map(Multilevel::probabilities);
        (multilevel.and_then(|multilevel| multilevel.failure)).map_or(Ok(weights), Err)
    }

    /// Raises the error to what the flows across cuts show, which no slow convergence can hide.
    ///
    /// An error that builds up along a way leaves only a part of itself at each cut on it, so the
    /// imbalance counts, with a margin, for each step in the depth of the chain. Plain sweeps are spared this
    /// where the search for bottlenecks, which is their own check, has found none.
    fn check(
        &self,
        method: SteadyMethod,
        weights: &mut Weights,
        control: &Control,
    ) -> Result<(), SolveError> {
        let has_bottleneck = self.iterate.as_ref().is_some_and(Iterate::has_bottleneck);
        let is_due = weights.relative.is_finite() && (has_bottleneck || method.is_accelerated());
        let Some(generator) = self.operator.entries().filter(|_| is_due) else {
            return Ok(());
        };
        control.afford("the check of the iteration", cuts::bytes(generator))?;
        let floor = weights.slack(0) / weights.relative;
        let imbalance = match &self.aggregated {
            Some(x) => cuts::imbalance(generator, x, 0.0),
            None => cuts::imbalance(generator, &weights.values, floor),
        };
        let error = relative_error(4.0 * imbalance * (1 + generator.depth()) as f64);
        if error > weights.relative {
            (control.explain)(format_args!(
                "the flows across a cut differ by {imbalance:.1e}, which raises that to {error:.1e}"
            ));
            (weights.relative, weights.slack) = (error, Slack::Uniform(error * floor));
        }
        Ok(())
    }
}
