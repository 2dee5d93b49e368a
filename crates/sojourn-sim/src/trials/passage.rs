//! The first time that something happens.

use sojourn_net::{Diagnostic, Query};

use crate::engine::{Time, grain};
use crate::experiment::Trial;
use crate::future::{DecidedValues, EarlyStopping, InitialGraph, ReachabilityGraph};
use crate::round::RunInterruption;
use crate::run::{ObservedTerm, Run, evaluate};

/// A step of a run with no horizon, which its lookout has not ended.
pub(super) fn step_on(run: &mut Run) -> Result<(), RunInterruption> {
    match run.step(f64::INFINITY)? {
        true => in_range(run.engine.now).map(drop),
        false => in_range(Time::at(f64::INFINITY)).map(drop),
    }
}

/// A time that is part of a result.
pub(super) fn in_range(time: Time) -> Result<f64, RunInterruption> {
    match time.get() < f64::MAX {
        true => Ok(time.get()),
        false => Err(Diagnostic::limit("the time of a run has left the range of a double").into()),
    }
}

/// An infinite time for each node that does not lead to one which passes `test`.
pub(super) fn never(future: &ReachabilityGraph, test: impl FnMut(usize) -> bool) -> DecidedValues {
    future
        .leading_to(test)
        .into_iter()
        .map(|may| (!may).then_some(f64::INFINITY))
        .collect()
}

/// `reach`, `reliability` and `time_to`.
pub(super) fn to_condition<'a>(
    subject: ObservedTerm<'a>,
    initial_graph: &'a InitialGraph<'a>,
) -> Trial<'a> {
    let (query, horizon) = (subject.question.query(), subject.net.time(subject.question));
    let (condition, hits) = (subject.net.program(&[subject.term()]), move |value: f64| {
        (value != 0.0) == (query != Query::Reliability)
    });
    let early_stopping = EarlyStopping::new(initial_graph, move |future: &ReachabilityGraph| {
        let mut registers = Vec::new();
        never(future, |node| {
            future.node(node).is_tangible
                && hits(evaluate(
                    &condition,
                    &mut registers,
                    &future.node(node).tokens,
                ))
        })
    });
    Box::new(move |run, samples| {
        let mut due = EarlyStopping::FIRST;
        while !hits(run.value(0))
            && (horizon.is_finite() || early_stopping.look(run, &mut due).is_none())
            && run.step(horizon)?
        {}
        let sample = match (query, hits(run.value(0))) {
            (Query::TimeTo, true) => in_range(run.engine.now)?,
            (Query::TimeTo, false) => f64::INFINITY,
            (_, has_hit) => f64::from(has_hit == (query == Query::Reach)),
        };
        samples[0].add(sample, run.engine.is_random);
        Ok(())
    })
}

/// `mtta`. A marking that only returns to itself absorbs too.
pub(super) fn to_absorption<'a>(
    subject: ObservedTerm,
    initial_graph: &'a InitialGraph<'a>,
) -> Trial<'a> {
    let visible = subject.net.net().visible_places();
    let early_stopping = EarlyStopping::new(initial_graph, move |future: &ReachabilityGraph| {
        let mut absorbs = vec![false; future.len()];
        for mut class in future.closed_classes() {
            class.retain(|&node| future.node(node).is_tangible);
            let marking = |node: usize| &future.node(node).tokens[..visible];
            let stays = class
                .windows(2)
                .all(|pair| marking(pair[0]) == marking(pair[1]));
            class.iter().for_each(|&node| absorbs[node] = stays);
        }
        let endless = never(future, |node| absorbs[node]);
        endless
            .into_iter()
            .zip(absorbs)
            .map(|(endless, absorbs)| endless.or(absorbs.then_some(0.0)))
            .collect()
    });
    Box::new(move |run, samples| {
        let mut due = EarlyStopping::FIRST;
        loop {
            if let Some(rest) = early_stopping.look(run, &mut due) {
                samples[0].add(run.moved.get() + rest, run.engine.is_random);
                return Ok(());
            }
            step_on(run)?;
        }
    })
}

/// `near_coincidence`.
pub(super) fn to_coincidence<'a>(
    subject: ObservedTerm<'a>,
    initial_graph: &'a InitialGraph<'a>,
) -> Trial<'a> {
    let (net, question) = (subject.net, subject.question);
    let (horizon, window) = (net.time(question), net.amount(question));
    let [first, second] = net
        .transitions(question)
        .expect("a coincidence is of two transitions");
    // The verdict is how long after the latest first firing there is still hope.
    let early_stopping = EarlyStopping::new(initial_graph, move |future: &ReachabilityGraph| {
        let [opens, closes] = [first, second]
            .map(|wanted| future.leading_to(|node| future.enabled(node).any(|id| id == wanted)));
        (0..future.len())
            .map(|node| {
                if closes[node] {
                    (!opens[node]).then_some(window)
                } else {
                    Some(-1.0)
                }
            })
            .collect()
    });
    Box::new(move |run, samples| {
        let (mut opened, mut has_hit, mut due) = (None::<Time>, false, EarlyStopping::FIRST);
        loop {
            let fired = run.step_with(Time::at(horizon), |transition, now| {
                has_hit |= transition == second
                    && opened.is_some_and(|opened| {
                        now.since(opened) <= window + grain(now.get(), window)
                    });
                opened = if transition == first {
                    Some(now)
                } else {
                    opened
                };
            })?;
            let is_over =
                |hope: f64| opened.is_none_or(|opened| run.engine.now.since(opened) > hope);
            if has_hit
                || !fired
                || (horizon.is_infinite()
                    && early_stopping.look(run, &mut due).is_some_and(is_over))
            {
                samples[0].add(f64::from(has_hit), run.engine.is_random);
                return Ok(());
            }
        }
    })
}
