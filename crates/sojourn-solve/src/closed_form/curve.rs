//! A real function of time: its values, and the digits that it must be written with.

use std::f64::consts::{LN_2, LN_10};

use super::algebra::{Algebra, ExpPolynomial};
use super::number::{BigComplex, BigReal, double, exact, is_zero, order, parse, root, spell};

/// The digits of the value that rounding the formula must leave.
const KEPT_DIGITS: f64 = 12.0;
/// e^(g t) is not formed beyond this g t.
const FADED: f64 = 1e6;

/// `coefficient` t^`power` e^(`exponent` t) cos(`frequency` t + `phase`).
///
/// The numbers are decimals, since they may need more digits than a double has.
#[derive(Clone, Debug)]
pub struct ExponentialTerm<T = String> {
    pub coefficient: T,
    pub power: usize,
    pub exponent: T,
    pub frequency: T,
    pub phase: T,
}

impl<T> ExponentialTerm<T> {
    fn convert<U>(&self, number: impl Fn(&T) -> Option<U>) -> Option<ExponentialTerm<U>> {
        Some(ExponentialTerm {
            coefficient: number(&self.coefficient)?,
            power: self.power,
            exponent: number(&self.exponent)?,
            frequency: number(&self.frequency)?,
            phase: number(&self.phase)?,
        })
    }
}

type BigTerm = ExponentialTerm<BigReal>;

impl BigTerm {
    /// The logarithm of its envelope, to within 1.
    fn size(&self, time: f64) -> f64 {
        order(&self.coefficient) as f64 * LN_2
            + self.power as f64 * time.ln()
            + double(&self.exponent) * time
    }

    fn pace(&self) -> f64 {
        double(&self.exponent).hypot(double(&self.frequency))
    }

    fn has_pole_of(&self, other: &Self) -> bool {
        self.exponent == other.exponent && self.frequency == other.frequency
    }
}

/// A sum of terms, the slowest first.
pub(super) struct RealFormula {
    wide: Vec<BigTerm>,
    bits: usize,
}

impl RealFormula {
    /// The real part of `sum`.
    pub fn of(sum: &ExpPolynomial, algebra: &Algebra) -> Self {
        let (mut upper, one) = (ExpPolynomial::new(), exact(1.0, algebra.bits).into());
        for (&pole, polynomial) in sum {
            let folded = if algebra.places[pole][1] < 0.0 {
                (
                    pole - 1,
                    polynomial.iter().map(BigComplex::conjugate).collect(),
                )
            } else {
                (pole, polynomial.clone())
            };
            algebra.add(&mut upper, &one, &ExpPolynomial::from([folded]));
        }
        let mut wide = Vec::new();
        for (pole, polynomial) in upper {
            let BigComplex {
                re: exponent,
                im: frequency,
            } = &algebra.poles[pole];
            for (power, c) in polynomial.into_iter().enumerate() {
                let is_real =
                    is_zero(frequency) || order(&c.im) < order(&c.re) - algebra.trusted_bits();
                let (coefficient, phase) = if is_real || c.is_zero() {
                    (c.re, BigReal::ZERO)
                } else {
                    (root(&c.squared_size()), c.im.atan2(&c.re))
                };
                if !is_zero(&coefficient) {
                    wide.push(BigTerm {
                        coefficient,
                        power,
                        exponent: exponent.clone(),
                        frequency: frequency.clone(),
                        phase,
                    });
                }
            }
        }
        wide.sort_by(|a, b| {
            (&b.exponent, &a.frequency, a.power).cmp(&(&a.exponent, &b.frequency, b.power))
        });
        Self {
            wide,
            bits: algebra.bits,
        }
    }

    /// The curve that these terms spell; `None` if `as_doubles` and they are beyond a double's range.
    pub fn read(terms: &[ExponentialTerm], as_doubles: bool, bits: usize) -> Option<Self> {
        let number = |text: &String| match as_doubles {
            true => (text.parse().ok()).and_then(|x: f64| x.is_finite().then(|| exact(x, bits))),
            false => Some(parse(text, bits)),
        };
        let wide = terms.iter().map(|term| term.convert(number));
        let wide = wide.collect::<Option<_>>()?;
        Some(Self { wide, bits })
    }

    pub fn at(&self, time: f64) -> BigReal {
        let (t, mut total) = (exact(time, self.bits), BigReal::ZERO);
        for group in self.wide.chunk_by(BigTerm::has_pole_of) {
            sojourn_base::checkpoint();
            let decay = &group[0].exponent * &t;
            if double(&decay).abs() > FADED {
                continue;
            }
            let (mut factor, mut power) = (decay.exp(), 0);
            for term in group {
                (power..term.power).for_each(|_| factor *= &t);
                power = term.power;
                let envelope = &term.coefficient * &factor;
                total += if is_zero(&term.frequency) {
                    envelope
                } else {
                    envelope * (&term.frequency * &t + &term.phase).cos()
                };
            }
        }
        total
    }

    /// Round times in equal ratios, from when the fastest term moves until the slowest has faded.
    pub fn times(&self) -> Vec<f64> {
        let moving = || self.wide.iter().filter(|term| !is_zero(&term.exponent));
        let first = moving()
            .map(|term| 0.5 / term.pace())
            .reduce(f64::min)
            .unwrap_or(0.1);
        let last = moving()
            .map(|term| (5 + 2 * term.power) as f64 / double(&term.exponent).abs())
            .reduce(f64::max)
            .unwrap_or(10.0);
        let spaced = (0..=6).map(|step| first * (last / first).powf(f64::from(step) / 6.0));
        let mut times: Vec<f64> = spaced
            .filter_map(|time| format!("{time:.0e}").parse().ok())
            .filter(|time: &f64| time.is_normal())
            .collect();
        times.dedup();
        times
    }

    /// The logarithm of the value at each time at which there is one, to within 1.
    fn sizes(&self, times: &[f64]) -> Vec<(f64, f64)> {
        let values = times
            .iter()
            .filter(|&&time| time > 0.0 && time.is_finite())
            .map(|&time| (time, self.at(time)));
        values
            .filter(|(_, value)| !is_zero(value))
            .map(|(time, value)| (time, order(&value) as f64 * LN_2))
            .collect()
    }

    /// Drops the terms that matter neither at `times`, nor long before or after, nor at their peak.
    /// The rounding of rates leaves such terms where identical components should cancel.
    pub fn prune(&mut self, times: &[f64]) {
        let ends = [
            times
                .iter()
                .copied()
                .filter(|&time| time > 0.0)
                .fold(f64::INFINITY, f64::min)
                / 10.0,
            times.iter().copied().fold(0.0, f64::max) * 100.0,
        ];
        let sizes = self.sizes(&[times, &ends].concat());
        let matters = |term: &BigTerm, sizes: &[(f64, f64)]| {
            sizes
                .iter()
                .any(|&(time, size)| term.size(time) > size - (KEPT_DIGITS + 1.0) * LN_10)
        };
        // A high power has a narrow peak, which may fall between the times.
        let peak = |term: &BigTerm| term.power as f64 / double(&term.exponent).abs();
        let kept = self
            .wide
            .iter()
            .filter(|term| matters(term, &sizes) || matters(term, &self.sizes(&[peak(term)])));
        self.wide = kept.cloned().collect();
    }

    /// The terms, with the digits that their cancellation at `times` needs; and the most of those.
    pub fn write(&self, times: &[f64]) -> (Vec<ExponentialTerm>, usize) {
        let sizes = self.sizes(times);
        let (mut terms, mut most) = (Vec::new(), 0);
        for group in self.wide.chunk_by(BigTerm::has_pole_of) {
            let losses = group.iter().flat_map(|term| {
                sizes
                    .iter()
                    .map(|&(time, size)| term.size(time) + (term.pace() * time).ln_1p() - size)
            });
            let digits = ((losses.fold(0.0, f64::max) / LN_10 + KEPT_DIGITS + 1.0).round()
                as usize)
                .min(self.bits * 3 / 10);
            most = most.max(digits);
            let spelt = |number: &BigReal| Some(spell(number, digits));
            terms.extend(group.iter().filter_map(|term| term.convert(spelt)));
        }
        (terms, most)
    }
}
