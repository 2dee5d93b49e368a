//! Poisson's equation on an irreducible chain: the choice of a method.

mod elimination;
mod equation;
mod iteration;
mod multilevel;
mod proof;

use std::sync::Arc;

use elimination::Elimination;
pub(super) use elimination::NAME as ELIMINATION;
pub(super) use equation::{Equation, GainUnit, PoissonLevels, PoissonSolution};
use iteration::PoissonSor;
use multilevel::MultilevelRefinement;
use proof::Prover;
pub(super) use proof::Uncertainty;

use crate::gth::{FirstPassage, Plan};
use crate::number::Precise;
use crate::{Control, Generator, Shortfall, SolveError, SteadyMethod};

/// The work of one operation in double-double, in edges of a sparse product.
const PRECISE_WORK: f64 = 20.0;
/// This many take some tenths of a second.
const CHEAP_OPERATIONS: f64 = 5e7;
/// The share of the budget that an elimination may take to better an answer.
const SECOND_TRY: f64 = 0.01;

/// Eliminates if that is cheap. Otherwise it sweeps, aggregates if that falls short, and eliminates last.
#[derive(Debug)]
pub(super) struct PoissonSolver {
    generator: Arc<Generator>,
    plan: Option<Plan>,
    /// Whether the plan has been taken up.
    eliminates: bool,
    /// Factors are kept only during one solve.
    elimination: Option<Elimination>,
    iteration: Option<Box<PoissonSor>>,
    refinement: Option<Box<MultilevelRefinement>>,
}

impl PoissonSolver {
    /// `acyclic` is the order of an [`Elimination::Acyclic`], if there is one.
    pub fn new(generator: Arc<Generator>, acyclic: Option<Vec<usize>>) -> Self {
        Self {
            generator,
            plan: None,
            eliminates: acyclic.is_some(),
            elimination: acyclic.map(Elimination::Acyclic),
            iteration: None,
            refinement: None,
        }
    }

    /// Given the `uncertainty` of the equation, the errors are proven.
    pub fn solve(
        &mut self,
        equation: Equation,
        uncertainty: Option<&Uncertainty>,
        relative: f64,
        control: &Control,
    ) -> Result<PoissonSolution, SolveError> {
        let mut solution = self.estimate(equation, relative, control)?;
        if let Some(uncertainty) = uncertainty {
            solution = self.prove(solution, equation, uncertainty, relative, control)?;
            let error = solution.error(&self.generator, equation);
            let share = if error.is_finite() { SECOND_TRY } else { 1.0 };
            if solution.method != ELIMINATION
                && error > 10.0 * relative
                && let Some(other) = self.eliminate_instead(share, equation, control)
            {
                let other = self.prove(other, equation, uncertainty, relative, control)?;
                solution = self.better(other, solution, equation);
            }
        }
        (self.elimination).take_if(|kept| matches!(kept, Elimination::Factors(_)));
        Ok(solution)
    }

    fn estimate(
        &mut self,
        equation: Equation,
        relative: f64,
        control: &Control,
    ) -> Result<PoissonSolution, SolveError> {
        let states = self.generator.states() as f64;
        let first = match control.steady_method {
            None => CHEAP_OPERATIONS.max(300.0 * states),
            Some(SteadyMethod::Gth | SteadyMethod::Lu) => control.work / PRECISE_WORK,
            Some(_) => 0.0,
        };
        // Finding an order costs as much as many sweeps, so a wide chain is not even planned.
        let is_narrow = states * self.generator.mean_layer() <= first;
        if (self.eliminates || (is_narrow && self.iteration.is_none()))
            && let Some(solution) = self.eliminate_within(first, equation, control)
        {
            // Between modes, the levels may differ by more digits than even double-double has.
            return Ok(match solution.error(&self.generator, equation) > relative {
                true => self.or_aggregated(solution, equation, relative, control),
                false => solution,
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
            && let Some(other) = self.eliminate_instead(SECOND_TRY, equation, control)
        {
            return Ok(self.better(other, solution, equation));
        }
        if solution.shortfall == Some(Shortfall::Stalled) {
            let other = self.iterate(equation, relative, true, control)?;
            solution = self.better(other, solution, equation);
        }
        if solution.shortfall == Some(Shortfall::Stalled)
            && let Some(other) = self.eliminate_instead(1.0, equation, control)
        {
            return Ok(self.better(other, solution, equation));
        }
        Ok(solution)
    }

    /// Replaces the errors of `solution` by proven ones.
    fn prove(
        &mut self,
        solution: PoissonSolution,
        equation: Equation,
        uncertainty: &Uncertainty,
        relative: f64,
        control: &Control,
    ) -> Result<PoissonSolution, SolveError> {
        let (generator, mut gain) = (&*self.generator, solution.gain);
        let PoissonLevels::Values(mut levels, _) = solution.levels else {
            return Err(SolveError::Unsuited {
                method: solution.method,
                what: "a proven bound on a derivative",
            });
        };
        control.afford("the proof", 160 * levels.len())?;
        let prover = Prover {
            generator,
            equation,
            uncertainty,
        };
        let errors = match (&self.elimination, &mut self.iteration) {
            (Some(elimination), _) if solution.method == ELIMINATION => {
                prover.errors(&levels, gain, |reward| {
                    elimination.totals(generator, equation, &|state| reward[state])
                })
            }
            (_, Some(iteration)) => {
                // The bound is the residual times the jumps to the reference, so doubles leave too much.
                let earned =
                    &Vec::from_iter(prover.residuals(&levels, gain).into_iter().map(|sum| sum.0));
                let (change, gain_change) = iteration.solve_aside(
                    generator,
                    Equation { earned, ..equation },
                    1e-6,
                    control,
                );
                levels
                    .iter_mut()
                    .zip(change)
                    .for_each(|(level, change)| *level += change);
                gain += gain_change;
                prover.errors(&levels, gain, |reward| {
                    iteration.totals(generator, equation, reward, control)
                })
            }
            _ => None,
        };
        let is_proven = errors.is_some();
        let (errors, gain_error) =
            errors.unwrap_or_else(|| (vec![f64::INFINITY; levels.len()], f64::INFINITY));
        let mut proven = PoissonSolution {
            levels: PoissonLevels::Values(levels, errors),
            gain,
            gain_error,
            ..solution
        };
        if !is_proven || proven.error(generator, equation) > relative {
            let cause = solution.shortfall.filter(|&why| why != Shortfall::Rounding);
            proven.shortfall = cause.or(Some(if is_proven {
                Shortfall::Rounding
            } else {
                Shortfall::Unproven
            }));
        }
        Ok(proven)
    }

    /// The one with the smaller error, or the first.
    fn better(
        &self,
        one: PoissonSolution,
        other: PoissonSolution,
        equation: Equation,
    ) -> PoissonSolution {
        let error = |solution: &PoissonSolution| solution.error(&self.generator, equation);
        if error(&one) <= error(&other) {
            one
        } else {
            other
        }
    }

    /// What aggregation finds, if it may be tried and does better than `solution`. It gives no
    /// levels, so nothing can be proven of it.
    fn or_aggregated(
        &mut self,
        solution: PoissonSolution,
        equation: Equation,
        relative: f64,
        control: &Control,
    ) -> PoissonSolution {
        if control.steady_method.is_some() || control.certify {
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
        equation: Equation,
        relative: f64,
        patient: bool,
        control: &Control,
    ) -> Result<PoissonSolution, SolveError> {
        let iteration = match &mut self.iteration {
            Some(iteration) => iteration,
            unbuilt => unbuilt.insert(Box::new(PoissonSor::new(&self.generator, control)?)),
        };
        Ok(iteration.converge(&self.generator, &equation, relative, patient, control))
    }

    fn aggregate(
        &mut self,
        equation: Equation,
        relative: f64,
        control: &Control,
    ) -> Result<PoissonSolution, SolveError> {
        let generator = &self.generator;
        let refinement = match &mut self.refinement {
            Some(refinement) => refinement,
            unbuilt => unbuilt.insert(Box::new(MultilevelRefinement::new(
                generator, &equation, control,
            )?)),
        };
        refinement.converge(generator, &equation, relative, control)
    }

    /// Eliminates within a `share` of the budget, unless a method was named.
    fn eliminate_instead(
        &mut self,
        share: f64,
        equation: Equation,
        control: &Control,
    ) -> Option<PoissonSolution> {
        let allowed = control
            .steady_method
            .is_none()
            .then_some(share * control.work / PRECISE_WORK)?;
        self.eliminate_within(allowed, equation, control)
    }

    /// `None` if it takes more than `allowed` operations, or more memory than there is.
    fn eliminate_within(
        &mut self,
        allowed: f64,
        equation: Equation,
        control: &Control,
    ) -> Option<PoissonSolution> {
        let generator = &*self.generator;
        if self.elimination.is_none() {
            if self.plan.is_none() && Plan::least_operations(generator) < allowed {
                self.plan = Plan::fill_reducing(generator, control).ok();
            }
            let plan = (self.plan.as_ref())
                .filter(|plan| self.eliminates || plan.operations() <= allowed)?;
            control
                .afford(ELIMINATION, FirstPassage::bytes(generator, plan))
                .ok()?;
            let rate = |from, to, stored| -> Precise { equation.rate(from, to, stored) };
            let factors = FirstPassage::new(generator, plan, equation.reference, rate, control);
            (self.elimination, self.eliminates) =
                (Some(Elimination::Factors(Box::new(factors))), true);
        }
        Some(self.elimination.as_ref()?.solve(generator, equation))
    }
}
