//! Poisson's equation on an irreducible chain: the choice of a method.

mod elimination;
mod equation;
mod iteration;
mod multilevel;
mod proof;

use elimination::Elimination;
pub(super) use elimination::NAME as ELIMINATION;
pub(super) use equation::{Equation, GainUnit, PoissonLevels, PoissonSolution};
use iteration::PoissonSor;
use multilevel::MultilevelRefinement;
use proof::Prover;
pub(super) use proof::Uncertainty;

use crate::gth::{FirstPassage, Plan};
use crate::{Control, Shortfall, SolveError, SteadyMethod};

/// The work of one operation in double-double, in edges of a sparse product.
const PRECISE_WORK: f64 = 20.0;
/// This many take some tenths of a second.
const CHEAP_OPERATIONS: f64 = 5e7;
/// The share of the budget that an elimination may take to better an answer.
const SECOND_TRY: f64 = 0.01;

/// What is kept of the methods from one solve to the next.
#[derive(Debug, Default)]
pub(super) struct PoissonSolver {
    plan: Option<Plan>,
    /// Whether the plan has been taken up.
    eliminates: bool,
    /// Factors are kept only during one solve.
    elimination: Option<Elimination>,
    iteration: Option<Box<PoissonSor>>,
    refinement: Option<Box<MultilevelRefinement>>,
}

/// One solve. It eliminates if that is cheap. Otherwise it sweeps, aggregates if that falls short,
/// and eliminates last.
struct PoissonRun<'a> {
    kept: &'a mut PoissonSolver,
    equation: Equation<'a>,
    relative: f64,
    control: &'a Control<'a>,
}

impl PoissonSolver {
    /// For a chain with the order of an [`Elimination::Acyclic`].
    pub fn acyclic(order: Vec<usize>) -> Self {
        Self {
            eliminates: true,
            elimination: Some(Elimination::Acyclic(order)),
            ..Self::default()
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
        let mut run = PoissonRun {
            kept: self,
            equation,
            relative,
            control,
        };
        let mut solution = run.estimate()?;
        if let Some(uncertainty) = uncertainty {
            solution = run.prove(solution, uncertainty)?;
            let error = solution.error(equation);
            let share = if error.is_finite() { SECOND_TRY } else { 1.0 };
            if solution.method != ELIMINATION
                && error > 10.0 * relative
                && let Some(other) = run.eliminate_instead(share)
            {
                solution = run.prove(other, uncertainty)?.or_better(solution, equation);
            }
        }
        (self.elimination).take_if(|kept| matches!(kept, Elimination::Factors(_)));
        Ok(solution)
    }
}

impl PoissonRun<'_> {
    fn estimate(&mut self) -> Result<PoissonSolution, SolveError> {
        let (equation, control) = (self.equation, self.control);
        let states = equation.generator.states() as f64;
        let first = match control.steady_method {
            None => CHEAP_OPERATIONS.max(300.0 * states),
            Some(SteadyMethod::Gth | SteadyMethod::Lu) => control.work / PRECISE_WORK,
            Some(_) => 0.0,
        };
        // Finding an order costs as much as many sweeps, so a wide chain is not even planned.
        let is_narrow = states * equation.generator.mean_layer() <= first;
        if (self.kept.eliminates || (is_narrow && self.kept.iteration.is_none()))
            && let Some(solution) = self.eliminate_within(first)
        {
            // Between modes, the levels may differ by more digits than even double-double has.
            return Ok(match solution.error(equation) > self.relative {
                true => self.or_aggregated(solution),
                false => solution,
            });
        } else if control.steady_method == Some(SteadyMethod::Multilevel) {
            return self.aggregate();
        }
        let mut solution = match self.kept.refinement {
            Some(_) => self.aggregate()?,
            None => self.iterate(false)?,
        };
        if solution.shortfall.is_some() && self.kept.refinement.is_none() {
            solution = self.or_aggregated(solution);
        }
        if solution.shortfall.is_some()
            && let Some(other) = self.eliminate_instead(SECOND_TRY)
        {
            return Ok(other.or_better(solution, equation));
        }
        if solution.shortfall == Some(Shortfall::Stalled) {
            solution = self.iterate(true)?.or_better(solution, equation);
        }
        if solution.shortfall == Some(Shortfall::Stalled)
            && let Some(other) = self.eliminate_instead(1.0)
        {
            return Ok(other.or_better(solution, equation));
        }
        Ok(solution)
    }

    /// Replaces the errors of `solution` by proven ones.
    fn prove(
        &mut self,
        mut solution: PoissonSolution,
        uncertainty: &Uncertainty,
    ) -> Result<PoissonSolution, SolveError> {
        let (equation, control, method) = (self.equation, self.control, solution.method);
        let PoissonLevels::Values(levels, errors) = &mut solution.levels else {
            let what = "a proven bound on a derivative";
            return Err(SolveError::Unsuited { method, what });
        };
        control.afford("the proof", 160 * levels.len())?;
        let (prover, gain) = (
            Prover {
                equation,
                uncertainty,
            },
            &mut solution.gain,
        );
        let proven = match (&self.kept.elimination, &mut self.kept.iteration) {
            (Some(elimination), _) if method == ELIMINATION => {
                prover.errors(levels, *gain, |reward| {
                    elimination.totals(equation, &|state| reward[state])
                })
            }
            (_, Some(iteration)) => {
                // The bound is the residual times the jumps to the reference, so doubles leave too much.
                let residuals = prover.residuals(levels, *gain).into_iter();
                let earned = &Vec::from_iter(residuals.map(|sum| sum.0));
                let change = iteration.solve_aside(Equation { earned, ..equation }, 1e-6, control);
                (levels.iter_mut().zip(change.0)).for_each(|(level, change)| *level += change);
                *gain += change.1;
                prover.errors(levels, *gain, |reward| {
                    iteration.totals(equation, reward, control)
                })
            }
            _ => None,
        };
        let limit = proven
            .as_ref()
            .map_or(Shortfall::Unproven, |_| Shortfall::Rounding);
        let unknown = || (vec![f64::INFINITY; levels.len()], f64::INFINITY);
        (*errors, solution.gain_error) = proven.unwrap_or_else(unknown);
        if solution.error(equation) > self.relative {
            let cause = solution.shortfall.filter(|&why| why != Shortfall::Rounding);
            solution.shortfall = cause.or(Some(limit));
        }
        Ok(solution)
    }

    /// What aggregation finds, if it may be tried and does better than `solution`. It gives no
    /// levels, so nothing can be proven of it.
    fn or_aggregated(&mut self, solution: PoissonSolution) -> PoissonSolution {
        if self.control.steady_method.is_some() || self.control.certify {
            return solution;
        }
        match self.aggregate() {
            Ok(other) => solution.or_better(other, self.equation),
            Err(error) => {
                (self.control.explain)(format_args!("{error}, so it is left out"));
                solution
            }
        }
    }

    fn iterate(&mut self, patient: bool) -> Result<PoissonSolution, SolveError> {
        let (equation, control) = (self.equation, self.control);
        let iteration = match &mut self.kept.iteration {
            Some(iteration) => iteration,
            unbuilt => unbuilt.insert(Box::new(PoissonSor::new(equation.generator, control)?)),
        };
        Ok(iteration.converge(equation, self.relative, patient, control))
    }

    fn aggregate(&mut self) -> Result<PoissonSolution, SolveError> {
        let (equation, control) = (self.equation, self.control);
        let refinement = match &mut self.kept.refinement {
            Some(refinement) => refinement,
            unbuilt => unbuilt.insert(Box::new(MultilevelRefinement::new(equation, control)?)),
        };
        refinement.converge(equation, self.relative, control)
    }

    /// Eliminates within a `share` of the budget, unless a method was named.
    fn eliminate_instead(&mut self, share: f64) -> Option<PoissonSolution> {
        let allowed = share * self.control.work / PRECISE_WORK;
        self.eliminate_within(self.control.steady_method.is_none().then_some(allowed)?)
    }

    /// `None` if it takes more than `allowed` operations, or more memory than there is.
    fn eliminate_within(&mut self, allowed: f64) -> Option<PoissonSolution> {
        let (equation, control, kept) = (self.equation, self.control, &mut *self.kept);
        let generator = equation.generator;
        if kept.elimination.is_none() {
            if kept.plan.is_none() && Plan::least_operations(generator) < allowed {
                kept.plan = Plan::fill_reducing(generator, control).ok();
            }
            let suits = |plan: &&Plan| kept.eliminates || plan.operations() <= allowed;
            let plan = kept.plan.as_ref().filter(suits)?;
            (control.afford(ELIMINATION, FirstPassage::bytes(generator, plan))).ok()?;
            let rate = |from, to, stored| equation.rate(from, to, stored);
            let factors = FirstPassage::new(generator, plan, equation.reference, rate, control);
            kept.elimination = Some(Elimination::Factors(Box::new(factors)));
            kept.eliminates = true;
        }
        Some(kept.elimination.as_ref()?.solve(equation))
    }
}
