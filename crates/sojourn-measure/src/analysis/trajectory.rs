//! Measures at or up to one time, from the whole distribution, which the session keeps.

use sojourn_net::{Query, Question};
use sojourn_solve::Accuracy;

use super::{Answer, Context, Demand, Solver};
use crate::Diagnostic;

/// The probability that a first pass leaves out; a rare reward asks for a second.
const USUAL_TAIL: f64 = 1e-30;
const LEAST_TAIL: f64 = 1e-120;

pub(super) struct TrajectorySolver {
    time: f64,
}

impl TrajectorySolver {
    /// `None` where the questions are better answered on their own.
    pub fn new(questions: &[Question], context: &Context) -> Option<Self> {
        let time = context.time(questions[0]);
        let shared = context.piecemeal && context.options.transient_method.is_none();
        let at_once = questions.iter().all(|&own| context.time(own) == time);
        (shared && time > 0.0 && at_once).then_some(Self { time })
    }
}

impl Solver for TrajectorySolver {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let is_second = demand.accuracy.floor < super::FIRST_FLOOR;
        let want = Accuracy {
            relative: context.options.tolerance,
            floor: if is_second { LEAST_TAIL } else { USUAL_TAIL },
        };
        let mut kept = context.solved.trajectory.borrow_mut();
        let [at, up_to] = kept.distribution(context.chain(), self.time, want, &context.control)?;
        let mut answers = vec![Answer::exact(0.0); questions.len()];
        for (weights, is_instant) in [(at, true), (up_to, false)] {
            let each = answers.iter_mut().zip(questions);
            let (answers, questions): (Vec<_>, Vec<Question>) = each
                .filter(|(_, question)| (question.query() == Query::At) == is_instant)
                .unzip();
            let expectations = context.explored.expectations(&questions, weights)?;
            for ((answer, question), sum) in answers.into_iter().zip(questions).zip(expectations) {
                let is_average = question.query() == Query::Average;
                let scale = if is_average { 1.0 / self.time } else { 1.0 };
                *answer = Answer::weighed(sum.scaled(scale), weights);
            }
        }
        Ok(answers)
    }
}
