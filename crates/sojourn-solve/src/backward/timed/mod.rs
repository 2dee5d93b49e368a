//! Rewards at and up to a time, backwards: the choice of a method.
//!
//! With `p(s)` the distribution at time `s`, and `u(s)` the value from each state when `s` is left,
//! the derivative by the rate from `i` to `j` is `∫ p(s)[i] (u(t - s)[j] - u(t - s)[i]) ds`.

mod problem;
mod squaring;
mod uniformization;

use std::sync::Arc;

pub(super) use problem::TimedSolution;
use problem::{CHEAP_WORK, TimedProblem};
use sojourn_base::Guarantee;

use super::functional::SolveRecord;
use crate::{Chain, Control, Shortfall, SolveError, Span, TransientMethod};

#[derive(Debug)]
pub(super) struct TimedSolver {
    pub problem: TimedProblem,
    /// What the first solve was asked for.
    first_relative: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum TimedAttempt {
    Uniformization,
    Squaring,
    /// Squaring in double-double, which is the way past rounding.
    PreciseSquaring,
}

impl TimedSolver {
    pub fn new(
        chain: &Chain,
        time: f64,
        span: Span,
        reward: Vec<f64>,
        stop: &[bool],
        control: &Control,
    ) -> Result<Self, SolveError> {
        let mut chain = chain.clone();
        if stop.contains(&true) {
            control.afford("a copy of the chain", 2 * chain.generator.bytes())?;
            chain.generator = Arc::new(chain.generator.stopped(stop));
        }
        let problem = TimedProblem {
            rows: Arc::new(chain.generator.outgoing(control)?),
            chain,
            time,
            span,
            reward,
            reward_errors: Vec::new(),
            certify: false,
            differentiates: false,
        };
        Ok(Self {
            problem,
            first_relative: None,
        })
    }

    /// Goes through the attempts until one is within `relative`, or on a later call through all.
    pub fn solve(
        &mut self,
        differentiates: bool,
        relative: f64,
        control: &Control,
    ) -> Result<(TimedSolution, SolveRecord), SolveError> {
        (self.problem.certify, self.problem.differentiates) = (control.certify, differentiates);
        let again = self.first_relative.is_some();
        let first_relative = *self.first_relative.get_or_insert(relative);
        let problem = &self.problem;
        let (mut attempts, steps) = (
            self.attempts(first_relative, control)?.into_iter(),
            problem.rate() * problem.time,
        );
        let (mut best, mut shortfall) = (None::<(TimedSolution, &'static str)>, None);
        for attempt in attempts.by_ref() {
            let (table, method);
            if attempt == TimedAttempt::Uniformization {
                method = uniformization::NAME;
                (control.explain)(format_args!("{method}, for about {steps:.1e} steps"));
                (table, shortfall) = uniformization::solve(problem, relative, control)?;
            } else {
                method = squaring::NAME;
                (control.explain)(format_args!(
                    "{method}, whose cost hardly grows with the {steps:.1e} steps"
                ));
                table = squaring::solve(problem, attempt == TimedAttempt::PreciseSquaring, control);
                shortfall = Some(Shortfall::Rounding);
            }
            let is_enough = table.error() <= relative && !(again && shortfall.is_some());
            best = (best.filter(|best| best.0.error() < table.error())).or(Some((table, method)));
            if is_enough {
                break;
            }
        }
        let (mut table, method) = best.expect("there is an attempt");
        table.allow_for_rounded_rates(problem.chain.generator.exits());
        let mut record = SolveRecord::default();
        let shortfall = shortfall.filter(|_| attempts.len() == 0);
        record.note(&[method], shortfall, Guarantee::bound_if(control.certify));
        Ok((table, record))
    }

    /// The cheapest attempt that suits, and those that may do better after it.
    fn attempts(&self, relative: f64, control: &Control) -> Result<Vec<TimedAttempt>, SolveError> {
        let (problem, named) = (&self.problem, control.transient_method);
        let [double, precise] = squaring::costs(problem);
        let mut costs = vec![(TimedAttempt::Uniformization, uniformization::cost(problem))];
        if named != Some(TransientMethod::Uniformization) && squaring::applies(problem) {
            costs.extend([
                (TimedAttempt::Squaring, double),
                (TimedAttempt::PreciseSquaring, precise),
            ]);
        }
        let mut ranked = control.choose(costs);
        if ranked.is_empty() {
            return Err(SolveError::TooManySteps {
                method: uniformization::NAME,
                time: problem.time,
                rate: crate::vector::largest(problem.chain.generator.exits()),
                steps: problem.rate() * problem.time,
            });
        }
        if named == Some(TransientMethod::Squaring)
            && ranked.iter().any(|way| way.0 == TimedAttempt::Squaring)
        {
            ranked.retain(|way| way.0 != TimedAttempt::Uniformization);
        }
        if control.certify {
            ranked.retain(|way| match way.0 {
                TimedAttempt::Uniformization => {
                    uniformization::worst_rounding(problem) <= 100.0 * relative
                }
                TimedAttempt::Squaring => false,
                TimedAttempt::PreciseSquaring => {
                    squaring::worst_rounding(problem) <= 100.0 * relative
                }
            });
        } else if ranked
            .iter()
            .any(|way| way.0 == TimedAttempt::PreciseSquaring && way.1 <= CHEAP_WORK)
        {
            return Ok(vec![TimedAttempt::PreciseSquaring]);
        }
        let &(first, work) = ranked.first().ok_or(SolveError::Unsuited {
            method: "the adjoint",
            what: "a proven bound over so many jumps, since the worst case of rounding exceeds the tolerance",
        })?;
        let is_worthwhile = |&(attempt, more): &(TimedAttempt, f64)| {
            (control.certify || attempt == TimedAttempt::PreciseSquaring)
                && more <= 100.0 * work.max(CHEAP_WORK)
        };
        let later = ranked.into_iter().skip(1).filter(is_worthwhile);
        Ok([first].into_iter().chain(later.map(|way| way.0)).collect())
    }
}
