//! Holds the program against the reference on random nets.

mod check;
mod completion;
mod convert;
mod delays;
mod derivatives;
mod formula;
mod impulses;
mod large_transient;
mod lumping;
mod methods;
mod moments;
mod reward_rates;
mod simulation;
mod solve;
mod symmetry;
mod together;
mod truncation;

use serde_json::Value;

use crate::program::Run;
use crate::random::Sample;
use crate::reference::{Chain, Measure};
use crate::verdict::{Reported, Truth, all, ensure, field_is};

fn counts_agree(output: &Value, chain: &Chain) -> Result<(), String> {
    let absorbing = chain.absorbing().into_iter().filter(|absorbing| *absorbing);
    all([
        field_is(output, "states.tangible", chain.markings.len()),
        field_is(output, "states.edges", chain.edges()),
        field_is(output, "states.absorbing", absorbing.count()),
    ])
}

fn measures_agree<'a>(
    output: &Value,
    measures: impl IntoIterator<Item = (usize, &'a (Measure, Truth))>,
    tolerance: f64,
) -> Result<(), String> {
    all(measures.into_iter().map(|(index, (measure, truth))| {
        let verdict = truth.judge(output, &format!("m{index}"), tolerance);
        verdict.map_err(|fault| format!("{fault}: {measure}"))
    }))
}

fn names_a_trap(run: &Run, sample: &Sample) -> Result<(), String> {
    run.ended_with(2)?;
    let words: Vec<&str> = run.stderr.split(|c: char| !c.is_alphanumeric()).collect();
    let mut names = sample
        .graph
        .trapped()
        .into_iter()
        .map(|step| format!("t{}", step.transition));
    ensure(names.any(|name| words.contains(&name.as_str())), || {
        format!("no transition of a trap is named in: {}", run.stderr)
    })
}

/// Fails unless two runs have the same measures, to within their errors.
fn runs_agree(one: &Value, other: &Value) -> Result<(), String> {
    let names = one["measures"].as_object().ok_or("no measures")?.keys();
    all(names.map(|name| {
        let (a, b) = (Reported::read(one, name)?, Reported::read(other, name)?);
        ensure(
            a.value == b.value || (a.value - b.value).abs() <= a.error + b.error,
            || {
                format!(
                    "{name} is {:e} ± {:.1e} and {:e} ± {:.1e}",
                    a.value, a.error, b.value, b.error
                )
            },
        )
    }))
}
