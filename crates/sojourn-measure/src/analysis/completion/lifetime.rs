//! `reward_cdf` and `reward_tail` over all time, for a rate reward of one sign.

use sojourn_base::Diagnostic;
use sojourn_net::{Query, Question};
use sojourn_solve::work::may_earn;
use sojourn_solve::{Absorption, Span};

use super::job::{self, JobReward};
use crate::analysis::{Answer, Context, Demand, Solver};

/// The total is at most `y` exactly if the chain in work-time has stopped earning by `y`.
struct TotalReward {
    job: JobReward,
    /// Whether the reward is the negative of the job's.
    mirrored: bool,
}

pub(in crate::analysis) fn start(
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    let rates = job::rates(questions[0], context)?;
    let mirrored = check_one_sign(&rates, questions[0], context)?;
    let job = JobReward::new(rates.into_iter().map(f64::abs).collect(), context);
    Ok(Box::new(TotalReward { job, mirrored }))
}

/// Whether the rates are losses. They are refused if some are gains as well.
pub(in crate::analysis) fn check_one_sign(
    rates: &[f64],
    question: Question,
    context: &Context,
) -> Result<bool, Diagnostic> {
    let [gain, loss] = [1.0, -1.0].map(|sign| rates.iter().position(|rate| sign * rate > 0.0));
    let Some(both) = gain.zip(loss) else {
        return Ok(loss.is_some());
    };
    let [gain, loss] = [both.0, both.1].map(|state| job::describe(rates, state, context));
    let problem = format!(
        "needs a reward rate of one sign when the time is inf, but it is {gain} and {loss}"
    );
    Err(context
        .explored
        .refusal(question, &problem)
        .help("ask about a finite time"))
}

impl TotalReward {
    /// The probability that the chain earns for ever, or else that it does not.
    fn endless(
        &self,
        wanted: bool,
        demand: Demand,
        context: &Context,
    ) -> Result<Answer, Diagnostic> {
        let chain = context.explored.space.chain();
        let (live, classes) = (may_earn(chain, &self.job.rates), context.classes()?);
        let recurrent = (0..live.len()).filter(|&state| classes.is_recurrent(state));
        let (ends, others): (Vec<_>, Vec<_>) = recurrent.partition(|&state| live[state] == wanted);
        if ends.is_empty() || others.is_empty() {
            return Ok(Answer::exact(f64::from(others.is_empty())));
        }
        let weights =
            Absorption::new(chain, classes).solve_unbounded(demand.accuracy, &context.control)?;
        let expectation = weights.weigh(ends.into_iter().map(|state| (state, 1.0)));
        Ok(Answer::weighed(expectation, &weights))
    }

    /// The probability that the total is at most `level`, if that is 0 or 1.
    fn certain(&self, level: f64) -> Option<bool> {
        match (self.job.earns, self.mirrored) {
            (false, _) => Some(level >= 0.0),
            _ if level == f64::INFINITY => Some(true),
            (_, false) => (level < 0.0 || !self.job.may_be_lost).then_some(false),
            (_, true) => (level >= 0.0 || !self.job.may_be_lost).then_some(true),
        }
    }
}

impl Solver for TotalReward {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let net = context.explored.net;
        let is_cdf = |question: Question| question.query() == Query::RewardCdf;
        let mut answers = vec![Answer::exact(0.0); questions.len()];
        // The questions for the chance that the job is still alive, and for the chance that it is lost.
        let mut open = [Vec::new(), Vec::new()];
        for (index, &question) in questions.iter().enumerate() {
            match self.certain(net.amount(question)) {
                Some(holds) => answers[index] = Answer::exact(f64::from(holds == is_cdf(question))),
                None if net.amount(question).is_infinite() => {
                    answers[index] = self.endless(is_cdf(question), demand, context)?;
                }
                None => open[usize::from(is_cdf(question) != self.mirrored)].push(index),
            }
        }
        for (lost, indices) in [0.0, 1.0].into_iter().zip(open) {
            let Some(&first) = indices.first() else {
                continue;
            };
            let levels = Vec::from_iter(indices.iter().map(|&it| net.amount(questions[it]).abs()));
            let found = self.job.in_work_time(context).and_then(|chain| {
                let event = chain.restrict(|_| 1.0 - lost, lost);
                chain.solve(&event, Span::Instant, &levels, demand, &context.control)
            });
            let found = found.map_err(|error| job::within(error, questions[first], context))?;
            for (index, answer) in indices.into_iter().zip(found) {
                answers[index] = answer;
            }
        }
        Ok(answers)
    }
}
