//! `mtta()`, `time_to(c)`, `reach(inf, c)` and `reliability(inf, c)`.

use sojourn_net::{Query, Question};
use sojourn_solve::Absorption;

use super::{Answer, Context, Demand, Solver};
use crate::Diagnostic;

/// A chain that stops in its target states, or else ends in a closed class without any.
pub(super) struct Passage {
    absorption: Absorption,
    /// The target states where it may stop.
    hits: Vec<usize>,
    /// The states where it may stay for ever instead.
    misses: Vec<usize>,
}

impl Passage {
    pub fn new(target: Vec<bool>, context: &Context) -> Result<Self, Diagnostic> {
        let absorption = Absorption::stopping_at(context.chain(), &target, &context.control)?;
        let ends = (0..target.len()).filter(|&state| absorption.classes().is_recurrent(state));
        let (hits, misses) = ends.partition(|&state| target[state]);
        Ok(Self {
            absorption,
            hits,
            misses,
        })
    }

    /// The answer, if the graph alone decides it.
    pub fn exact(&self, query: Query) -> Option<f64> {
        let (may_hit, may_miss) = (!self.hits.is_empty(), !self.misses.is_empty());
        match query {
            Query::Reach => (may_hit != may_miss).then_some(f64::from(may_hit)),
            Query::Reliability => (may_hit != may_miss).then_some(f64::from(may_miss)),
            _ => may_miss.then_some(f64::INFINITY),
        }
    }
}

impl Solver for Passage {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let exact = Vec::from_iter(questions.iter().map(|own| self.exact(own.query())));
        if exact.iter().all(Option::is_some) {
            return Ok(exact.into_iter().flatten().map(Answer::exact).collect());
        }
        // A time is finite only if the target is certain, so none is solved for with a probability.
        let weights = match self.misses.is_empty() {
            true => self.absorption.solve(demand.accuracy, &context.control)?,
            false => (self.absorption).solve_unbounded(demand.accuracy, &context.control)?,
        };
        let total = |states: &mut dyn Iterator<Item = usize>| {
            Answer::weighed(weights.weigh(states.map(|state| (state, 1.0))), &weights)
        };
        let answer = |(question, exact): (&Question, Option<f64>)| match (exact, question.query()) {
            (Some(value), _) => Answer::exact(value),
            (None, Query::Reach) => total(&mut self.hits.iter().copied()),
            (None, Query::Reliability) => total(&mut self.misses.iter().copied()),
            (None, _) => total(&mut self.absorption.transient().iter().map(|own| own.index())),
        };
        Ok(questions.iter().zip(exact).map(answer).collect())
    }
}
