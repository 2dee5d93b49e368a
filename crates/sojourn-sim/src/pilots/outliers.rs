//! The samples that pilots have found beyond all those of the plain runs.

use crate::engine::ForcedEvent;
use crate::statistics::student;

/// For the noise of the estimate.
const SAFETY: f64 = 1.5;
/// As no plain run is an outlier, hardly more than this many of them could be expected to be.
const MOST_EXPECTED: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Outlier {
    pub probability: f64,
    /// From the nearest plain sample.
    pub distance: f64,
    pub cause: Option<ForcedEvent>,
}

fn mass(outliers: &[Outlier]) -> f64 {
    outliers.iter().map(|o| o.probability * o.distance).sum()
}

pub(crate) struct Outliers {
    /// The nearest comes first.
    known: Vec<Outlier>,
    guessed: Vec<Outlier>,
}

impl Outliers {
    /// Each of the `estimates` is of the same thing, and may have missed some of it. There are this many plain `runs`.
    pub(super) fn new(
        estimates: impl Iterator<Item = Vec<Outlier>>,
        guessed: Vec<Outlier>,
        runs: f64,
    ) -> Self {
        let credible = |mut outliers: Vec<Outlier>| {
            outliers.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            let mut left = MOST_EXPECTED / runs;
            for outlier in outliers.iter_mut().rev() {
                outlier.probability = outlier.probability.min(left);
                left -= outlier.probability;
            }
            outliers
        };
        let estimates = estimates.map(credible);
        let known = estimates.max_by(|a, b| mass(a).total_cmp(&mass(b)));
        Self {
            known: known.unwrap_or_default(),
            guessed,
        }
    }

    /// What they may add to the mean, or take from it.
    pub fn allowance(&self) -> f64 {
        SAFETY * (mass(&self.known) + mass(&self.guessed))
    }

    pub fn cause(&self) -> Option<ForcedEvent> {
        let all = self.known.iter().chain(&self.guessed);
        all.max_by(|a, b| mass(&[**a]).total_cmp(&mass(&[**b])))?
            .cause
    }

    /// The fewest runs for an error of `target`. They must meet all but the farthest outliers, and then average them out.
    pub fn runs_needed(mut self, risk: f64, target: f64) -> f64 {
        let (mut left_out, mut probability) = (0.0, 0.0);
        while let Some(&farthest) = self.known.last() {
            left_out += farthest.probability * farthest.distance;
            probability += farthest.probability;
            if left_out > target {
                let square =
                    |outlier: &Outlier| outlier.probability * (outlier.distance / target).powi(2);
                let variance: f64 = self.known.iter().map(square).sum();
                return (student(risk, f64::INFINITY).powi(2) * variance).max(probability.recip());
            }
            self.known.pop();
        }
        0.0
    }
}
