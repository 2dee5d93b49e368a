//! `reward_cdf` and `reward_tail` of a reward without `fires`, at finite times.

use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Query, Question, Work};
use sojourn_solve::{Inequality, Threshold, reward_distribution};

use super::{Answer, Context, Demand, Solver};

/// The rate of one reward in each state.
struct RateDistribution(Vec<f64>);

pub(super) fn start(
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    context
        .control
        .afford("the rewards", 48 * context.explored.states())?;
    let [gains, losses] = context.explored.vectors(questions[0])?;
    let rates = gains.iter().zip(losses).map(|(gain, loss)| gain - loss);
    Ok(Box::new(RateDistribution(rates.collect())))
}

/// The event that a call of `reward_cdf` or `reward_tail` is about, or of `completion_cdf` with
/// fixed work: the work `w` is done by the time `t` exactly if `Y(t) >= w`.
pub(super) fn threshold(net: &CompiledNet, question: Question) -> Threshold {
    let (side, level) = match question.query() {
        Query::RewardCdf => (Inequality::AtMost, net.amount(question)),
        Query::RewardTail => (Inequality::Above, net.amount(question)),
        _ => match net.work(question) {
            Work::Fixed(work) => (Inequality::AtLeast, work),
            _ => unreachable!("the work is fixed"),
        },
    };
    let time = net.time(question);
    Threshold { time, level, side }
}

impl Solver for RateDistribution {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let (net, chain) = (context.explored.net, context.explored.space.chain());
        let asked = Vec::from_iter(questions.iter().map(|&question| threshold(net, question)));
        Ok(reward_distribution(
            chain,
            &self.0,
            &asked,
            demand,
            &context.control,
        )?)
    }
}
