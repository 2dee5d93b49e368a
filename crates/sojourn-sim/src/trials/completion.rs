//! A job that a reward works on.

use sojourn_net::{Diagnostic, Query};

use super::passage::{in_range, never};
use crate::engine::{Sampler, Time};
use crate::experiment::Trial;
use crate::graph::{EarlyStopping, InitialGraph, ReachabilityGraph, signs};
use crate::round::RunResult;
use crate::run::{ObservedTerm, Run};

/// Work within this share of the whole is as good as done.
const GRAIN: f64 = 1e-12;

pub(super) fn job<'a>(
    subject: ObservedTerm<'a>,
    initial_graph: &'a InitialGraph<'a>,
) -> Result<Trial<'a>, Diagnostic> {
    let (net, question) = (subject.net, subject.question);
    if !subject.firings().is_empty() {
        let help = "count the firings in a place and use time_to(#place >= n)";
        return Err(subject.refusal("takes no reward with `fires`").help(help));
    }
    let size = Sampler::new(&net.work(question));
    let quantity = net.program(&[question.quantity()]);
    let signs = signs(&subject);
    // Random work that is too little for a double still needs a marking that earns.
    let least = f64::MIN_POSITIVE * f64::from(size.is_random());
    let early_stopping = EarlyStopping::new(initial_graph, move |graph: &ReachabilityGraph| {
        never(graph, |node| signs(graph, node, None).contains(&true))
    });
    Ok(Box::new(move |run, samples| {
        let work = run.engine.draw(size, None).get().max(least);
        let end = finish(run, work, &subject, &early_stopping)?;
        let sample = match (question.query(), end) {
            (Query::CompletionTime, _) => end.map_or(Ok(f64::INFINITY), in_range)?,
            (Query::CompletionCdf, _) => f64::from(end.is_some()),
            (_, None) => return Ok(()),
            _ => match run.evaluate(&quantity) {
                value if value.is_finite() => value,
                value => {
                    let error = subject.fault("quantity", value, &quantity, &run.engine.tokens);
                    return Err(error.into());
                }
            },
        };
        samples[0].add(sample, run.engine.is_random || size.is_random());
        Ok(())
    }))
}

/// When the work is done, unless that is after the deadline or never. The run stays in the marking that does it.
fn finish(
    run: &mut Run,
    work: f64,
    subject: &ObservedTerm,
    early_stopping: &EarlyStopping,
) -> RunResult<Option<Time>> {
    let (deadline, mut due) = (subject.time(), EarlyStopping::FIRST);
    if work == 0.0 {
        return Ok(Some(Time::default()));
    }
    loop {
        let speed = run.value(0);
        if speed < 0.0 {
            let marking = subject.net.net().describe_marking(&run.engine.tokens);
            let problem =
                format!("takes no negative reward, but it is {speed} in the marking {marking}");
            let help = "work that is done stays done; write max(0, ...) if that is meant";
            return Err(subject.refusal(&problem).help(help).into());
        }
        // Stopping just short lets the job end before a delay that ends with it.
        let rest = ((1.0 - GRAIN) * work - run.total(0)).max(0.0);
        let end = (speed > 0.0)
            .then(|| run.engine.now.after(rest / speed))
            .filter(|end| end.get() <= deadline);
        if deadline.is_infinite() && speed == 0.0 && early_stopping.look(run, &mut due).is_some() {
            return Ok(None);
        } else if !run.step_with(end.unwrap_or(Time::at(deadline)), |_, _| {})? {
            return Ok(end);
        }
    }
}
