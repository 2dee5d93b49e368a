//! The stationary distribution of an irreducible chain: `π Q = 0`, `Σ π = 1`.
//!
//! This module chooses the method; `monitor` decides what an iterate is worth.

mod bicgstab;
mod bottleneck;
mod history;
mod monitor;
mod multilevel;
mod relaxation;
mod sor;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use history::History;
use monitor::{Iterate, Patience};
use relaxation::Tuner;

use crate::weights::Slack;
use crate::{Accuracy, Control, Generator, Shortfall, SolveError, Weights, gth};

/// A method for long-run and absorption problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SteadyMethod {
    /// Elimination without subtraction.
    Gth,
    /// Gauss-Seidel sweeps.
    GaussSeidel,
    /// Successive over-relaxation with an adaptive factor.
    Sor,
    /// BiCGSTAB, preconditioned by Gauss-Seidel.
    Bicgstab,
    /// Multilevel aggregation.
    Multilevel,
}

impl SteadyMethod {
    /// Every method.
    pub const ALL: [Self; 5] = [
        Self::Gth,
        Self::GaussSeidel,
        Self::Sor,
        Self::Bicgstab,
        Self::Multilevel,
    ];

    /// The name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gth => "gth",
            Self::GaussSeidel => "gauss-seidel",
            Self::Sor => "sor",
            Self::Bicgstab => "bicgstab",
            Self::Multilevel => "multilevel",
        }
    }
}

/// Iterates are kept above this, so that none is 0 or a slow subnormal.
const TINY: f64 = 1e-280;

/// An elimination of this many operations takes some tens of milliseconds.
const CHEAP_OPERATIONS: f64 = 3e8;

/// One attempt in the plan of `auto`.
#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// Gives way as soon as convergence is slow.
    Briefly(SteadyMethod),
    /// Gives way when convergence has stopped.
    Patiently(SteadyMethod),
    /// Elimination, if the layers of the chain are so narrow that it is surely cheap.
    EliminateIfNarrow,
    /// Elimination, if it takes at most this many operations for each edge.
    Eliminate(f64),
}

const AUTO: [Attempt; 7] = [
    Attempt::EliminateIfNarrow,
    Attempt::Briefly(SteadyMethod::Sor),
    Attempt::Briefly(SteadyMethod::Bicgstab),
    Attempt::Eliminate(5e4),
    Attempt::Patiently(SteadyMethod::Multilevel),
    Attempt::Patiently(SteadyMethod::Bicgstab),
    Attempt::Eliminate(f64::INFINITY),
];

/// A stationary distribution that can be refined further.
#[derive(Debug)]
pub(crate) struct Stationary {
    generator: Arc<Generator>,
    /// How many attempts of the plan have given way.
    spent: usize,
    iterate: Option<Iterate>,
    tuner: Tuner,
    history: History,
    elimination: Option<gth::Plan>,
    eliminated: Option<Weights>,
}

impl Stationary {
    pub fn new(generator: Arc<Generator>) -> Self {
        Self {
            generator,
            spent: 0,
            iterate: None,
            tuner: Tuner::default(),
            history: History::default(),
            elimination: None,
            eliminated: None,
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

    pub fn generator(&self) -> &Generator {
        &self.generator
    }

    /// The distribution at the accuracy wanted, or the best one with the reason why not.
    pub fn solve(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let absolute = want.relative * want.floor / self.generator.states() as f64;
        match control.steady_method {
            Some(SteadyMethod::Gth) => self.eliminate(absolute, control),
            Some(method) => self.iterate(method, Patience::Long, want, control),
            None if self.eliminated.is_some() => self.eliminate(absolute, control),
            None => self.follow_plan(want, control),
        }
    }

    fn follow_plan(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let (mut best, mut failure): (Option<Weights>, _) = (None, None);
        for (index, attempt) in AUTO.into_iter().enumerate().skip(self.spent) {
            self.spent = index;
            let outcome = match attempt {
                Attempt::Briefly(method) => self
                    .iterate(method, Patience::Short, want, control)
                    .map(Some),
                Attempt::Patiently(method) => self
                    .iterate(method, Patience::Long, want, control)
                    .map(Some),
                Attempt::EliminateIfNarrow if !self.is_narrow() => Ok(None),
                Attempt::EliminateIfNarrow => self.eliminate_within(5e3, want, control),
                Attempt::Eliminate(per_edge) => self.eliminate_within(per_edge, want, control),
            };
            match outcome {
                Ok(Some(weights))
                    if weights.relative <= want.relative || self.eliminated.is_some() =>
                {
                    return Ok(weights);
                }
                // No other iteration gets below rounding either.
                Ok(Some(weights))
                    if weights.shortfall == Some(Shortfall::Rounding)
                        && weights.relative < 1e-11 =>
                {
                    return Ok(weights);
                }
                Ok(Some(weights))
                    if best
                        .as_ref()
                        .is_none_or(|best| weights.relative <= best.relative) =>
                {
                    best = Some(weights);
                }
                Ok(_) => {}
                Err(error @ SolveError::Memory { .. }) => failure = Some(error),
                Err(error) => return Err(error),
            }
        }
        self.spent = 0;
        match (best, failure) {
            (Some(best), Some(_)) if best.shortfall == Some(Shortfall::Stalled) => Ok(Weights {
                shortfall: Some(Shortfall::Memory),
                ..best
            }),
            (Some(best), _) => Ok(best),
            (None, failure) => Err(failure.expect("the last attempt answers or fails")),
        }
    }

    /// Whether elimination in a band twice as wide as the mean layer would be cheap.
    fn is_narrow(&self) -> bool {
        let states = self.generator.states() as f64;
        let band = states.min(2.0 * states / self.generator.depth().max(1) as f64);
        states * band * band <= CHEAP_OPERATIONS.max(2e3 * states)
    }

    fn iterate(
        &mut self,
        method: SteadyMethod,
        patience: Patience,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let generator = &*self.generator;
        control.afford("the iteration", 32 * generator.states())?;
        let iterate = self.iterate.get_or_insert_with(|| Iterate::new(generator));
        let budget = control;
        let control = &control.less(32 * generator.states() + self.history.bytes());
        let mut step: Box<dyn monitor::Step> = match method {
            SteadyMethod::Bicgstab => Box::new(bicgstab::Bicgstab::new(generator, control)?),
            SteadyMethod::Multilevel => Box::new(multilevel::Multilevel::new(generator, control)?),
            _ => Box::new(sor::Sor::new(
                generator,
                (method == SteadyMethod::Sor).then(|| self.tuner.restart()),
            )),
        };
        let weights = iterate.converge(generator, method, &mut *step, patience, want, control);
        drop(step);
        if iterate.is_guessed() && weights.relative > want.relative {
            (self.iterate, self.tuner) = (None, Tuner::default());
            return self.iterate(method, patience, want, budget);
        }
        Ok(weights)
    }

    fn eliminate_within(
        &mut self,
        per_edge: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        /// About an hour.
        const MOST_OPERATIONS: f64 = 1e14;
        let generator = &*self.generator;
        let allowed =
            (per_edge * generator.edges() as f64).clamp(10.0 * CHEAP_OPERATIONS, MOST_OPERATIONS);
        // The widest layer has to become a dense front, or nearly; that spares finding the order.
        let layer = (generator.states() / generator.depth().max(1)) as f64;
        if per_edge.is_finite() && (layer / 8.0).powi(3) > allowed {
            return Ok(None);
        }
        let plan = match &mut self.elimination {
            Some(plan) => plan,
            unplanned => unplanned.insert(gth::Plan::new(generator, control)?),
        };
        let absolute = want.relative * want.floor / generator.states() as f64;
        (plan.operations() <= allowed)
            .then(|| self.eliminate(absolute, control))
            .transpose()
    }

    fn eliminate(&mut self, absolute: f64, control: &Control) -> Result<Weights, SolveError> {
        let enough = absolute.max(f64::MIN_POSITIVE) * 2.0;
        if let Some(weights) = self
            .eliminated
            .as_ref()
            .filter(|weights| weights.slack(0) <= enough)
        {
            return Ok(weights.clone());
        }
        let plan = self
            .elimination
            .take()
            .map_or_else(|| gth::Plan::new(&self.generator, control), Ok)?;
        let (values, precision) = plan.solve(&self.generator, absolute, control)?;
        let weights = Weights {
            values,
            relative: precision.relative,
            slack: Slack::Uniform(precision.absolute),
            methods: vec![SteadyMethod::Gth.name()],
            shortfall: Some(Shortfall::Rounding),
        };
        Ok(self.eliminated.insert(weights).clone())
    }
}
