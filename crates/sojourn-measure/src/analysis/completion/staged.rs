//! Exponential and Erlang work, as absorption.

use sojourn_net::{Query, Question};
use sojourn_solve::work::{Stages, WorkError};

use super::{Answer, Completion, Context, Demand, given, has_deadline};

impl Completion {
    /// `questions` is one question, or several with deadlines.
    pub(super) fn staged(
        &mut self,
        questions: &[Question],
        work: (usize, f64),
        quantity: &[f64],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, WorkError> {
        let (control, mut accuracy) = (&context.control, demand.accuracy);
        let stages = match self.stages.take().filter(|(earlier, _)| *earlier == work) {
            Some((_, stages)) => stages,
            None => Stages::new(
                context.explored.space.chain(),
                &self.job.rates,
                work.0,
                work.1,
                control,
            )?,
        };
        let (_, stages) = self.stages.insert((work, stages));
        if has_deadline(questions[0], context) {
            let times: Vec<f64> = questions
                .iter()
                .map(|&question| context.explored.net.time(question))
                .collect();
            let replies = stages.done_by(&times, [accuracy.relative, demand.absolute], control)?;
            let answers = replies.into_iter().map(|reply| Answer {
                expectation: reply.expectation,
                methods: vec![reply.method.name()],
                shortfall: None,
            });
            return Ok(answers.collect());
        }
        let is_ratio = self.job.may_be_lost && questions[0].query() == Query::AtCompletion;
        if is_ratio {
            // The jobs that finish may be the rarest of all.
            (accuracy.relative, accuracy.floor) = (accuracy.relative / 2.0, 0.0);
        }
        let times = stages.times(accuracy, control)?;
        let finishes = || stages.at_end(&times, |_| 1.0);
        let at_end = || stages.at_end(&times, |state| quantity[state]);
        let expectation = match questions[0].query() {
            Query::CompletionTime => stages.duration(&times),
            Query::CompletionCdf => finishes(),
            _ if is_ratio => given(at_end(), finishes()),
            _ => at_end(),
        };
        Ok(vec![Answer::weighed(expectation, &times)])
    }
}
