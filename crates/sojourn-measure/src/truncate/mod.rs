//! Proven bounds from the most probable markings: more are explored until the bounds are tight.

mod conditions;
mod excerpt;

use std::time::Instant;

use hashbrown::HashMap;
use sojourn_base::{Cause, Outcome};
use sojourn_net::{CompiledNet, MeasureId, Query, Question, Territory, spell};
use sojourn_solve::Progress;

use self::excerpt::Excerpt;
use crate::analysis::Kind;
use crate::plan::Plan;
use crate::{Diagnostic, Guarantee, Options, Solution, timing};

pub(crate) fn solve(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Solution, Diagnostic> {
    let net = timing::markovian(net, "--truncate", options)?;
    let (started, options) = (
        Instant::now(),
        &Options {
            certify: true,
            ..options.clone()
        },
    );
    let mut plan = Plan::new(net, wanted);
    let mut excerpts = excerpts(&plan, &Territory::of(net), options)?;
    let mut answers = HashMap::new();
    loop {
        let held: usize = excerpts.iter().map(|excerpt| excerpt.partial.bytes()).sum();
        for excerpt in &mut excerpts {
            match excerpt.refresh(&plan, held, options, progress) {
                Err(error) if error.is_limit() && !plan.is_unanswered() => {
                    return Err(reached(&plan, wanted, error, options));
                }
                other => other?,
            }
            answers.extend(excerpt.answers());
        }
        let complements = excerpts.iter().flat_map(Excerpt::complements);
        plan.record(|question| answers[&question].clone(), complements);
        let shortfalls: HashMap<Question, f64> =
            plan.excesses(options, false).into_iter().collect();
        let mut goes_on = false;
        for excerpt in &mut excerpts {
            goes_on |= excerpt.improve(&shortfalls, options);
        }
        if goes_on {
            continue;
        } else if !shortfalls.is_empty()
            && excerpts.iter().any(|excerpt| excerpt.is_capped(options))
        {
            return Err(reached(
                &plan,
                wanted,
                Diagnostic::limit("the limit on markings is reached")
                    .help("raise --max-states or --tolerance"),
                options,
            ));
        }
        break;
    }
    let measures = plan.outcomes(options)?;
    let counts = excerpts.iter().map(|excerpt| excerpt.partial.counts());
    let explore_time = excerpts.iter().map(|excerpt| excerpt.explore_time).sum();
    Ok(Solution {
        states: counts
            .max_by_key(|counts| counts.tangible)
            .unwrap_or_default(),
        measures,
        explore_time,
        solve_time: started.elapsed() - explore_time,
    })
}

/// Whether bounds can be had for all the `wanted` measures, without exploring everything.
pub(crate) fn applies(net: &CompiledNet, wanted: &[MeasureId], options: &Options) -> bool {
    excerpts(
        &Plan::new(net, wanted),
        &Territory::of(net).hasty(),
        options,
    )
    .is_ok_and(|all| all.iter().all(|excerpt| excerpt.conditions.is_ok()))
}

/// An excerpt for each solve, since each has its own idea of what is probable.
fn excerpts<'a>(
    plan: &Plan<'a>,
    territory: &Territory,
    options: &Options,
) -> Result<Vec<Excerpt<'a>>, Diagnostic> {
    let (mut groups, mut numbers): (Vec<Vec<Question>>, _) = (Vec::new(), HashMap::new());
    for question in plan.questions() {
        let key = (
            Kind::of(plan.net, question),
            question.query() == Query::TimeTo,
        );
        let group = *numbers.entry(key).or_insert(groups.len());
        groups.resize(numbers.len(), Vec::new());
        groups[group].push(question);
    }

    groups
        .into_iter()
        .map(|questions| Excerpt::new(plan, territory, questions, options))
        .collect()
}

/// The error for a limit that came first. The bounds hold, so they are worth telling.
fn reached(plan: &Plan, wanted: &[MeasureId], limit: Diagnostic, options: &Options) -> Diagnostic {
    let (territory, mut listed, mut partial) = (Territory::of(plan.net), String::new(), Vec::new());
    for (&id, (value, error)) in wanted.iter().zip(plan.results().estimates) {
        let name = &plan.net.net().measures[id].name;
        let possible = conditions::possible(plan.net, &territory, id);
        let low = (value - error).next_down().max(possible.low);
        let high = (value + error).next_up().min(possible.high);
        if !error.is_finite() {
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
