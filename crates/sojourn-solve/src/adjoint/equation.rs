//! Poisson's equation on an irreducible chain, and the choice of a method for it.

use std::sync::Arc;

use qd::Quad;

use super::elimination;
use super::iteration::Iteration;
use crate::gth::Plan;
use crate::{Control, Generator, Shortfall, SolveError, SteadyMethod};

/// In double-double, this many operations take some tenths of a second,
const CHEAP_OPERATIONS: f64 = 5e7;
/// these half a minute,
const SOME_OPERATIONS: f64 = 5e9;
/// and these most of an hour.
const MOST_OPERATIONS: f64 = 5e11;

/// `Q h + earned = gain * clock` with `h[reference] = 0`, for the levels `h` and the number `gain`.
pub(super) struct Equation {
    pub earned: Vec<Quad>,
    /// The exact rates into state 0, if they are the clock: the gain is then per visit to state 0.
    /// Otherwise the clock is 1, and the gain is per unit of time.
    pub leaks: Option<Vec<Quad>>,
    /// About a multiple of the stationary distribution.
    pub weights: Vec<f64>,
    pub reference: usize,
}

impl Equation {
    #[inline]
    pub fn clock(&self, state: usize) -> Quad {
        self.leaks.as_ref().map_or(Quad::ONE, |leaks| leaks[state])
    }
}

pub(super) struct Solution {
    pub levels: Vec<Quad>,
    /// The error of a difference of two levels is the sum of theirs.
    pub errors: Vec<f64>,
    pub gain: Quad,
    pub gain_error: f64,
    pub method: &'static str,
    pub shortfall: Option<Shortfall>,
}

/// Eliminates if that is cheap; otherwise iterates, and eliminates if that falls short.
#[derive(Debug)]
pub(super) struct Solver {
    generator: Arc<Generator>,
    /// The order of elimination, once that is chosen.
    order: Option<Vec<usize>>,
    plan: Option<Plan>,
    iteration: Option<Box<Iteration>>,
}

impl Solver {
    /// `order` is one in which elimination is known to be cheap.
    pub fn new(generator: Arc<Generator>, order: Option<Vec<usize>>) -> Self {
        Self {
            generator,
            order,
            plan: None,
            iteration: None,
        }
    }

    pub fn solve(
        &mut self,
        equation: &Equation,
        relative: f64,
        control: &Control,
    ) -> Result<Solution, SolveError> {
        let (first, later) = match control.steady_method {
            None => (
                CHEAP_OPERATIONS.max(300.0 * self.generator.states() as f64),
                [SOME_OPERATIONS, MOST_OPERATIONS],
            ),
            Some(SteadyMethod::Gth | SteadyMethod::Lu) => (MOST_OPERATIONS, [0.0; 2]),
            Some(_) => (0.0, [0.0; 2]),
        };
        if self.iteration.is_none() || self.order.is_some() {
            // Finding an order costs as much as many sweeps, so a wide chain is not even planned.
            let narrow = self.generator.states() as f64 * self.generator.mean_layer() <= first;
            if (narrow || self.order.is_some())
                && let Some(solution) = self.eliminate_within(first, equation, control)?
            {
                return Ok(solution);
            }
        }
        let mut solution = self.iterate(equation, relative, false, control)?;
        if solution.shortfall.is_some()
            && let Some(solution) = self.eliminate_within(later[0], equation, control)?
        {
            return Ok(solution);
        }
        if solution.shortfall == Some(Shortfall::Stalled) {
            solution = self.iterate(equation, relative, true, control)?;
        }
        if solution.shortfall == Some(Shortfall::Stalled) {
            return Ok(self
                .eliminate_within(later[1], equation, control)?
                .unwrap_or(solution));
        }
        Ok(solution)
    }

    fn iterate(
        &mut self,
        equation: &Equation,
        relative: f64,
        patient: bool,
        control: &Control,
    ) -> Result<Solution, SolveError> {
        let iteration = match &mut self.iteration {
            Some(iteration) => iteration,
            unbuilt => unbuilt.insert(Box::new(Iteration::new(
                &self.generator,
                equation,
                control,
            )?)),
        };
        Ok(iteration.converge(&self.generator, equation, relative, patient, control))
    }

    /// `None` if it takes more than `allowed` operations, or more memory than there is.
    fn eliminate_within(
        &mut self,
        allowed: f64,
        equation: &Equation,
        control: &Control,
    ) -> Result<Option<Solution>, SolveError> {
        let generator = &*self.generator;
        if self.order.is_none() && Plan::least_operations(generator) < allowed {
            self.plan = self
                .plan
                .take()
                .or_else(|| Plan::fill_reducing(generator, control).ok());
            let fits = |plan: &&Plan| {
                plan.operations() <= allowed
                    && control
                        .afford(
                            elimination::NAME,
                            24 * plan.entries() as usize
                                + 12 * generator.edges()
                                + 150 * generator.states(),
                        )
                        .is_ok()
            };
            self.order = self
                .plan
                .as_ref()
                .filter(fits)
                .map(|plan| plan.order().to_vec());
        }
        self.order
            .as_ref()
            .map(|order| elimination::solve(generator, order, equation, control))
            .transpose()
    }
}
