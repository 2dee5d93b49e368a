//! The derivatives of one call by any number of parameters, from one adjoint solve.
//!
//! With `q` the rates, `r` the rewards and `p` the initial probabilities of the chain,
//! `dM/dx = Σ ∂M/∂q dq/dx + Σ ∂M/∂r dr/dx + Σ ∂M/∂p dp/dx + ∂M/∂t dt/dx`.

mod contraction;

use rayon::prelude::*;
use sojourn_base::{Cause, Guarantee, checkpoint};
use sojourn_net::{Diagnostic, Query, Question};
use sojourn_solve::{Adjoint, Expectation, Functional, Span};

use self::contraction::Contraction;
use super::passage::Passage;
use super::{Answer, Context, Demand, FINEST, Solver};
use crate::tangent::{ChainEntry, Perturbation, Routing, TermColumns};

/// The rounding of the terms and, but in a proof, of their sum, as a share of their magnitude.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// Terms of both signs are the rule, so the first solve is this much finer than the tolerance.
const HEADROOM: f64 = 0.03;

struct Derivatives {
    routing: Routing,
    /// One for each question, which is `None` if that was refused, and then the errors of some.
    changes: Vec<Option<Perturbation>>,
    /// The question that each of those errors belongs to.
    owners: Vec<usize>,
    /// The states that are never left; may be empty.
    stop: Vec<bool>,
    /// The reward of each state with its error, if a parameter moves the time.
    reward: Vec<(f64, f64)>,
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
    let (net, graph) = (context.explored.net, context.graph()?);
    let afford = |bytes| {
        Ok(context
            .control
            .afford("the derivatives", graph.bytes() + bytes)?)
    };
    let mut columns = TermColumns::new(net, graph, &afford, context.control.certify);
    let locate = |error| located(error, questions[0], context);
    let routing = Routing::of(&mut columns, call).map_err(locate)?;
    let stop = stops(call, &columns, context).map_err(locate)?;
    let (reward, errors) =
        rewards(questions[0], &routing, &stop, &columns, context).map_err(locate)?;
    let time = net.time(call);
    let decided = match time.is_infinite() && !stop.is_empty() {
        true => Passage::new(stop.clone(), context)?.exact(call.query()),
        false => None,
    };
    let mut lasting = Vec::new();
    if call.query() == Query::Accumulated && time.is_infinite() {
        let classes = context.classes()?;
        lasting.extend((0..graph.tangible()).filter(|&state| classes.is_recurrent(state)));
    }
    let is_infinite =
        decided.is_some_and(f64::is_infinite) || lasting.iter().any(|&state| reward[state] != 0.0);
    let is_balanced = lasting.iter().any(|&state| errors.get(state) > Some(&0.0));
    let (mut changes, mut change_errors) = (Vec::new(), Vec::new());
    columns.prepare(questions);
    for (index, &question) in questions.iter().enumerate() {
        checkpoint();
        let change = Perturbation::of(&mut columns, question).and_then(|change| {
            let why = match earnings(&change.0, &routing, &lasting, &columns)? {
                _ if is_infinite => "is infinite",
                Some(true) => "becomes infinite as soon as it changes",
                balance if context.control.certify && (balance.is_some() || is_balanced) => {
                    return Err(unprovable(
                        "gains and losses go on for ever, and may not quite balance",
                        context,
                    ));
                }
                _ => return Ok(change),
            };
            let name = &net.net().values[net.variation(question).parameter].name;
            Err(sojourn_net::no_derivative(
                name,
                &format!("`{}` {why}", call.query().name()),
            ))
        });
        changes.push(match (change, &mut *context.solved.refusals.borrow_mut()) {
            (Ok((change, errors)), _) => {
                change_errors.extend(errors.map(|errors| (index, Some(errors))));
                Some(change)
            }
            (Err(why), Some(refusals)) if why.cause() != Cause::Size => {
                refusals.insert(question, why);
                None
            }
            (Err(error), _) => return Err(located(error, question, context)),
        });
    }
    let (owners, change_errors): (Vec<_>, Vec<_>) = change_errors.into_iter().unzip();
    changes.extend(change_errors);
    let moves_time = (questions.iter()).any(|&question| net.variation(question).time != 0.0);
    let with_error = |state| (reward[state], errors.get(state).copied().unwrap_or(0.0));
    let kept = (0..if moves_time { reward.len() } else { 0 })
        .map(with_error)
        .collect();
    let (functional, scale) = functional(call.query(), time, reward, stop.clone());
    let mut adjoint = None;
    if decided.is_none() && changes.iter().any(Option::is_some) {
        let chain = context.explored.space.chain();
        let adjoint = adjoint.insert(Adjoint::new(chain, functional, &context.control)?);
        adjoint.allow_for_rewards(errors);
        if let (Query::Steady, Some((_, weights))) = (call.query(), &*context.solved.limit.borrow())
        {
            adjoint.start_from(weights);
        }
    }
    Ok(Box::new(Derivatives {
        routing,
        changes,
        owners,
        stop,
        reward: kept,
        scale,
        adjoint,
    }))
}

fn unprovable(why: &str, context: &Context) -> Diagnostic {
    Diagnostic::tolerance(why)
        .context("no bound on `derivative` can be proven")
        .help(context.options.without_proof())
}

/// The reward of each state for the call that `question` differentiates, and in a proof its error.
fn rewards(
    question: Question,
    routing: &Routing,
    stop: &[bool],
    columns: &TermColumns,
    context: &Context,
) -> Result<(Vec<f64>, Vec<f64>), Diagnostic> {
    let (net, graph) = (columns.net, columns.graph);
    let query = net.differentiated(question).query();
    let reward = |state: usize| match query {
        Query::Mtta | Query::TimeTo => (1.0, 0.0),
        Query::Reach | Query::Reliability => {
            (f64::from(stop[state] == (query == Query::Reach)), 0.0)
        }
        _ => routing.reward(graph, state),
    };
    let states = (0..graph.tangible()).into_par_iter();
    if !context.control.certify {
        return Ok((states.map(|state| reward(state).0).collect(), Vec::new()));
    }
    let of_submodels = columns.once(net.variation(question).subject_error);
    if of_submodels.find(graph.tangible(), f64::is_nan).is_some() {
        return Err(unprovable(
            "a submodel leaves an impulse or a condition in doubt",
            context,
        ));
    }
    let widened = |state| (reward(state).0, reward(state).1 + of_submodels.at(state));
    Ok(states.map(widened).unzip())
}

/// Gives an error with no place that of the measure.
fn located(error: Diagnostic, question: Question, context: &Context) -> Diagnostic {
    match error {
        _ if error.cause() == Cause::Size => error,
        _ => error.at(context.explored.asker(question).origin.clone()),
    }
}

fn stops(
    call: Question,
    columns: &TermColumns,
    context: &Context,
) -> Result<Vec<bool>, Diagnostic> {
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

/// Whether the change gives a reward to any of the `lasting` states: `None` if none has any term,
/// and `false` if the terms cancel to rounding.
fn earnings(
    change: &Perturbation,
    routing: &Routing,
    lasting: &[usize],
    columns: &TermColumns,
) -> Result<Option<bool>, Diagnostic> {
    if lasting.is_empty() {
        return Ok(None);
    }
    let rest = change.rest(routing, columns)?;
    let earns = |&state: &usize| {
        let (mut earned, mut magnitude) = (0.0, 0.0);
        change.visit(
            routing,
            rest.as_ref(),
            columns.graph,
            state,
            &mut |entry, slope, spread| {
                if let ChainEntry::Reward(_) = entry {
                    (earned, magnitude) = (earned + slope, magnitude + spread);
                }
            },
        );
        (magnitude > 0.0).then_some(earned.abs() > ROUNDING * magnitude)
    };
    Ok(lasting.iter().filter_map(earns).max())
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
        let relative =
            (demand.accuracy.relative).min((HEADROOM * context.options.tolerance).max(FINEST));
        let (gradient, certify) = (
            adjoint.solve(relative, &context.control)?,
            context.control.certify,
        );
        let (net, graph) = (context.explored.net, context.graph()?);
        let afford = |bytes| {
            Ok(context
                .control
                .afford("the derivatives", graph.bytes() + bytes)?)
        };
        let columns = TermColumns::new(net, graph, &afford, certify);
        let contraction = Contraction {
            graph,
            routing: &self.routing,
            gradient: &gradient,
            stop: &self.stop,
            unit: f64::from(certify) * 0.5 * f64::EPSILON,
        };
        let (mut sums, mut by_time) = (contraction.through_rates(&self.changes), None);
        for (index, change) in self.changes.iter().enumerate() {
            checkpoint();
            let (Some(change), sum) = (change, &mut sums[index]) else {
                continue;
            };
            let mut of_cascades = self.routing.rounding();
            if let Some(rest) = change.rest(&self.routing, &columns)? {
                (*sum, of_cascades) = (
                    *sum + contraction.through_rest(&rest),
                    of_cascades.max(rest.rounding()),
                );
            }
            let pace = (questions.get(index)).map_or(0.0, |&question| net.variation(question).time);
            if pace != 0.0 {
                let by_time = by_time.get_or_insert_with(|| contraction.through_time(&self.reward));
                contraction.add(sum, *by_time, pace, pace.abs());
            }
            sum.error += ROUNDING * sum.magnitude;
            if certify && sum.magnitude + sum.error != 0.0 {
                // The margin covers the rounding of the errors themselves.
                sum.error = 1.01 * (sum.error + of_cascades * (sum.magnitude + sum.error));
            }
        }
        // A derivative is linear in the slopes, so their errors add the sizes of their own terms.
        let errors = sums.split_off(questions.len());
        for (&owner, of_errors) in self.owners.iter().zip(errors) {
            sums[owner].error += of_errors.magnitude + of_errors.error;
        }
        let answer = |(sum, change): (Expectation, &Option<Perturbation>)| {
            let mut expectation = sum.scaled(self.scale.abs());
            expectation.value *= self.scale.signum();
            // NaN comes from an infinite error times a slope of 0.
            expectation.error = expectation.error.min(f64::INFINITY);
            let is_exact = expectation.error == 0.0 && gradient.methods.is_empty();
            expectation.guarantee =
                (gradient.guarantee).max(Guarantee::bound_if(certify || is_exact));
            let (methods, shortfall) = (gradient.methods.clone(), gradient.shortfall);
            change.as_ref().map_or(Answer::exact(0.0), |_| Answer {
                expectation,
                methods,
                shortfall,
            })
        };
        Ok(sums.into_iter().zip(&self.changes).map(answer).collect())
    }
}
