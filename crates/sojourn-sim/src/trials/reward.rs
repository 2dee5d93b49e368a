//! The reward at a time, up to a time, and over all time.

use sojourn_net::{Diagnostic, Query};

use crate::experiment::Trial;
use crate::graph::{EarlyStopping, InitialGraph, ReachabilityGraph, signs};
use crate::run::ObservedTerm;

/// A total within this share of a level is on it, so three firings at 0.1 do not exceed 0.3.
const LEVEL_GRAIN: f64 = 1e-12;

/// The sample that a total reward gives.
fn of_total(subject: &ObservedTerm) -> impl Fn(f64) -> Result<f64, Diagnostic> + Sync {
    let (query, time) = (subject.query(), subject.time());
    let amount = subject.net.amount(subject.question);
    let level = match amount.is_finite() {
        true => amount + LEVEL_GRAIN * amount.abs(),
        false => amount,
    };
    move |total| {
        let sample = match query {
            Query::Average => total / time,
            Query::RewardCdf => f64::from(total <= level),
            Query::RewardTail => f64::from(total > level),
            Query::RewardMoment => libm::pow(total, amount),
            _ => total,
        };
        match sample.abs() < 1e100 || (total.is_infinite() && time.is_infinite()) {
            true => Ok(sample),
            false => Err(subject
                .refusal("exceeds 1e100, which is too large to simulate")
                .help("scale the reward down")),
        }
    }
}

pub(super) fn timed<'a>(subjects: &[ObservedTerm<'a>]) -> Result<Trial<'a>, Diagnostic> {
    let mut stops = Vec::new();
    for (index, &subject) in subjects.iter().enumerate() {
        let (net, question) = (subject.net, subject.question);
        let reward = (net.reward(question)).expect("the question is about a reward");
        if question.query() == Query::At && depends_on_delay(&subject) {
            return Err(subject
                .refusal("asks for the density of firings that follow a delay, which no run shows")
                .help("ask for `accumulated` at two times, and divide by the time between"));
        }
        // Timed firings count with their rates. Immediate ones must be tried.
        let rates = (question.query() == Query::At && reward.impulses.is_empty())
            .then(|| reward.rates.map(|term| net.program(&[term])));
        stops.push((net.time(question), index, subject, rates));
    }
    stops.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(Box::new(move |run, samples| {
        for (time, index, subject, rates) in &stops {
            run.advance_to(*time)?;
            let (sample, is_tried) = match rates {
                Some([gains, losses]) => match run.evaluate(gains) - run.evaluate(losses) {
                    rate if rate.is_finite() => (rate, false),
                    rate => {
                        let error = subject.fault("reward", rate, gains, &run.engine.tokens);
                        return Err(error.into());
                    }
                },
                None if subject.query() == Query::At => {
                    (run.value(*index) + run.flow(*index)?, true)
                }
                None => (of_total(subject)(run.total(*index))?, false),
            };
            samples[*index].add(sample, run.engine.is_random || is_tried);
        }
        Ok(())
    }))
}

/// Whether the reward counts firings that the end of a delay may bring about.
pub(crate) fn depends_on_delay(subject: &ObservedTerm) -> bool {
    let net = subject.net;
    subject.firings().iter().any(|firing| {
        net.net().delay(firing.transition).is_some()
            || (net.rule(firing.transition).is_immediate() && net.net().has_delays())
    })
}

/// A run ends when it can earn no more, or is sure to earn for ever.
pub(super) fn lifetime<'a>(
    subject: ObservedTerm<'a>,
    initial_graph: &'a InitialGraph<'a>,
) -> Trial<'a> {
    let (signs, timing) = (signs(&subject), &initial_graph.timing);
    let early_stopping = EarlyStopping::new(initial_graph, move |graph: &ReachabilityGraph| {
        let [gains, losses] =
            [0, 1].map(|side| graph.leading_to(|node| signs(graph, node, None)[side]));
        let verdict = |node: usize| (!gains[node] && !losses[node]).then_some(0.0);
        let mut verdicts = Vec::from_iter((0..graph.len()).map(verdict));
        let surely_earns = |node| signs(graph, node, Some(timing)).contains(&true);
        let goes_on = graph.surely_leading_to(timing, surely_earns);
        let mut classes = graph.closed_classes();
        classes.retain(|class| class.iter().all(|&node| goes_on[node]));
        let endless = |earns: bool| if earns { f64::INFINITY } else { 0.0 };
        for node in classes.into_iter().flatten() {
            verdicts[node] = Some(endless(gains[node]) - endless(losses[node]));
        }
        verdicts
    });
    Box::new(move |run, samples| {
        let mut due = EarlyStopping::FIRST;
        let rest = loop {
            if let Some(rest) = early_stopping.look(run, &mut due) {
                break rest;
            }
            super::passage::step_on(run)?;
        };
        if rest.is_nan() {
            let error = subject.refusal("has gains and losses that both go on for ever");
            return Err(error.help("give a finite time").into());
        }
        let sample = of_total(&subject)(run.total(0) + rest)?;
        samples[0].add(sample, run.engine.is_random);
        Ok(())
    })
}
