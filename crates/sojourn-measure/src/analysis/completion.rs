//! `completion_time`, `completion_cdf` and `at_completion`.

mod job;
mod lifetime;
mod work_time;

use sojourn_base::Diagnostic;
use sojourn_net::{Law, Query, Question, Work};
use sojourn_solve::Expectation;
use sojourn_solve::work::{PhaseChain, WorkError};

use super::reward_distribution::threshold;
use super::{Answer, Context, Demand, Solver};
pub(super) use job::check_no_loss;
use job::{JobReward, WorkSize, given, within};
pub(super) use lifetime::{check_one_sign, start as start_lifetime};

/// Up to this many phases, a copy of the chain for each is cheaper than a quadrature.
const FEW_PHASES: f64 = 32.0;
/// More phases are still taken one by one for a proof or a deadline, up to this many edges in all.
const MOST_EDGES: f64 = 5e7;

struct Completion {
    job: JobReward,
    /// The latest phases and their rate, with their chain.
    phased: Option<((usize, f64), PhaseChain)>,
}

pub(super) fn start(
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    let question = questions[0];
    let reward = context.explored.net.reward(question);
    if reward.is_some_and(|reward| !reward.firings.is_empty()) {
        let help = "only completion_cdf with a fixed amount of work does; put `rate(t)` for `fires(t)` \
                    to let the work flow at its mean rate";
        let refusal = context
            .explored
            .refusal(question, "takes no reward with `fires`");
        return Err(refusal.help(help));
    }
    let rates = job::rates(question, context)?;
    check_no_loss(&rates, &[], question, context)?;
    Ok(Box::new(Completion {
        job: JobReward::new(rates, context),
        phased: None,
    }))
}

fn size(question: Question, context: &Context) -> WorkSize {
    let net = context.explored.net;
    let (law, parameters) = match net.work(question) {
        Work::Fixed(0.0) => return WorkSize::Nothing,
        Work::Fixed(work) => return WorkSize::Fixed(work),
        Work::Exponential(rate) => return WorkSize::Erlang(1, rate),
        Work::Random(law, parameters) => (law, parameters),
    };
    let generator = &context.explored.space.chain().generator;
    let is_phased = |phases: f64| {
        let is_worth_it = context.control.certify || has_deadline(question, context);
        let edges = phases * (generator.edges() + generator.states()) as f64;
        phases.fract() == 0.0
            && (phases == 1.0
                || (edges <= MOST_EDGES
                    && (phases <= FEW_PHASES || (is_worth_it && phases <= 1e4))))
    };
    match (&law, &parameters[..]) {
        (Law::Erlang | Law::Gamma, &[phases, rate]) if is_phased(phases) => {
            WorkSize::Erlang(phases as usize, rate)
        }
        _ => WorkSize::Random(crate::timing::amount(&law, &parameters)),
    }
}

fn has_deadline(question: Question, context: &Context) -> bool {
    question.query() == Query::CompletionCdf && context.explored.net.time(question).is_finite()
}

impl Completion {
    /// The answer, if it takes no solve.
    fn plain(
        &self,
        question: Question,
        size: &WorkSize,
        context: &Context,
    ) -> Result<Option<Answer>, Diagnostic> {
        let (job, time) = (&self.job, context.explored.net.time(question));
        let value = match (question.query(), size) {
            (Query::CompletionTime, WorkSize::Nothing) => 0.0,
            (Query::CompletionCdf, WorkSize::Nothing) => 1.0,
            (_, WorkSize::Nothing) => return at_start(question, context).map(Some),
            (Query::CompletionTime, _) if job.may_be_lost => f64::INFINITY,
            (Query::CompletionCdf, _) if !job.earns || time == 0.0 => 0.0,
            (Query::CompletionCdf, _) if !job.may_be_lost && time.is_infinite() => 1.0,
            _ if !job.earns => {
                return Err(context.explored.refusal(
                    question,
                    "is undefined: the reward is 0 in every marking, so the job never finishes",
                ));
            }
            _ => return Ok(None),
        };
        Ok(Some(Answer::exact(value)))
    }

    /// Exponential and Erlang work, as absorption. Only questions with deadlines come together.
    fn by_phases(
        &mut self,
        questions: &[Question],
        work: (usize, f64),
        quantity: &[f64],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, WorkError> {
        let (explored, control) = (&context.explored, &context.control);
        let (chain, mut accuracy) = (explored.space.chain(), demand.accuracy);
        let phased = match self.phased.take().filter(|(earlier, _)| *earlier == work) {
            Some((_, phased)) => phased,
            None => PhaseChain::new(chain, &self.job.rates, work.0, work.1, control)?,
        };
        let (_, phased) = self.phased.insert((work, phased));
        if has_deadline(questions[0], context) {
            let times = Vec::from_iter(questions.iter().map(|&each| explored.net.time(each)));
            return phased.done_by(&times, demand, control);
        }
        let is_ratio = self.job.may_be_lost && questions[0].query() == Query::AtCompletion;
        if is_ratio {
            // The jobs that finish may be the rarest of all.
            (accuracy.relative, accuracy.floor) = (accuracy.relative / 2.0, 0.0);
        }
        let times = phased.times(accuracy, control)?;
        let finishes = || phased.at_end(&times, |_| 1.0);
        let at_end = || phased.at_end(&times, |state| quantity[state]);
        let expectation = match questions[0].query() {
            Query::CompletionTime => phased.duration(&times),
            Query::CompletionCdf => finishes(),
            _ if is_ratio => given(at_end(), finishes()),
            _ => at_end(),
        };
        Ok(vec![Answer::weighed(expectation, &times)])
    }

    /// Answers questions that differ only in their deadlines, or in fixed work with a deadline.
    fn solve(
        &mut self,
        questions: &[Question],
        size: &WorkSize,
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let (question, explored, job) = (questions[0], &context.explored, &mut self.job);
        let quantity = match question.query() {
            Query::AtCompletion => job::quantity(question, |it| job.rates[it] > 0.0, context)?,
            _ => Vec::new(),
        };
        let answers = match *size {
            WorkSize::Random(_) if context.control.certify => {
                let name = explored.name(question);
                let problem = format!("{name} has no proven bound for work of this distribution");
                let help = context.options.without_proof();
                return Err(Diagnostic::tolerance(problem)
                    .help(help + ", or use fixed, exponential or Erlang work"));
            }
            WorkSize::Erlang(phases, rate) => {
                self.by_phases(questions, (phases, rate), &quantity, demand, context)
            }
            _ if !has_deadline(question, context) => {
                (job.by_work_time(question, size, &quantity, demand, context)).map(|one| vec![one])
            }
            WorkSize::Random(law) => {
                let by_deadline = |&question| job.random_by(question, &law, demand, context);
                questions.iter().map(by_deadline).collect()
            }
            _ => {
                let goals = questions.iter().map(|&each| threshold(explored.net, each));
                job.fixed_by(&goals.collect::<Vec<_>>(), demand, context)
            }
        };
        answers.map_err(|error| within(error, question, context))
    }
}

impl Solver for Completion {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let mut answers = Vec::new();
        for &question in questions {
            answers.push(self.plain(question, &size(question, context), context)?);
        }
        // Questions with a deadline share a pass if all have fixed work, or the same random work.
        let pass = |index: usize| {
            let work = context.explored.net.work(questions[index]);
            let random = (!matches!(work, Work::Fixed(_))).then_some(work);
            has_deadline(questions[index], context).then_some(random)
        };
        while let Some(first) = answers.iter().position(Option::is_none) {
            let shares = |other: usize| pass(first).is_some() && pass(first) == pass(other);
            let others =
                (first + 1..questions.len()).filter(|&it| answers[it].is_none() && shares(it));
            let group = Vec::from_iter([first].into_iter().chain(others));
            let asked: Vec<Question> = group.iter().map(|&index| questions[index]).collect();
            let solved = self.solve(&asked, &size(asked[0], context), demand, context)?;
            for (index, answer) in group.into_iter().zip(solved) {
                answers[index] = Some(answer);
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }
}

/// No work is done at time 0, in a marking that need not earn.
fn at_start(question: Question, context: &Context) -> Result<Answer, Diagnostic> {
    let initial = &context.explored.space.chain().initial;
    let mut starts = vec![false; context.explored.states()];
    (initial.iter()).for_each(|(state, _)| starts[state.index()] = true);
    let quantity = job::quantity(question, |state| starts[state], context)?;
    let terms = initial
        .iter()
        .map(|&(it, share)| share * quantity[it.index()]);
    let terms = Vec::from_iter(terms.map(Expectation::exact));
    let mut expectation = Expectation::total(&terms);
    if initial.len() > 1 {
        expectation.error += f64::EPSILON * expectation.magnitude;
    }
    Ok(Answer::by(&[], expectation))
}
