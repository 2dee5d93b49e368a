//! The derivatives of one call by any number of parameters, from one adjoint solve.
//!
//! With `q` the rates, `r` the rewards and `p` the initial probabilities of the chain,
//! `dM/dx = Σ ∂M/∂q dq/dx + Σ ∂M/∂r dr/dx + Σ ∂M/∂p dp/dx + ∂M/∂t dt/dx`.

use std::convert::identity;

use hashbrown::HashMap;
use rayon::prelude::*;
use sojourn_base::Cause;
use sojourn_net::{Diagnostic, Query, Question};
use sojourn_reach::{FiringGraph, NodeId};
use sojourn_solve::{Adjoint, Expectation, Functional, Gradient, Span};

use super::passage::Passage;
use super::{Answer, Context, Demand, FINEST, Solver};
use crate::tangent::{Change, Column, Columns, Flows, Part};

/// The states whose terms are added in a row.
const CHUNK: usize = 256;
/// The rounding of the terms and of their sum, as a share of their magnitude.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// Terms of both signs are the rule, so the first solve is this much finer than the tolerance.
const HEADROOM: f64 = 0.03;

struct Derivatives {
    flows: Flows,
    /// For each question; `None` if it was refused.
    changes: Vec<Option<Change>>,
    /// The states that are never left; may be empty.
    stop: Vec<bool>,
    /// The reward of each state, if a parameter moves the time.
    reward: Vec<f64>,
    /// The call is this multiple of the functional, plus a constant.
    scale: f64,
    /// `None` if the graph alone decides the call.
    adjoint: Option<Adjoint>,
}

pub(super) fn start(
    call: Question,
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    if context.options.certify {
        return Err(Diagnostic::tolerance(
            "the error of `derivative` is an estimate, and cannot be proven",
        )
        .help(context.options.without_proof()));
    }
    let (net, graph) = (context.explored.net, context.graph()?);
    let afford = |bytes| {
        Ok(context
            .control
            .afford("the derivatives", graph.bytes() + bytes)?)
    };
    let mut columns = Columns::new(net, graph, &afford);
    let flows =
        Flows::of(&mut columns, call).map_err(|error| located(error, questions[0], context))?;
    let stop =
        stops(call, &columns, context).map_err(|error| located(error, questions[0], context))?;
    let reward = match call.query() {
        Query::Mtta | Query::TimeTo => vec![1.0; graph.tangible()],
        Query::Reach | Query::Reliability => stop
            .iter()
            .map(|&stop| f64::from(stop == (call.query() == Query::Reach)))
            .collect(),
        _ => (0..graph.tangible())
            .into_par_iter()
            .map(|state| flows.reward(graph, state))
            .collect(),
    };
    let time = net.time(call);
    let decided = if time.is_infinite() && !stop.is_empty() {
        Passage::new(stop.clone(), context)?.exact(call.query())
    } else {
        None
    };
    let mut lasting = Vec::new();
    if call.query() == Query::Accumulated && time.is_infinite() {
        let classes = context.classes()?;
        lasting.extend((0..graph.tangible()).filter(|&state| classes.is_recurrent(state)));
    }
    let is_infinite =
        decided.is_some_and(f64::is_infinite) || lasting.iter().any(|&state| reward[state] != 0.0);
    let mut changes = Vec::new();
    columns.prepare(questions);
    for &question in questions {
        let change = Change::of(&mut columns, question).and_then(|change| {
            let why = if is_infinite {
                "is infinite"
            } else if earns_for_ever(&change, &flows, &lasting, &columns)? {
                "becomes infinite as soon as it changes"
            } else {
                return Ok(change);
            };
            Err(sojourn_net::no_derivative(
                &net.net().values[net.variation(question).parameter].name,
                &format!("`{}` {why}", call.query().name()),
            ))
        });
        changes.push(match (change, &mut *context.solved.refusals.borrow_mut()) {
            (Ok(change), _) => Some(change),
            (Err(why), Some(refusals)) if why.cause() != Cause::Size => {
                refusals.insert(question, why);
                None
            }
            (Err(error), _) => return Err(located(error, question, context)),
        });
    }
    let kept = if questions
        .iter()
        .any(|&question| net.variation(question).time != 0.0)
    {
        reward.clone()
    } else {
        Vec::new()
    };
    let (functional, scale) = functional(call.query(), time, reward, stop.clone());
    let mut adjoint = None;
    if decided.is_none() && changes.iter().any(Option::is_some) {
        let adjoint = adjoint.insert(Adjoint::new(
            context.explored.space.chain(),
            functional,
            &context.control,
        )?);
        if let (Query::Steady, Some((_, weights))) = (call.query(), &*context.solved.limit.borrow())
        {
            adjoint.start_from(weights);
        }
    }
    Ok(Box::new(Derivatives {
        flows,
        changes,
        stop,
        reward: kept,
        scale,
        adjoint,
    }))
}

/// Gives an error with no place that of the measure.
fn located(error: Diagnostic, question: Question, context: &Context) -> Diagnostic {
    match error {
        _ if error.cause() == Cause::Size => error,
        _ => error.at(context.explored.asker(question).origin.clone()),
    }
}

fn stops(call: Question, columns: &Columns, context: &Context) -> Result<Vec<bool>, Diagnostic> {
    let states = columns.graph.tangible();
    Ok(match call.query() {
        Query::Mtta => context.explored.space.absorbing(),
        query @ (Query::TimeTo | Query::Reach | Query::Reliability) => {
            let condition = columns.once(call.subject());
            if let Some(node) = condition.find(states, f64::is_nan) {
                return Err(Diagnostic::new(format!(
                    "the condition in `{}` is undefined in the marking {}",
                    query.name(),
                    columns.describe(node)
                )));
            }
            (0..states)
                .map(|state| (condition.at(state) != 0.0) == (query != Query::Reliability))
                .collect()
        }
        _ => Vec::new(),
    })
}

fn functional(query: Query, time: f64, reward: Vec<f64>, stop: Vec<bool>) -> (Functional, f64) {
    let span = if matches!(query, Query::Accumulated | Query::Average) {
        Span::Cumulative
    } else {
        Span::Instant
    };
    match query {
        Query::Steady => (Functional::LongRun(reward), 1.0),
        _ if time.is_finite() => (
            Functional::Timed {
                time,
                span,
                reward,
                stop,
            },
            if query == Query::Average {
                1.0 / time
            } else {
                1.0
            },
        ),
        Query::Reach => (Functional::Reach(stop), 1.0),
        Query::Reliability => (Functional::Reach(stop), -1.0),
        Query::Accumulated => (
            Functional::Lifetime {
                stop: vec![false; reward.len()],
                reward,
            },
            1.0,
        ),
        _ => (Functional::Lifetime { reward, stop }, 1.0),
    }
}

/// Whether the change gives a reward to any of the `lasting` states.
fn earns_for_ever(
    change: &Change,
    flows: &Flows,
    lasting: &[usize],
    columns: &Columns,
) -> Result<bool, Diagnostic> {
    if lasting.is_empty() {
        return Ok(false);
    }
    let rest = change.rest(flows, columns)?;
    Ok(lasting.iter().any(|&state| {
        let (mut earned, mut magnitude) = (0.0, 0.0);
        change.visit(
            flows,
            rest.as_ref(),
            columns.graph,
            state,
            &mut |part, slope, spread| {
                if let Part::Reward(_) = part {
                    (earned, magnitude) = (earned + slope, magnitude + spread);
                }
            },
        );
        earned.abs() > ROUNDING * magnitude
    }))
}

/// Adds `slope * factor` to a sum.
#[inline]
fn add(sum: &mut Expectation, factor: Expectation, slope: f64, spread: f64) {
    sum.value += factor.value * slope;
    sum.magnitude += factor.magnitude * spread;
    sum.error += factor.error * spread;
}

#[inline]
fn weigh(sum: &mut Expectation, gradient: &Gradient, part: Part, slope: f64, spread: f64) {
    let factor = match part {
        Part::Rate(from, to) => gradient.of_rate(from, to),
        Part::Reward(state) => gradient.of_reward(state),
        Part::Start(state) => gradient.of_start(state),
    };
    add(sum, factor, slope, spread);
}

impl Derivatives {
    /// Adds up `width` sums over `count` states, but for those that are stopped, alike for any
    /// number of threads. `state` gives each.
    fn sums(
        &self,
        (count, state): (usize, impl Fn(usize) -> usize + Sync),
        width: usize,
        each: impl Fn(usize, &mut [Expectation]) + Sync,
    ) -> Vec<Expectation> {
        fn halves(
            states: std::ops::Range<usize>,
            chunk: &(impl Fn(std::ops::Range<usize>) -> Vec<Expectation> + Sync),
        ) -> Vec<Expectation> {
            if states.len() <= CHUNK {
                return chunk(states);
            }
            let middle = states.start.midpoint(states.end);
            let (left, right) = rayon::join(
                || halves(states.start..middle, chunk),
                || halves(middle..states.end, chunk),
            );
            left.into_iter()
                .zip(right)
                .map(|(left, right)| left + right)
                .collect()
        }
        let stop = &self.stop;
        halves(0..count, &|indices| {
            let mut sums = vec![Expectation::default(); width];
            indices
                .map(&state)
                .filter(|&state| stop.get(state) != Some(&true))
                .for_each(|state| each(state, &mut sums));
            sums
        })
    }

    /// The derivative of each question through the timed rates, in one pass over the firings.
    fn through_rates(&self, graph: &FiringGraph, gradient: &Gradient) -> Vec<Expectation> {
        // The sums that each transition feeds. Its constant slopes share one, which is scaled after.
        let mut feeds: HashMap<usize, Vec<(usize, Column)>> = HashMap::new();
        let (mut width, mut constants, mut shared) =
            (self.changes.len(), Vec::new(), HashMap::new());
        for (question, change) in self.changes.iter().enumerate() {
            for (transition, column) in change.iter().flat_map(|change| &change.speeds.0) {
                let transition = transition.index();
                let feeds = feeds.entry(transition).or_default();
                let &Column::Constant(slope) = column else {
                    feeds.push((question, column.clone()));
                    continue;
                };
                let sum = *shared.entry(transition).or_insert_with(|| {
                    feeds.push((width, Column::Constant(1.0)));
                    width += 1;
                    width - 1
                });
                constants.push((question, sum, slope));
            }
        }
        let count = feeds.keys().max().map_or(0, |last| last + 1);
        let feeds: Vec<_> = (0..count)
            .map(|transition| feeds.remove(&transition).unwrap_or_default())
            .collect();
        let flows = &self.flows;
        let mut sums = self.sums((graph.tangible(), identity), width, |state, sums| {
            for edge in graph.edges(NodeId::new(state)) {
                let Some(feeds) = feeds
                    .get(edge.transition.index())
                    .filter(|feeds| !feeds.is_empty())
                else {
                    continue;
                };
                let mut unit = Expectation::default();
                flows.hasten(state, edge, 1.0, &mut |part, slope, spread| {
                    weigh(&mut unit, gradient, part, slope, spread)
                });
                for (sum, column) in feeds {
                    let slope = column.at(state);
                    add(&mut sums[*sum], unit, slope, slope.abs());
                }
            }
        });
        // A weight's slope may be undefined if its transition never fires.
        for (question, sum, slope) in constants
            .into_iter()
            .filter(|constant| constant.2.is_finite())
        {
            let unit = sums[sum];
            add(&mut sums[question], unit, slope, slope.abs());
        }
        sums.truncate(self.changes.len());
        sums
    }

    /// The derivative of a reward at an instant by the time: `Σ p_i(t) q_ij (r_j - r_i)`.
    fn through_time(&self, graph: &FiringGraph, gradient: &Gradient) -> Expectation {
        let (flows, reward) = (&self.flows, &self.reward);
        self.sums((graph.tangible(), identity), 1, |state, sums| {
            for edge in graph.edges(NodeId::new(state)) {
                flows.hasten(state, edge, edge.rate, &mut |part, rate, _| {
                    if let Part::Rate(from, to) = part {
                        let gain: f64 = rate * (reward[to.index()] - reward[state]);
                        weigh(&mut sums[0], gradient, Part::Reward(from), gain, gain.abs());
                    }
                });
            }
        })[0]
    }
}

impl Solver for Derivatives {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let Some(adjoint) = &mut self.adjoint else {
            return Ok(vec![Answer::exact(0.0); questions.len()]);
        };
        let relative = demand
            .accuracy
            .relative
            .min((HEADROOM * context.options.tolerance).max(FINEST));
        let gradient = adjoint.solve(relative, &context.control)?;
        let (net, graph) = (context.explored.net, context.graph()?);
        let afford = |bytes| {
            Ok(context
                .control
                .afford("the derivatives", graph.bytes() + bytes)?)
        };
        let columns = Columns::new(net, graph, &afford);
        let (mut answers, mut by_time) = (Vec::new(), None);
        for ((mut sum, change), &question) in self
            .through_rates(graph, &gradient)
            .into_iter()
            .zip(&self.changes)
            .zip(questions)
        {
            let Some(change) = change else {
                answers.push(Answer::exact(0.0));
                continue;
            };
            if let Some(rest) = change.rest(&self.flows, &columns)? {
                let states = (rest.states.len(), |index| rest.states[index]);
                sum = sum
                    + self.sums(states, 1, |state, sums| {
                        rest.visit(state, &mut |part, slope, spread| {
                            weigh(&mut sums[0], &gradient, part, slope, spread)
                        })
                    })[0];
                rest.start(&mut |part, slope, spread| {
                    weigh(&mut sum, &gradient, part, slope, spread)
                });
            }
            let pace = net.variation(question).time;
            if pace != 0.0 {
                add(
                    &mut sum,
                    *by_time.get_or_insert_with(|| self.through_time(graph, &gradient)),
                    pace,
                    pace.abs(),
                );
            }
            sum.error += ROUNDING * sum.magnitude;
            let mut expectation = Expectation::default();
            add(&mut expectation, sum, self.scale, self.scale.abs());
            answers.push(Answer {
                expectation,
                methods: gradient.methods.clone(),
                shortfall: gradient.shortfall,
            });
        }
        Ok(answers)
    }
}
