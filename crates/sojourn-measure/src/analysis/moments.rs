//! `reward_moment(t, k, r)`.

mod terms;

use std::collections::BTreeMap;

use sojourn_base::Diagnostic;
use sojourn_net::Question;
use sojourn_solve::{MomentTerm, TimedMoments, lifetime_moments};

use terms::out_of_reach;

use super::{Answer, Context, Demand, Solver};

/// Each order takes a copy of the chain, and higher powers soon leave the range of a double.
const HIGHEST: f64 = 50.0;

/// The moments of one reward.
pub(super) struct Moments {
    gains: Vec<MomentTerm>,
    gain_error: f64,
    /// The answers that need no solve.
    exact: Vec<Option<f64>>,
    /// The solves for finite times, each with the indices of its questions.
    timed: Vec<(TimedMoments, Vec<usize>)>,
    /// The questions about all time.
    lifetime: Vec<usize>,
}

impl Moments {
    pub fn new(questions: &[Question], context: &Context) -> Result<Self, Diagnostic> {
        let net = context.explored.net;
        if let Some(&question) = questions
            .iter()
            .find(|&&question| net.amount(question) > HIGHEST)
        {
            return Err(out_of_reach(
                question,
                &format!("has an order above {HIGHEST}"),
                "ask for a lower moment, or for reward_tail",
                context,
            ));
        }
        let order = |question: Question| net.amount(question) as usize;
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
                groups
                    .entry((time.log2() / 4.0).floor() as i32)
                    .or_default()
                    .push(index);
            } else {
                exact[index] = divergence(question, &gains, context)?;
                lifetime.extend(exact[index].is_none().then_some(index));
            }
        }
        let (chain, tolerance) = (context.explored.space.chain(), context.options.tolerance);
        let share = context
            .control
            .with_memory(context.control.memory / groups.len().max(1) as u64);
        let timed = groups.into_values().map(|group| {
            let wanted: Vec<_> = group
                .iter()
                .map(|&index| (net.time(questions[index]), order(questions[index])))
                .collect();
            Ok((
                TimedMoments::new(chain, &gains, gain_error, &wanted, tolerance, &share)?,
                group,
            ))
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
    let lasting = || {
        gains
            .iter()
            .filter(|gain| gain.order == 1 && classes.is_recurrent(gain.from.index()))
    };
    let (rises, falls) = (
        lasting().any(|gain| gain.weight > 0.0),
        lasting().any(|gain| gain.weight < 0.0),
    );
    let net = context.explored.net;
    let is_even = net.amount(question) % 2.0 == 0.0;
    // What firings gain and lose may cancel on every cycle, but what rates do cannot.
    let spreads = net
        .reward(question)
        .is_some_and(|reward| reward.firings.is_empty());
    match (rises, falls) {
        (false, false) => Ok(None),
        (false, true) if !is_even => Ok(Some(f64::NEG_INFINITY)),
        (true, true) if !(is_even && spreads) => Err(out_of_reach(
            question,
            "has gains and losses that both go on for ever",
            "take the moment up to a finite time",
            context,
        )),
        _ => Ok(Some(f64::INFINITY)),
    }
}

impl Solver for Moments {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let mut answers: Vec<Answer> = self
            .exact
            .iter()
            .map(|value| Answer::exact(value.unwrap_or(f64::NAN)))
            .collect();
        let (relative, control) = (demand.accuracy.relative, &context.control);
        for (moments, group) in &mut self.timed {
            for (answer, &index) in moments.solve(demand, control)?.into_iter().zip(&*group) {
                answers[index] = answer;
            }
        }
        let order = |index: usize| context.explored.net.amount(questions[index]) as usize;
        if let Some(highest) = self.lifetime.iter().copied().map(order).max() {
            let classes = context.classes()?;
            let end: Vec<bool> = (0..context.explored.states())
                .map(|state| classes.is_recurrent(state))
                .collect();
            let (moments, last) = lifetime_moments(
                context.explored.space.chain(),
                &end,
                &self.gains,
                self.gain_error,
                highest,
                relative,
                control,
            )
            .map_err(|error| match error {
                sojourn_solve::SolveError::Unsuited { .. } => out_of_reach(
                    questions[self.lifetime[0]],
                    "is beyond the range of a double",
                    "scale the reward down, or lower the order",
                    context,
                ),
                other => other.into(),
            })?;
            for &index in &self.lifetime {
                let moment = moments[order(index) - 1];
                answers[index] = last.as_ref().map_or(Answer::exact(moment.value), |last| {
                    Answer::weighed(moment, last)
                });
            }
        }
        match (0..answers.len()).find(|&index| {
            self.exact[index].is_none() && !answers[index].expectation.magnitude.is_finite()
        }) {
            Some(index) => Err(out_of_reach(
                questions[index],
                "is beyond the range of a double",
                "scale the reward down",
                context,
            )),
            None => Ok(answers),
        }
    }
}
