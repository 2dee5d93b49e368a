//! The intervals of `simulate` cover the true values at their stated rate.

use std::collections::BTreeMap;

use super::{names, names_a_trap};
use crate::program::simulate;
use crate::random::{Spread, for_all};
use crate::reference::Measure;
use crate::verdict::{Reported, Truth, ensure};

const RISK: f64 = 0.1;
const FLAGS: &str = "--confidence 0.9 --tolerance 0.2 --abs-tolerance 0.2";

#[derive(Default, Debug)]
struct Score {
    intervals: f64,
    misses: f64,
}

impl Score {
    /// The misses beyond those expected, in standard deviations.
    fn surplus(&self) -> f64 {
        (self.misses - RISK * self.intervals) / (RISK * (1.0 - RISK) * self.intervals).sqrt()
    }
}

/// Whether a run is short, where the `fastest` marking is left at this rate.
fn is_quick(measure: &Measure, truth: &Truth, fastest: f64) -> bool {
    match (measure, truth) {
        (
            Measure::At(time, _) | Measure::Accumulated(time, _) | Measure::Reliability(time, _),
            _,
        ) if time.is_finite() => time * fastest < 100.0,
        (Measure::Mtta | Measure::TimeTo(_), Truth::Finite { value, .. }) => {
            value.0 * fastest < 1000.0
        }
        _ => true,
    }
}

#[test]
fn intervals_cover_at_their_stated_rate() {
    let (mut seed, mut scores) = (0, BTreeMap::<String, Score>::new());
    for_all(Spread::Mild, |sample| {
        seed += 1;
        let Some(chain) = &sample.chain else {
            return names_a_trap(&simulate(&sample.text(), FLAGS), sample);
        };
        let fastest = chain.exit_rates().fold(0.0, f64::max);
        // A few measures of each net keep the test quick, and its misses nearly independent.
        let some = sample.measures.iter().enumerate().skip(seed % 5).step_by(5);
        let chosen: Vec<_> = some
            .filter(|(_, (measure, truth))| fastest > 0.0 && is_quick(measure, truth, fastest))
            .collect();
        if chosen.is_empty() {
            return Ok(());
        }
        let only = names(&chosen);
        let flags = format!("{FLAGS} --seed {seed} --only {only} --max-time 1");
        let run = simulate(&sample.text(), &flags);
        if run.status == Some(3) && run.stderr.contains("time limit") {
            return Ok(());
        }
        let output = run.json()?;
        for (name, (_, (measure, truth))) in only.split(',').zip(chosen) {
            let found @ Reported { value, error } = Reported::read(&output, name)?;
            let text = measure.to_string();
            let truth = match truth {
                Truth::Finite { value, .. } => value.0,
                Truth::Infinite => f64::INFINITY,
            };
            let covers = found.covers(truth, 1e-14);
            if error <= 1e-9 * value.abs() {
                ensure(covers, || {
                    format!("{name} = {value} is given as certain, but is {truth}: {text}")
                })?;
                continue;
            }
            // Arithmetic, and samples that were all alike, get wider intervals on purpose.
            let is_arithmetic = matches!(
                measure,
                Measure::SteadyBalance(..)
                    | Measure::Difference(_)
                    | Measure::Product(_)
                    | Measure::Quotient(_)
            );
            let is_plain = !is_arithmetic
                && (value - truth).abs() > 1e-3 * error
                && value != 0.0
                && value != 1.0;
            for kind in [
                text.split('(').next().unwrap_or_default(),
                if is_plain { "plain" } else { "wide" },
            ] {
                let score = scores.entry(kind.to_owned()).or_default();
                (score.intervals, score.misses) =
                    (score.intervals + 1.0, score.misses + f64::from(!covers));
            }
        }
        Ok(())
    });
    println!("{scores:?}");
    assert!(
        scores.values().all(|score| score.surplus() < 3.0),
        "{scores:#?}"
    );
    // Nor may they be much wider than they claim.
    let plain = &scores["plain"];
    assert!(
        plain.intervals > seed as f64 / 2.0 && plain.misses > 0.4 * RISK * plain.intervals,
        "{scores:#?}"
    );
}
