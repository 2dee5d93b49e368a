//! Proven bounds from the most probable markings: more are explored until the bounds are tight.

mod conditions;
mod distribution;
mod truncation;

use std::time::Duration;

use hashbrown::HashMap;
use sojourn_base::{Cause, Diagnostic, Guarantee, Outcome};
use sojourn_net::{PlaceBounds, Query, Question, spell};
use sojourn_reach::StateCounts;

pub(crate) use self::distribution::distribution;
use self::truncation::{Truncation, counts};
use crate::Options;
use crate::options::OnProgress;
use crate::plan::Plan;

/// Answers the questions of `plan`. Gives the size of the largest truncation, and the time to explore.
pub(crate) fn solve(
    plan: &mut Plan,
    options: &Options,
    progress: OnProgress,
) -> Result<(StateCounts, Duration), Diagnostic> {
    let mut truncations = truncations(plan, &PlaceBounds::of(plan.net), options)?;
    loop {
        let held: usize = truncations.iter().map(|each| each.search.bytes()).sum();
        for truncation in &mut truncations {
            match truncation.refresh(plan, held, options, progress) {
                Err(error) if error.is_limit() && !plan.is_unanswered() => {
                    return Err(reached(plan, error, options));
                }
                other => other?,
            }
        }
        plan.record(truncations.iter().flat_map(Truncation::answers));
        let shortfalls: HashMap<Question, f64> =
            plan.excesses(options, false).into_iter().collect();
        let mut goes_on = false;
        for truncation in &mut truncations {
            goes_on |= truncation.improve(&shortfalls, options);
        }
        if goes_on {
            continue;
        } else if !shortfalls.is_empty() && truncations.iter().any(|own| own.is_capped(options)) {
            let limit = Diagnostic::limit("the limit on markings is reached")
                .help("raise --max-states or --tolerance");
            return Err(reached(plan, limit, options));
        }
        break;
    }
    let counts = truncations.iter().map(|each| counts(&each.search, options));
    let largest = counts.max_by_key(|counts| counts.tangible);
    let explore_time = truncations.iter().map(|each| each.explore_time).sum();
    Ok((largest.unwrap_or_default(), explore_time))
}

/// Whether bounds can be had for all the measures, without exploring everything.
pub(crate) fn applies(plan: &Plan, options: &Options) -> bool {
    let options = Options {
        lump: false,
        ..options.clone()
    };
    let bounds = PlaceBounds::of(plan.net).with_little_effort();
    truncations(plan, &bounds, &options)
        .is_ok_and(|all| all.iter().all(|each| each.conditions.is_ok()))
}

/// A truncation for each solve, since each has its own idea of what is probable.
fn truncations<'a>(
    plan: &Plan<'a>,
    bounds: &PlaceBounds,
    options: &'a Options,
) -> Result<Vec<Truncation<'a>>, Diagnostic> {
    let groups = plan.solves().flat_map(|(kind, questions)| {
        let is_time = |question: &Question| question.query() == Query::TimeTo;
        let (times, others): (Vec<_>, _) = questions.iter().copied().partition(is_time);
        [(kind, times), (kind, others)]
    });
    (groups.filter(|(_, questions)| !questions.is_empty()))
        .map(|group| Truncation::new(plan, bounds, group, options))
        .collect()
}

/// The error for a limit that came first. The bounds hold, so they are worth telling.
fn reached(plan: &Plan, limit: Diagnostic, options: &Options) -> Diagnostic {
    let (bounds, mut listed, mut partial) = (PlaceBounds::of(plan.net), String::new(), Vec::new());
    let results = plan.results();
    for (index, (&id, &(value, error))) in plan.wanted.iter().zip(&results.estimates).enumerate() {
        let name = &plan.net.net().measures[id].name;
        let possible = conditions::possible(plan.net, &bounds, id);
        let low = (value - error).next_down().max(possible.low);
        let high = (value + error).next_up().min(possible.high);
        if !error.is_finite() || results.guarantee(index) != Guarantee::Bound {
            listed += &format!("\n  none yet for `{name}`");
            continue;
        }
        listed += &format!("\n  {} <= `{name}` <= {}", spell(low), spell(high));
        let value = low.midpoint(high);
        partial.push(Outcome {
            name: name.clone(),
            value,
            error: (high - value).max(value - low).next_up(),
            guarantee: Guarantee::Bound,
            method: "truncation".to_owned(),
        });
    }
    let tolerance = options.tolerance;
    let error = limit.restated(Cause::Tolerance, |limit| {
        format!("the bounds miss the tolerance of {tolerance:e}, since {limit}\nthese bounds are proven:{listed}")
    });
    match error.helps() {
        [] => error.help("raise --tolerance"),
        _ => error,
    }
    .with_partial(partial)
}
