//! Poisson probabilities that neither overflow nor lose their small tails.

use std::iter::successors;

use crate::Span;

/// Probabilities below this share of the largest are left out.
const NEGLIGIBLE: f64 = 1e-290;

/// The Poisson distribution over all counts that matter.
///
/// The weights grow outwards from the mode by `w[k + 1] = w[k] mean / (k + 1)` and are then
/// normalised (Fox and Glynn, 1988). Tails are summed from the far end, so each is accurate.
#[derive(Debug)]
pub(crate) struct Poisson {
    mean: f64,
    first: u64,
    /// For each count `k` from `first`: `P[N = k]`, `P[N > k]` and `Σ P[N > j]` over `j > k`.
    terms: Vec<[f64; 3]>,
}

impl Poisson {
    pub fn new(mean: f64) -> Self {
        let mode = mean as u64;
        let matters = |(_, weight): (u64, f64)| (weight > NEGLIGIBLE).then_some(weight);
        let down = |&(k, weight): &(u64, f64)| Some((k.checked_sub(1)?, weight * k as f64 / mean));
        let up = |&(k, weight): &(u64, f64)| Some((k + 1, weight * mean / (k + 1) as f64));
        let mut weights: Vec<f64> = successors(Some((mode, 1.0)), down)
            .map_while(matters)
            .collect();
        let first = mode + 1 - weights.len() as u64;
        weights.reverse();
        weights.extend(successors(up(&(mode, 1.0)), up).map_while(matters));
        let total = crate::vector::total(&weights);
        let (mut tail, mut excess) = (0.0, 0.0);
        let mut terms = vec![[0.0; 3]; weights.len()];
        for (term, weight) in terms.iter_mut().zip(weights).rev() {
            *term = [weight / total, tail, excess];
            excess += tail;
            tail += weight / total;
        }
        Self { mean, first, terms }
    }

    pub fn counts(&self) -> std::ops::Range<u64> {
        self.first..self.first + self.terms.len() as u64
    }

    /// The weight of step `k` in the value at the time, and of all later steps together.
    pub fn instant(&self, k: u64) -> (f64, f64) {
        let [weight, tail, _] = self.term(k);
        (weight, tail)
    }

    /// Likewise for the integral up to the time, in units of the mean time of a step.
    pub fn cumulative(&self, k: u64) -> (f64, f64) {
        let [_, tail, excess] = self.term(k);
        (tail, excess)
    }

    pub fn weights(&self, span: Span, k: u64) -> (f64, f64) {
        match span {
            Span::Instant => self.instant(k),
            Span::Cumulative => self.cumulative(k),
        }
    }

    fn term(&self, k: u64) -> [f64; 3] {
        match k.checked_sub(self.first) {
            None => [0.0, 1.0, self.mean - (k + 1) as f64],
            Some(index) => self.terms.get(index as usize).copied().unwrap_or_default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_tails_keep_their_digits() {
        let poisson = Poisson::new(1e-6);
        let expected = 1e-24 / 24.0 * (-1e-6_f64).exp() * (1.0 + 1e-6 / 5.0);
        assert!((poisson.instant(3).1 / expected - 1.0).abs() < 1e-12);
    }

    #[test]
    fn a_large_mean_keeps_its_moments() {
        let poisson = Poisson::new(1e6 + 0.5);
        let mean: f64 = (0..2_000_000).map(|k| poisson.cumulative(k).0).sum();
        let variance: f64 = (0..2_000_000)
            .map(|k| poisson.instant(k).0 * (k as f64 - mean).powi(2))
            .sum();
        assert!((mean / (1e6 + 0.5) - 1.0).abs() < 1e-12 && (variance / mean - 1.0).abs() < 1e-10);
    }
}
