//! The number of steps that a uniformized chain takes during a random delay.

use super::delay::DelayLaw;
use crate::SolveError;
use crate::uniformization::Poisson;

/// A mixed Poisson distribution, `P[N = k] = ∫ e^(-q x) (q x)^k / k! dα(x)` (German, 2000).
#[derive(Debug)]
pub(super) struct Mixture {
    /// For each count `k` from 0: `P[N = k]`, `P[N > k]` and `Σ P[N > j]` over `j > k`.
    pub terms: Vec<[f64; 3]>,
}

impl Mixture {
    /// The first `count` terms, at `rate` steps in a unit of time.
    pub fn new(delay: &DelayLaw, rate: f64, count: usize) -> Result<Self, SolveError> {
        let (mut terms, last) = (vec![[0.0; 3]; count], count as u64 - 1);
        let (mut tail, mut excess) = (0.0, 0.0);
        for (time, weight) in delay.nodes(delay.step((count as f64).sqrt().recip()))? {
            sojourn_base::checkpoint();
            let mean = rate * time;
            let (beyond, more) = if mean - 40.0 * mean.sqrt() > count as f64 {
                (1.0, mean - count as f64)
            } else {
                let poisson = Poisson::new(mean);
                for k in poisson.counts().take_while(|&k| k <= last) {
                    terms[k as usize][0] += weight * poisson.instant(k).0;
                }
                poisson.cumulative(last)
            };
            (tail, excess) = (tail + weight * beyond, excess + weight * more);
        }
        for term in terms.iter_mut().rev() {
            (term[1], term[2]) = (tail, excess);
            (tail, excess) = (tail + term[0], excess + tail);
        }
        Ok(Self { terms })
    }
}

#[test]
fn an_exponential_delay_gives_a_geometric_count() {
    let delay = DelayLaw::Unbounded(crate::work::ContinuousLaw::gamma(1.0, 1.0));
    for rate in [3.0, 1000.0] {
        let terms = Mixture::new(&delay, rate, 512).unwrap().terms;
        for (k, found) in (0..).zip(terms) {
            let tail = (rate / (1.0 + rate)).powi(k + 1);
            for (found, exact) in found.into_iter().zip([tail / rate, tail, rate * tail]) {
                assert!(
                    (found / exact - 1.0).abs() < 1e-12,
                    "{rate} {k}: {found} {exact}"
                );
            }
        }
    }
}
