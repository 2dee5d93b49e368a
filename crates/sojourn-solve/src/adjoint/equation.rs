//! Poisson's equation on an irreducible chain, and the choice of a method for it.

use std::sync::Arc;

use crate::number::Precise;

use super::elimination;
use super::iteration::Iteration;
use super::multilevel::Refinement;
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
    pub earned: Vec<Precise>,
    /// The exact rates into state 0, if they are the clock: the gain is then per visit to state 0.
    /// Otherwise the clock is 1, and the gain is per unit of time.
    pub leaks: Option<Vec<Precise>>,
    /// About a multiple of the stationary distribution.
    pub weights: Vec<f64>,
    pub reference: usize,
}

impl Equation {
    #[inline]
    pub fn clock(&self, state: usize) -> Precise {
        self.leaks
            .as_ref()
            .map_or(Precise::ONE, |leaks| leaks[state])
    }
}

pub(super) struct Solution {
    pub levels: Levels,
    pub gain: Precise,
    pub gain_error: f64,
    pub method: &'static str,
    pub shortfall: Option<Shortfall>,
}

pub(super) enum Levels {
    /// Each level, and its error. That of a difference of two levels is the sum of theirs.
    Values(Vec<Precise>, Vec<f64>),
    /// The source and target of each edge, and `π[from] (h[to] - h[from])` with its error.
    Slopes(Vec<(usize, usize, [f64; 2])>),
}

impl Solution {
    /// The error of the terms `π[i] q[i, j] (h[j] - h[i])`, as a share of the sum of their sizes.
    fn error(&self, generator: &Generator, equation: &Equation) -> f64 {
        let edges = (0..generator.states()).flat_map(|to| {
            generator
                .incoming(to)
                .map(move |(from, rate)| (from, to, rate))
        });
        let (mut size, mut error) = (0.0, 0.0);
        for (edge, (from, to, rate)) in edges.enumerate() {
            let term = match &self.levels {
                Levels::Values(levels, errors) => [
                    levels[to].sub_accurate(levels[from]).0,
                    errors[from] + errors[to],
                ]
                .map(|rise| equation.weights[from] * rise),
                Levels::Slopes(slopes) => slopes[edge].2,
            };
            (size, error) = (size + rate * term[0].abs(), error + rate * term[1]);
        }
        if error == 0.0 {
            0.0
        } else if size.is_finite() && error.is_finite() {
            error / size
        } else {
            f64::INFINITY
        }
    }
}

/// Eliminates if that is cheap. Otherwise it sweeps, aggregates if that falls short, and eliminates last.
#[derive(Debug)]
pub(super) struct Solver {
    generator: Arc<Generator>,
    /// The order of elimination, once that is chosen.
    order: Option<Vec<usize>>,
    plan: Option<Plan>,
    iteration: Option<Box<Iteration>>,
    refinement: Option<Box<Refinement>>,
}

impl Solver {
    /// `order` is one in which elimination is known to be cheap.
    pub fn new(generator: Arc<Generator>, order: Option<Vec<usize>>) -> Self {
        Self {
            generator,
            order,
            plan: None,
            iteration: None,
            refinement: None,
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
        // Finding an order costs as much as many sweeps, so a wide chain is not even planned.
        let narrow = self.generator.states() as f64 * self.generator.mean_layer() <= first;
        if (self.order.is_some() || (narrow && self.iteration.is_none()))
            && let Some(solution) = self.eliminate_within(first, equation, control)?
        {
            // Between modes, the levels may differ by more digits than even double-double has.
            let is_coarse = solution.error(&self.generator, equation) > relative;
            return Ok(if is_coarse {
                self.or_aggregated(solution, equation, relative, control)
            } else {
                solution
            });
        } else if control.steady_method == Some(SteadyMethod::Multilevel) {
            return self.aggregate(equation, relative, control);
        }
        let mut solution = match self.refinement {
            Some(_) => self.aggregate(equation, relative, control)?,
            None => self.iterate(equation, relative, false, control)?,
        };
        if solution.shortfall.is_some() && self.refinement.is_none() {
            solution = self.or_aggregated(solution, equation, relative, control);
        }
        if solution.shortfall.is_some()
            && let Some(other) = self.eliminate_within(later[0], equation, control)?
        {
            return Ok(self.better(other, solution, equation));
        }
        if solution.shortfall == Some(Shortfall::Stalled) {
            let other = self.iterate(equation, relative, true, control)?;
            solution = self.better(other, solution, equation);
        }
        if solution.shortfall == Some(Shortfall::Stalled)
            && let Some(other) = self.eliminate_within(later[1], equation, control)?
        {
            return Ok(self.better(other, solution, equation));
        }
        Ok(solution)
    }

    /// The one with the smaller error, or the first.
    fn better(&self, one: Solution, other: Solution, equation: &Equation) -> Solution {
        let error = |solution: &Solution| solution.error(&self.generator, equation);
        if error(&one) <= error(&other) {
            one
        } else {
            other
        }
    }

    /// What aggregation finds, if it may be tried and does better than `solution`.
    fn or_aggregated(
        &mut self,
        solution: Solution,
        equation: &Equation,
        relative: f64,
        control: &Control,
    ) -> Solution {
        if control.steady_method.is_some() {
            return solution;
        }
        match self.aggregate(equation, relative, control) {
            Ok(other) => self.better(solution, other, equation),
            Err(error) => {
                (control.explain)(format_args!("{error}, so it is left out"));
                solution
            }
        }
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

    fn aggregate(
        &mut self,
        equation: &Equation,
        relative: f64,
        control: &Control,
    ) -> Result<Solution, SolveError> {
        let generator = &self.generator;
        let refinement = match &mut self.refinement {
            Some(refinement) => refinement,
            unbuilt => unbuilt.insert(Box::new(Refinement::new(generator, equation, control)?)),
        };
        refinement.converge(generator, equation, relative, control)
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
