//! The reward that works on a job, and the messages about it.

use sojourn_base::Diagnostic;
use sojourn_net::{Question, TermId, spell};
use sojourn_solve::work::{ContinuousLaw, WorkChain, WorkError, may_earn};
use sojourn_solve::{Expectation, SolveError, StateId};

use crate::analysis::Context;

/// The work of a question, by the way in which it is solved.
pub(super) enum WorkSize {
    Nothing,
    Fixed(f64),
    Erlang(usize, f64),
    Random(ContinuousLaw),
}

/// A rate reward that is nowhere negative.
pub(super) struct JobReward {
    pub rates: Vec<f64>,
    pub earns: bool,
    /// Whether the chain can come to earn nothing for ever.
    pub may_be_lost: bool,
    chain: Option<WorkChain>,
}

impl JobReward {
    pub fn new(rates: Vec<f64>, context: &Context) -> Self {
        let live = may_earn(context.explored.space.chain(), &rates);
        Self {
            rates,
            earns: live.contains(&true),
            may_be_lost: live.contains(&false),
            chain: None,
        }
    }

    pub fn in_work_time(&mut self, context: &Context) -> Result<&WorkChain, WorkError> {
        let (chain, control) = (context.explored.space.chain(), &context.control);
        Ok(match &mut self.chain {
            Some(chain) => chain,
            none => none.insert(WorkChain::new(chain, &self.rates, control)?),
        })
    }
}

/// The reward of each state, for a reward without `fires`.
pub(super) fn rates(question: Question, context: &Context) -> Result<Vec<f64>, Diagnostic> {
    context
        .control
        .afford("the rewards", 40 * context.explored.states())?;
    // This one reports a reward that is undefined; the term itself has no rounding of two sides.
    context.explored.vectors(question)?;
    Ok(values(context.explored.net.watched(question), context))
}

/// Refuses a job that a state's rate or one of the `impulses` takes work from.
pub(in crate::analysis) fn check_no_loss(
    rates: &[f64],
    impulses: &[f64],
    question: Question,
    context: &Context,
) -> Result<(), Diagnostic> {
    let in_state = rates
        .iter()
        .position(|&rate| rate < 0.0)
        .map(|state| describe(rates, state, context));
    let in_firing = || {
        impulses
            .iter()
            .find(|&&amount| amount < 0.0)
            .map(|&amount| format!("{} for a firing", spell(amount)))
    };
    let Some(loss) = in_state.or_else(in_firing) else {
        return Ok(());
    };
    let problem = format!("takes no negative reward, but it is {loss}");
    let help = "work that is done stays done; write max(0, ...) if that is meant";
    Err(context.explored.refusal(question, &problem).help(help))
}

/// The quantity of `at_completion` in the states where the job `may_end`, and 0 in all others.
pub(super) fn quantity(
    question: Question,
    may_end: impl Fn(usize) -> bool,
    context: &Context,
) -> Result<Vec<f64>, Diagnostic> {
    let all = values(question.quantity(), context).into_iter().enumerate();
    let quantity: Vec<f64> = all
        .map(|(state, value)| if may_end(state) { value } else { 0.0 })
        .collect();
    let Some(state) = quantity.iter().position(|value| !value.is_finite()) else {
        return Ok(quantity);
    };
    let value = describe(&quantity, state, context);
    let problem = format!("has a quantity that is {value}");
    Err(context.explored.refusal(question, &problem))
}

fn values(term: TermId, context: &Context) -> Vec<f64> {
    let (net, space) = (context.explored.net, context.explored.space);
    space.evaluate(net, &[term], |_, _, values| values.to_vec())[0].concat()
}

pub(super) fn describe(values: &[f64], state: usize, context: &Context) -> String {
    let (net, space) = (context.explored.net, context.explored.space);
    let marking = space.describe(net, StateId::new(state));
    format!("{} in the marking {marking}", spell(values[state]))
}

pub(super) fn within(error: WorkError, question: Question, context: &Context) -> Diagnostic {
    let (problem, help) = match error {
        WorkError::OutOfReach { problem, help } => (problem, help),
        WorkError::Solve(SolveError::TooManySteps { method, steps, .. }) => (
            format!("{method} takes about {steps:.1e} steps"),
            "ask about less work or time, make the smallest rewards 0, or make the fastest transitions immediate; --max-iterations sets the limit on steps",
        ),
        WorkError::Solve(SolveError::Unsuited { .. })
            if context.control.transient_method.is_none() =>
        {
            let problem = "no method reaches so far on this chain".to_owned();
            (problem, "ask about less work or time")
        }
        WorkError::Solve(error) => return error.into(),
    };
    let name = context.explored.name(question);
    Diagnostic::tolerance(format!("{name} is out of reach: {problem}")).help(help)
}

/// A mean over all jobs, in which a lost one counts 0, as a mean over those that finish.
pub(super) fn given(mean: Expectation, finishes: Expectation) -> Expectation {
    if finishes.value <= finishes.error {
        return Expectation {
            error: f64::INFINITY,
            slack: if finishes.slack > 0.0 {
                f64::INFINITY
            } else {
                0.0
            },
            ..mean
        };
    }
    let (ratio, least) = (
        mean.scaled(1.0 / finishes.value),
        finishes.value - finishes.error,
    );
    Expectation {
        error: (mean.error + ratio.value.abs() * finishes.error) / least
            + 2.0 * f64::EPSILON * ratio.magnitude,
        slack: (mean.slack + ratio.value.abs() * finishes.slack) / least,
        guarantee: mean.guarantee.max(finishes.guarantee),
        ..ratio
    }
}
