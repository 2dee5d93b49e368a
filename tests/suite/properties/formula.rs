//! `formula`: each formula, evaluated here, gives what uniformization gives.

use serde_json::Value;

use crate::program::{run_on, solve};
use crate::random::{Spread, for_all};
use crate::reference::Measure;
use crate::verdict::{Reported, all, ensure};

/// Wide arithmetic is slow in a debug build, so only every so many nets is tried.
const STRIDE: usize = 7;
const MOST_MARKINGS: usize = 14;

/// The value in doubles, and the sum of the sizes of its terms.
fn evaluate(formula: &Value, time: f64) -> Option<(f64, f64)> {
    let (mut value, mut size) = (0.0, 0.0);
    for term in formula["terms"].as_array()? {
        let number = |key: &str| term[key].as_f64();
        let decay = (number("exponent")? * time).exp();
        let envelope = number("coefficient")? * time.powf(number("power")?) * decay;
        value += envelope * (number("frequency")? * time + number("phase")?).cos();
        size += envelope.abs();
    }
    Some((value, size))
}

#[track_caller]
fn formulas_match_uniformization(spread: Spread) {
    let (mut seen, mut compared) = (0, 0);
    for_all(spread, |sample| {
        seen += 1;
        let markings = sample.chain.as_ref().map(|chain| chain.markings.len());
        if seen % STRIDE != 1 || markings.is_none_or(|count| count > MOST_MARKINGS) {
            return Ok(());
        }
        let measures = sample.measures.iter().enumerate();
        let timed = measures.filter_map(|(index, (measure, _))| match measure {
            Measure::At(time, _)
            | Measure::Accumulated(time, _)
            | Measure::Reach(time, _)
            | Measure::Reliability(time, _) => {
                time.is_finite().then(|| (format!("m{index}"), *time))
            }
            _ => None,
        });
        let (names, times): (Vec<String>, Vec<f64>) = timed.unzip();
        let (text, only) = (sample.text(), names.join(","));
        let formulas = run_on("formula", &text, &["--only", &only, "--threads", "1"]).json()?;
        let flags = format!("--only {only} --transient-method uniformization --tolerance 1e-10");
        let solved = solve(&text, &flags).json()?;
        all(names.iter().zip(times).map(|(name, time)| {
            let formula = &formulas["formulas"][name];
            let (value, size) =
                evaluate(formula, time).ok_or_else(|| format!("{name} has no formula"))?;
            let truth = Reported::read(&solved, name)?.value;
            compared += 1;
            // The value 0 at time 0 has no digits, so the terms were rounded for later times.
            let rounding = if time == 0.0 { 1e-11 } else { 1e-13 } * size;
            let agrees = (value - truth).abs() <= 1e-9 * truth.abs() + rounding + 1e-50;
            ensure(agrees && formula["digits"].as_u64() >= Some(8), || {
                format!("{name} is {truth:e}, not {value:e}: {formula}")
            })
        }))
    });
    assert!(compared > 0 || seen < 10 * STRIDE);
}

on_both_spreads!(formulas_match_uniformization);
