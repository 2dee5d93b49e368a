//! Holds the program against the reference on random nets.

/// Two tests, which call `property` with these arguments and then a `Spread`.
macro_rules! on_both_spreads {
    ($property:ident $(, $argument:expr)*) => {
        #[test]
        fn mild_nets() {
            $property($($argument,)* crate::random::Spread::Mild);
        }

        #[test]
        fn stiff_nets() {
            $property($($argument,)* crate::random::Spread::Stiff);
        }
    };
}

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

/// A measure of a sample, with its index.
type Chosen<'a> = (usize, &'a (Measure, Truth));

/// The value of `--only`.
fn names(chosen: &[Chosen]) -> String {
    Vec::from_iter(chosen.iter().map(|(index, _)| format!("m{index}"))).join(",")
}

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
    measures: impl IntoIterator<Item = Chosen<'a>>,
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
    let trapped = sample.graph.trapped().into_iter();
    let mut names = trapped.map(|step| format!("t{}", step.transition));
    ensure(names.any(|name| words.contains(&name.as_str())), || {
        format!("no transition of a trap is named in: {}", run.stderr)
    })
}

/// Fails unless two runs have the same measures, to within their errors.
fn runs_agree(one: &Value, other: &Value) -> Result<(), String> {
    let names = one["measures"].as_object().ok_or("no measures")?.keys();
    all(names.map(|name| {
        let (a, b) = (Reported::read(one, name)?, Reported::read(other, name)?);
        ensure(a.meets(b, 0.0), || format!("{name} is {a} and {b}"))
    }))
}
