//! The distribution of a rate reward: its sides add up to 1, and its tail integrates to the mean.

use crate::program::solve;
use crate::random::{Spread, for_all};
use crate::verdict::{Reported, ensure};

/// The five-point Gauss rule on each quarter of `[-1, 2]`, as nodes with weights.
fn quadrature() -> Vec<(f64, f64)> {
    let node = |sign: f64| (5.0 + sign * 2.0 * (10.0_f64 / 7.0).sqrt()).sqrt() / 3.0;
    let weight = |sign: f64| (322.0 - sign * 13.0 * 70.0_f64.sqrt()) / 900.0;
    let mut rule = vec![(0.0, 128.0 / 225.0)];
    for sign in [-1.0, 1.0] {
        rule.extend([(node(sign), weight(sign)), (-node(sign), weight(sign))]);
    }
    let panel = |quarter: i32| {
        rule.iter()
            .map(move |(x, w)| ((f64::from(quarter) + 0.5 + 0.5 * x) / 4.0, w / 8.0))
    };
    (-4..8).flat_map(panel).collect()
}

#[track_caller]
fn tail_integrates_to_the_mean(spread: Spread) {
    let rule = quadrature();
    for_all(spread, |sample| {
        // A sixth of the nets, and the same ones when a seed is repeated alone.
        let chosen = sample.net.to_string().len().is_multiple_of(6);
        let Some(chain) = sample.chain.as_ref().filter(|_| chosen) else {
            return Ok(());
        };
        // Between whole multiples of this time the tail is smooth enough for the rule.
        let time = 4.0 / chain.exit_rates().fold(1e-9, f64::max);
        let last = sample.net.places.len() - 1;
        let mut text = format!(
            "{}let r = min(#p0, 2) - (#p{last} == 1)\nmeasure mean = accumulated({time:e}, r + 1)\n",
            sample.net
        );
        for (index, (x, _)) in rule.iter().enumerate() {
            let level = x * time;
            for side in ["cdf", "tail"] {
                text += &format!("measure {side}{index} = reward_{side}({time:e}, {level:e}, r)\n");
            }
        }
        let output = solve(&text, "").json()?;
        let mut integral = 0.0;
        for (index, (x, weight)) in rule.iter().enumerate() {
            let cdf = Reported::read(&output, &format!("cdf{index}"))?;
            let tail = Reported::read(&output, &format!("tail{index}"))?;
            let off = (cdf.value + tail.value - 1.0).abs();
            ensure(off <= cdf.error + tail.error + f64::EPSILON, || {
                format!("the sides of {x} t miss 1 by {off:e}")
            })?;
            integral += weight * time * tail.value;
        }
        let mean = Reported::read(&output, "mean")?.value;
        ensure((integral - mean).abs() <= 3e-8 * time, || {
            format!("the tail integrates to {integral:e}, not {mean:e}")
        })
    });
}

on_both_spreads!(tail_integrates_to_the_mean);
