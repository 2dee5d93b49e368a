//! Completion is dual to accumulation, and each route to it agrees with the others.

use std::fmt::Display;

use crate::program;
use crate::random::{Sample, Spread, for_all};
use crate::verdict::{Reported, all, ensure};

/// The positive nodes of the Gauss-Legendre rule of 8 points, with their weights.
const GAUSS: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];

/// Holds `property` on every `stride`-th net without a trap.
#[track_caller]
fn for_some(spread: Spread, stride: usize, property: impl Fn(&Sample) -> Result<(), String>) {
    let mut seen = 0_usize;
    for_all(spread, |sample| {
        seen += 1;
        match sample.chain.is_some() && (seen - 1).is_multiple_of(stride) {
            true => property(sample),
            false => Ok(()),
        }
    });
}

/// Solves the measures, in which `r` has up to four levels and is 0 in every absorbing marking.
fn solve(sample: &Sample, measures: &[impl Display]) -> Result<Vec<Reported>, String> {
    let last = sample.net.transitions.len() - 1;
    let mut text = format!("{}let r = enabled(t0) + 2 * enabled(t{last})\n", sample.net);
    for (index, measure) in measures.iter().enumerate() {
        text += &format!("measure m{index} = {measure}\n");
    }
    let output = program::solve(&text, "").json()?;
    (0..measures.len())
        .map(|index| Reported::read(&output, &format!("m{index}")))
        .collect()
}

/// The two sides of each pair must agree within the errors that they report.
fn pairs_agree(sample: &Sample, pairs: &[[&str; 2]]) -> Result<(), String> {
    let found = solve(sample, pairs.as_flattened())?;
    all(pairs.iter().zip(found.chunks(2)).map(|(pair, found)| {
        let (a, b) = (found[0], found[1]);
        let agree = a.meets(b, 1e-14 * a.value.abs());
        ensure(agree, || format!("{pair:?}: {a} against {b}"))
    }))
}

/// A Weibull law of shape 1 is exponential, and a gamma law a hair from a whole shape is Erlang;
/// but both go through the chain in work-time, and the others through absorption.
#[track_caller]
fn routes_agree(spread: Spread) {
    for_some(spread, 8, |sample| {
        let mut pairs = vec![
            [
                "completion_time(erlang(3, 2), r)",
                "completion_time(gamma(3.0000000000000004, 2), r)",
            ],
            [
                "completion_cdf(inf, exponential(0.5), r)",
                "completion_cdf(inf, weibull(1, 2), r)",
            ],
            ["completion_cdf(inf, 0.7, r)", "reward_tail(inf, 0.7, r)"],
        ];
        let earns = solve(sample, &["reward_tail(inf, 0, r)"])?[0].value > 0.0;
        if earns && matches!(spread, Spread::Mild) {
            pairs.push([
                "at_completion(erlang(2, 3), r, #p0 + 1)",
                "at_completion(gamma(2.0000000000000004, 3), r, #p0 + 1)",
            ]);
        }
        pairs_agree(sample, &pairs)
    });
}

on_both_spreads!(routes_agree);

#[test]
fn a_job_is_done_when_enough_is_earned() {
    let pairs = [
        ["completion_cdf(0.5, 0.7, r)", "reward_tail(0.5, 0.7, r)"],
        [
            "completion_cdf(0.5, exponential(2), r)",
            "completion_cdf(0.5, weibull(1, 0.5), r)",
        ],
    ];
    for_some(Spread::Mild, 10, |sample| pairs_agree(sample, &pairs));
}

#[test]
fn the_mean_time_is_the_integral_of_its_tail() {
    // At the speeds 1 to 4, the time for the work 0.24 has its atoms and kinks at these.
    let kinks = [0.06, 0.08, 0.12, 0.18, 0.24];
    let (mut weights, mut measures) = (Vec::new(), Vec::new());
    for ends in kinks.windows(2) {
        let half = 0.5 * (ends[1] - ends[0]);
        for (x, weight) in GAUSS.iter().flat_map(|&(x, w)| [(-x, w), (x, w)]) {
            let time = ends[0] + half * (1.0 + x);
            weights.push(half * weight);
            measures.push(format!("completion_cdf({time}, 0.24, 1 + r)"));
        }
    }
    measures.push("completion_time(0.24, 1 + r)".to_owned());
    for_some(Spread::Mild, 8, |sample| {
        let found = solve(sample, &measures)?;
        let terms = weights.iter().zip(&found);
        let tail = terms.map(|(weight, cdf)| weight * (1.0 - cdf.value));
        let (integral, mean) = (kinks[0] + tail.sum::<f64>(), found[weights.len()].value);
        ensure((integral / mean - 1.0).abs() < 1e-7, || {
            format!("the integral is {integral}, the mean {mean}")
        })
    });
}

#[test]
fn the_lifetime_tail_integrates_to_the_mean() {
    const STEP: f64 = 0.3;
    for_some(Spread::Mild, 3, |sample| {
        let mean = solve(sample, &["accumulated(inf, r)"])?[0].value;
        if !mean.is_normal() {
            return Ok(());
        }
        // The trapezoidal rule in the logarithm of the level.
        let levels = Vec::from_iter((-70..50).map(|k| mean * (STEP * f64::from(k)).exp()));
        let tails = levels.iter().map(|x| format!("reward_tail(inf, {x:e}, r)"));
        let mut measures = Vec::from_iter(tails);
        measures.push(format!("reward_cdf(inf, {mean:e}, r)"));
        let found = solve(sample, &measures)?;
        let terms = levels.iter().zip(&found);
        let integral: f64 = terms.map(|(level, tail)| STEP * level * tail.value).sum();
        let both = found[70].value + found[levels.len()].value;
        ensure(
            (integral / mean - 1.0).abs() < 1e-7 && (both - 1.0).abs() < 2e-8,
            || format!("the integral is {integral}, the mean {mean}; the two sides make {both}"),
        )
    });
}
