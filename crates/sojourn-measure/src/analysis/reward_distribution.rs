//! `reward_cdf` and `reward_tail` of a reward without `fires`, at finite times.

use sojourn_net::{Query, Question};
use sojourn_solve::{Expectation, Shortfall, Side, Threshold, reward_distribution};

use super::{Answer, Context, Demand, Solver};
use crate::Diagnostic;

/// All times and levels of one reward.
struct Distribution {
    rates: Vec<f64>,
}

pub(super) fn start(
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    context
        .control
        .afford("the rewards", 48 * context.explored.states())?;
    let [gains, losses] = context.explored.vectors(questions[0])?;
    let rates = gains
        .iter()
        .zip(losses)
        .map(|(gain, loss)| gain - loss)
        .collect();
    Ok(Box::new(Distribution { rates }))
}

impl Solver for Distribution {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let net = context.explored.net;
        let threshold = |&question: &Question| Threshold {
            time: net.time(question),
            level: net.amount(question),
            side: if question.query() == Query::RewardCdf {
                Side::AtMost
            } else {
                Side::Above
            },
        };
        let thresholds: Vec<Threshold> = questions.iter().map(threshold).collect();
        let (chain, relative) = (context.explored.space.chain(), demand.accuracy.relative);
        let solved = reward_distribution(
            chain,
            &self.rates,
            &thresholds,
            relative,
            demand.absolute,
            &context.control,
        )?;
        let answer = |(expectation, method): (Expectation, &'static str)| Answer {
            expectation,
            methods: if method.is_empty() {
                Vec::new()
            } else {
                vec![method]
            },
            shortfall: (expectation.error > demand.absolute.max(relative * expectation.value))
                .then_some(Shortfall::Rounding),
        };
        Ok(solved.into_iter().map(answer).collect())
    }
}
