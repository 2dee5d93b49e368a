//! The laws that have no longest delay, and what their moments say of delays that are too rare to be drawn.
//!
//! Weighting such a law by `x^k` gives another of its family, the *size-biased* law of order `k`. So
//! `E[X^k; X > l] = E[X^k] P_k[X > l]`, and a draw from it shows where that moment comes from.

use std::f64::consts::SQRT_2;

use libm::{exp, lgamma, log};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Rng, Sampler, TimeSpan};
use crate::statistics::bisect;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tail {
    /// A shape, a power and the logarithm of a scale: `(X / scale)^power` is gamma with that shape and rate 1 (Stacy, 1962).
    Gamma(f64, f64, f64),
    /// Its mu and sigma.
    Lognormal(f64, f64),
}

impl Tail {
    pub fn of(sampler: Sampler) -> Option<Self> {
        match sampler {
            Sampler::Fixed(_) | Sampler::Uniform(..) => None,
            Sampler::Lognormal(mu, sigma) => Some(Self::Lognormal(mu, sigma)),
            Sampler::Gamma(shape, rate, _) => Some(Self::Gamma(shape, 1.0, -log(rate))),
            Sampler::Weibull(shape, scale) => Some(Self::Gamma(1.0, shape, log(scale))),
        }
    }

    /// Whether it varies more than an exponential law.
    pub fn is_heavy(self) -> bool {
        self.log_moment(2.0) - 2.0 * self.log_moment(1.0) > log(2.001)
    }

    pub fn log_moment(self, order: f64) -> f64 {
        match self {
            Self::Gamma(shape, power, log_scale) => {
                order * log_scale + lgamma(shape + order / power) - lgamma(shape)
            }
            Self::Lognormal(mu, sigma) => order * (mu + 0.5 * order * sigma * sigma),
        }
    }

    fn size_biased(self, order: f64) -> Self {
        match self {
            Self::Gamma(shape, power, scale) => Self::Gamma(shape + order / power, power, scale),
            Self::Lognormal(mu, sigma) => Self::Lognormal(mu + order * sigma * sigma, sigma),
        }
    }

    pub fn draw_size_biased(self, order: f64, rng: &mut Rng) -> TimeSpan {
        TimeSpan::from_log(match self.size_biased(order) {
            Self::Gamma(shape, power, log_scale) => {
                log_scale + Sampler::gamma(shape, 1.0).draw(rng).log() / power
            }
            Self::Lognormal(mu, sigma) => mu + sigma * rng.sample::<f64, _>(StandardNormal),
        })
    }

    fn survival(self, log_level: f64) -> f64 {
        match self {
            Self::Gamma(shape, power, scale) => upper_gamma(shape, power * (log_level - scale)),
            Self::Lognormal(mu, sigma) => 0.5 * libm::erfc((log_level - mu) / (sigma * SQRT_2)),
        }
    }

    /// The level that one of this many draws exceeds.
    pub fn longest_of(self, draws: f64) -> f64 {
        let is_exceeded = |level| draws * self.survival(level) > 1.0;
        exp(bisect([-700.0, 700.0], 32, is_exceeded))
    }

    /// `E[max(0, X^k - level^k)] / E[X^k]`, for the `order` k.
    pub fn share_beyond(self, order: f64, level: f64) -> f64 {
        let level = log(level);
        let below = exp(order * level - self.log_moment(order) + log(self.survival(level)));
        (self.size_biased(order).survival(level) - below).max(0.0)
    }
}

/// `P[G > x]` for a gamma law of rate 1, by Abramowitz and Stegun, 6.5.29 and 6.5.31.
fn upper_gamma(shape: f64, log_x: f64) -> f64 {
    const TERMS: u32 = 200;
    let x = exp(log_x.min(700.0));
    let factor = exp(shape * log_x - x - lgamma(shape));
    let from_last = (1..=TERMS).rev().map(f64::from);
    if x < shape + 1.0 {
        let series = from_last.fold(1.0, |rest, n| 1.0 + rest * x / (shape + n));
        (1.0 - factor * series / shape).max(0.0)
    } else {
        factor / from_last.fold(x, |rest, n| x + (n - shape) / (1.0 + n / rest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_are_those_of_the_closed_forms() {
        let tail = |sampler| Tail::of(sampler).unwrap();
        // The square root of this one is exponential, and its mean is 2.
        let weibull = tail(Sampler::Weibull(0.5, 1.0));
        let [gamma, exponential] =
            [(0.5, 2.0), (1.0, 1.0)].map(|(a, b)| tail(Sampler::gamma(a, b)));
        let lognormal = tail(Sampler::Lognormal(0.0, 2.0));
        for (found, truth) in [
            (weibull.share_beyond(1.0, 100.0), 11.0 * exp(-10.0)),
            (weibull.share_beyond(1.0, 1.0), 2.0 * exp(-1.0)),
            (weibull.longest_of(exp(10.0)), 100.0),
            (gamma.survival(log(2.0)), libm::erfc(2.0)),
            (exponential.share_beyond(2.0, 5.0), 6.0 * exp(-5.0)),
            // Φ(-1) - exp(4) Φ(-3)
            (lognormal.share_beyond(1.0, exp(6.0)), 0.084_953_3),
        ] {
            assert!((found / truth - 1.0).abs() < 1e-5, "{found}, not {truth}");
        }
    }
}
