//! `steady(r)` and `accumulated(inf, r)`.

use sojourn_net::Question;
use sojourn_solve::{Absorption, Accuracy, LongRun, SolveError, Weights};

use super::{Answer, Context, Demand, Solver};
use crate::Diagnostic;

/// The long-run probabilities, which the session keeps.
pub(super) struct LongRunSolver;

impl Solver for LongRunSolver {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let (want, mut limit) = (demand.accuracy, context.solved.limit.borrow_mut());
        limit.take_if(|(met, _)| met.relative > want.relative || met.floor > want.floor);
        let (_, weights) = match &mut *limit {
            Some(limit) => limit,
            unsolved => unsolved.insert((want, long_run(want, context)?)),
        };
        let expectations = context.explored.expectations(questions, weights)?;
        let weighed = |expectation| Answer::weighed(expectation, weights);
        Ok(expectations.into_iter().map(weighed).collect())
    }
}

/// Goes on from the kept solve, or from that of the net before.
pub(crate) fn long_run(want: Accuracy, context: &Context) -> Result<Weights, Diagnostic> {
    if let Some(process) = &mut *context.solved.regenerative.borrow_mut() {
        return process
            .solve(want, &context.control)
            .map_err(|error| crate::timing::blame(error, context.explored.net));
    }
    let mut kept = context.solved.long_run.borrow_mut();
    let long_run = match &mut *kept {
        Some(long_run) => long_run,
        none => none.insert(LongRun::new(
            context.chain(),
            context.classes()?,
            &context.control,
        )?),
    };
    if let Some(neighbour) = context.solved.neighbour.take() {
        long_run.follow(neighbour);
    }
    Ok(long_run.solve(want, &context.control)?)
}

/// The reward over all time: infinite if a closed class earns any, else earned on the way there.
pub(super) struct TotalRewardSolver {
    absorption: Absorption,
    /// For each question, the infinite value that it has, if any.
    infinite: Vec<Option<f64>>,
}

impl TotalRewardSolver {
    pub fn new(questions: &[Question], context: &Context) -> Result<Self, Diagnostic> {
        let each = questions.iter().map(|&own| divergence(own, context));
        let infinite = each.collect::<Result<_, _>>()?;
        Ok(Self {
            absorption: Absorption::new(context.chain(), context.classes()?),
            infinite,
        })
    }
}

fn divergence(question: Question, context: &Context) -> Result<Option<f64>, Diagnostic> {
    let ([gains, losses], classes) = (context.explored.vectors(question)?, context.classes()?);
    let recurrent = || (0..gains.len()).filter(|&state| classes.is_recurrent(state));
    // A difference at the level of rounding has no sign that can be trusted.
    let exceeds =
        |a: &[f64], b: &[f64]| recurrent().any(|state| a[state] > b[state] * (1.0 + 1e-13));
    let balanced = recurrent().all(|state| gains[state] == losses[state]);
    match (exceeds(&gains, &losses), exceeds(&losses, &gains)) {
        (false, false) if balanced => return Ok(None),
        (true, false) => return Ok(Some(f64::INFINITY)),
        (false, true) => return Ok(Some(f64::NEG_INFINITY)),
        _ => {}
    }
    let demand = Demand {
        accuracy: Accuracy {
            relative: 1e-10,
            floor: 1e-20,
        },
        absolute: 0.0,
    };
    let drift = LongRunSolver.answer(&[question], demand, context)?[0].expectation;
    if drift.value.abs() > drift.error {
        return Ok(Some(f64::INFINITY.copysign(drift.value)));
    }
    let name = &context.explored.asker(question).name;
    Err(Diagnostic::tolerance(format!(
            "in `{name}`, gains and losses go on for ever and balance to within {:.0e}, so their total may or may not be finite",
            drift.error
        )).help("accumulate up to a finite time"))
}

impl Solver for TotalRewardSolver {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let exact = self.infinite.iter().map(|own| own.map(Answer::exact));
        if let Some(answers) = exact.collect() {
            return Ok(answers);
        }
        let times = (self.absorption).solve_unbounded(demand.accuracy, &context.control)?;
        let times = times.only(|state| !self.absorption.classes().is_recurrent(state));
        let finite = context.explored.expectations(questions, &times)?;
        let each = finite.into_iter().zip(&self.infinite);
        each.map(|(finite, infinite)| match infinite {
            Some(infinite) => Ok(Answer::exact(*infinite)),
            None if finite.magnitude.is_finite() => Ok(Answer::weighed(finite, &times)),
            None => Err(SolveError::OutOfRange.into()),
        })
        .collect()
    }
}
