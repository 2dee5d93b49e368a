//! The first time that something happens.

use sojourn_net::{Diagnostic, Query};

use crate::engine::{Time, grain};
use crate::experiment::Trial;
use crate::graph::{DecidedValues, EarlyStopping, InitialGraph, ReachabilityGraph};
use crate::round::RunResult;
use crate::run::{ObservedTerm, Run, evaluate};

/// A step of a run with no horizon, whose result is not decided.
pub(super) fn step_on(run: &mut Run) -> RunResult<()> {
    match run.step(f64::INFINITY)? {
        true => in_range(run.engine.now).map(drop),
        false => in_range(Time::at(f64::INFINITY)).map(drop),
    }
}

/// A time that is part of a result.
pub(super) fn in_range(time: Time) -> RunResult<f64> {
    match time.get() < f64::MAX {
        true => Ok(time.get()),
        false => Err(Diagnostic::limit("the time of a run has left the range of a double").into()),
    }
}

/// An infinite time for each node that does not lead to one which passes `test`.
pub(super) fn never(graph: &ReachabilityGraph, test: impl FnMut(usize) -> bool) -> DecidedValues {
    let verdict = |may: bool| (!may).then_some(f64::INFINITY);
    graph.leading_to(test).into_iter().map(verdict).collect()
}

/// `reach`, `reliability` and `time_to`.
pub(super) fn to_condition<'a>(
    subject: ObservedTerm<'a>,
    initial_graph: &'a InitialGraph<'a>,
) -> Trial<'a> {
    let (query, horizon) = (subject.query(), subject.time());
    let condition = subject.net.program(&[subject.term()]);
    let hits = move |value: f64| (value != 0.0) == (query != Query::Reliability);
    let early_stopping = EarlyStopping::new(initial_graph, move |graph: &ReachabilityGraph| {
        let mut registers = Vec::new();
        never(graph, |node| {
            let marking = graph.node(node);
            marking.is_tangible && hits(evaluate(&condition, &mut registers, &marking.tokens))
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
    let early_stopping = EarlyStopping::new(initial_graph, move |graph: &ReachabilityGraph| {
        let mut absorbs = vec![false; graph.len()];
        for mut class in graph.closed_classes() {
            class.retain(|&node| graph.node(node).is_tangible);
            let marking = |node: usize| &graph.node(node).tokens[..visible];
            let stays = class.iter().all(|&node| marking(node) == marking(class[0]));
            class.iter().for_each(|&node| absorbs[node] = stays);
        }
        let endless = never(graph, |node| absorbs[node]);
        let pairs = endless.into_iter().zip(absorbs);
        Vec::from_iter(pairs.map(|(endless, absorbs)| endless.or(absorbs.then_some(0.0))))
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
    let transitions = net.transitions(question);
    let [first, second] = transitions.expect("a coincidence is of two transitions");
    // The verdict is how long after the latest first firing there is still hope.
    let early_stopping = EarlyStopping::new(initial_graph, move |graph: &ReachabilityGraph| {
        let [opens, closes] = [first, second]
            .map(|wanted| graph.leading_to(|node| graph.enabled(node).any(|id| id == wanted)));
        let verdict = |node: usize| match closes[node] {
            true => (!opens[node]).then_some(window),
            false => Some(-1.0),
        };
        (0..graph.len()).map(verdict).collect()
    });
    Box::new(move |run, samples| {
        let (mut opened, mut has_hit, mut due) = (None::<Time>, false, EarlyStopping::FIRST);
        loop {
            let fired = run.step_with(Time::at(horizon), |transition, now| {
                let is_near = |opened| now.since(opened) <= window + grain(now.get(), window);
                has_hit |= transition == second && opened.is_some_and(is_near);
                opened = (transition == first).then_some(now).or(opened);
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
