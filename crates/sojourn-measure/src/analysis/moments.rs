//! `reward_moment(t, k, r)`.

mod terms;

use std::collections::BTreeMap;

use sojourn_base::Diagnostic;
use sojourn_net::Question;
use sojourn_solve::{MomentTerm, SolveError, TimedMoments, lifetime_moments};

use super::{Answer, Context, Demand, Solver};
use terms::out_of_reach;

/// Each order takes a copy of the chain, and higher powers soon leave the range of a double.
const HIGHEST: usize = 50;

pub(super) struct RewardMoments {
    gains: Vec<MomentTerm>,
    gain_error: f64,
    /// The answers that need no solve.
    exact: Vec<Option<f64>>,
    /// The solves for finite times, each with the indices of its questions.
    timed: Vec<(TimedMoments, Vec<usize>)>,
    /// The questions about all time.
    lifetime: Vec<usize>,
}

impl RewardMoments {
    pub fn new(questions: &[Question], context: &Context) -> Result<Self, Diagnostic> {
        let (net, control) = (context.explored.net, &context.control);
        let order = |question: Question| net.amount(question) as usize;
        if let Some(&question) = questions.iter().find(|&&each| order(each) > HIGHEST) {
            let problem = format!("has an order above {HIGHEST}");
            let help = "ask for a lower moment, or for reward_tail";
            return Err(out_of_reach(question, &problem, help, context));
        }
        let highest = questions.iter().copied().map(order).fold(1, usize::max);
        let (gains, gain_error) = terms::of(questions[0], highest, context)?;
        let (mut exact, mut lifetime) = (vec![None; questions.len()], Vec::new());
        // Times within a factor of 16 share their copies of the chain.
        let mut groups: BTreeMap<i32, Vec<usize>> = BTreeMap::new();
        for (index, &question) in questions.iter().enumerate() {
            let time = net.time(question);
            if order(question) == 0 || time == 0.0 || gains.is_empty() {
                exact[index] = Some(f64::from(order(question) == 0));
            } else if time.is_finite() {
                let scale = (time.log2() / 4.0).floor() as i32;
                groups.entry(scale).or_default().push(index);
            } else {
                exact[index] = divergence(question, &gains, context)?;
                lifetime.extend(exact[index].is_none().then_some(index));
            }
        }
        let (chain, tolerance) = (context.explored.space.chain(), context.options.tolerance);
        let share = control.with_memory(control.memory / groups.len().max(1) as u64);
        let timed = groups.into_values().map(|group| {
            let wanted = |&index: &usize| (net.time(questions[index]), order(questions[index]));
            let wanted = Vec::from_iter(group.iter().map(wanted));
            let moments = TimedMoments::new(chain, &gains, gain_error, &wanted, tolerance, &share)?;
            Ok((moments, group))
        });
        let timed = timed.collect::<Result<_, Diagnostic>>()?;
        Ok(Self {
            gains,
            gain_error,
            exact,
            timed,
            lifetime,
        })
    }
}

/// The infinite value of a moment over all time, if a closed class earns anything.
fn divergence(
    question: Question,
    gains: &[MomentTerm],
    context: &Context,
) -> Result<Option<f64>, Diagnostic> {
    let classes = context.classes()?;
    let lasts = |gain: &&MomentTerm| gain.order == 1 && classes.is_recurrent(gain.from.index());
    let earns = |sign: f64| {
        gains
            .iter()
            .filter(lasts)
            .any(|gain| sign * gain.weight > 0.0)
    };
    let net = context.explored.net;
    let is_even = net.amount(question) % 2.0 == 0.0;
    // What firings gain and lose may cancel on every cycle, but what rates do cannot.
    let spreads = net
        .reward(question)
        .is_some_and(|reward| reward.firings.is_empty());
    match (earns(1.0), earns(-1.0)) {
        (false, false) => Ok(None),
        (false, true) if !is_even => Ok(Some(f64::NEG_INFINITY)),
        (true, true) if !(is_even && spreads) => {
            let problem = "has gains and losses that both go on for ever";
            let help = "take the moment up to a finite time";
            Err(out_of_reach(question, problem, help, context))
        }
        _ => Ok(Some(f64::INFINITY)),
    }
}

impl Solver for RewardMoments {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let (explored, control) = (&context.explored, &context.control);
        let exact = |value: &Option<f64>| Answer::exact(value.unwrap_or(f64::NAN));
        let mut answers = Vec::from_iter(self.exact.iter().map(exact));
        for (moments, group) in &mut self.timed {
            for (answer, &index) in moments.solve(demand, control)?.into_iter().zip(&*group) {
                answers[index] = answer;
            }
        }
        let overflow = |index: usize| {
            let problem = "is beyond the range of a double";
            let help = "scale the reward down, or lower the order";
            Err(out_of_reach(questions[index], problem, help, context))
        };
        let order = |index: usize| explored.net.amount(questions[index]) as usize;
        if let Some(highest) = self.lifetime.iter().copied().map(order).max() {
            let (chain, classes) = (explored.space.chain(), context.classes()?);
            let end = Vec::from_iter((0..explored.states()).map(|it| classes.is_recurrent(it)));
            let (gains, error, relative) = (&self.gains, self.gain_error, demand.relative());
            let moments =
                match lifetime_moments(chain, &end, gains, error, highest, relative, control) {
                    Err(SolveError::Unsuited { .. }) => return overflow(self.lifetime[0]),
                    moments => moments?,
                };
            for &index in &self.lifetime {
                answers[index] = moments[order(index) - 1].clone();
            }
        }
        let is_finite = |index: usize| answers[index].expectation.magnitude.is_finite();
        match (0..answers.len()).find(|&index| self.exact[index].is_none() && !is_finite(index)) {
            Some(index) => overflow(index),
            None => Ok(answers),
        }
    }
}
