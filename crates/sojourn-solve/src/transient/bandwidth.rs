//! The highest frequency at which a chain can still oscillate at a given time.
//!
//! An eigenvalue `-δ + iω` of `Q` lies in Gershgorin's disc, so `ω² ≤ 2 Λ δ`; it has died out at
//! the time `t` if `δ t > 36`. On a stiff chain that says little, and probes narrow it.
//!
//! A probe at the frequency `1 / h` applies `F = 2 R (I - R) (2 R - I)⁴`, with `R = (I - h Q)^-1`,
//! to a random vector again and again. `|F|` is 1 at `±i / h` and below 0.075 on the real axis, so
//! the filter removes decay and keeps oscillation: the reverse of an implicit step. What is left
//! after `p` passes bounds `|F(λ)|^p` for every eigenvalue, however rare its states are.
//!
//! A probe also speaks for lower frequencies, since a cycle that keeps time has harmonics. If `u` is
//! an eigenvector whose entries have about the modulus 1, then `u^k` is nearly one for `-k² δ + i k ω`,
//! because `|ζ^k - 1 - k (ζ - 1)| ≤ k (k - 1) (1 - Re ζ)` for `|ζ| = 1`.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};
use std::iter::successors;

use super::implicit::Implicit;
use crate::uniformization::Uniformized;
use crate::vector::update;
use crate::{Control, Operator, Progress};

/// After `exp(-36)`, no more is left than rounding leaves.
const DECAY: f64 = 36.0;
/// A harmonic may be damped this many times more than on a ring of equal rates.
const MARGIN: f64 = 1.5;
/// A random vector is taken to have at least this product with an eigenvector whose largest entry
/// is 1. On a cycle of `n` states it is about `√n / 2`.
const OVERLAP: f64 = 0.1;
/// A probe with this gain has cleared a decade on either side.
const CLEAR: f64 = 0.18;
const MOST_PASSES: u32 = 24;

#[derive(Clone, Copy, Debug)]
struct FrequencyProbe {
    frequency: f64,
    /// No eigenvalue has a larger `|F|`.
    gain: f64,
}

impl FrequencyProbe {
    /// It gives up on a vector that does not shrink, but not within `patience` passes.
    fn run(
        frequency: f64,
        patience: u32,
        states: usize,
        implicit: &mut Implicit,
        control: &Control,
    ) -> Self {
        let mut gain = 1.0_f64;
        if implicit
            .prepare(1.0 / frequency, |_| false, control)
            .is_none()
        {
            return Self { frequency, gain };
        }
        let mut random = fastrand::Rng::with_seed(1);
        let mut x: Vec<f64> = (0..states).map(|_| 2.0 * random.f64() - 1.0).collect();
        let mut before = f64::INFINITY;
        for pass in 1..=MOST_PASSES {
            control.report(Progress::Stepping {
                method: "the search for oscillations",
                done: pass.into(),
                total: MOST_PASSES.into(),
            });
            x = implicit.resolve(&x);
            for (own, resolved) in [(2.0, -2.0)].into_iter().chain([(-1.0, 2.0); 4]) {
                let next = implicit.resolve(&x);
                update(&mut x, &next, |x, next| own * x + resolved * next);
            }
            let left: f64 = x.iter().map(|entry| entry.abs()).sum();
            gain = gain.min((left / OVERLAP).powf(1.0 / f64::from(pass)));
            if gain <= CLEAR || pass > patience && left > 0.55 * before {
                break;
            }
            before = left;
        }
        Self { frequency, gain }
    }

    /// Whether the eigenvalue `-decay + i frequency` would have left more than was found.
    fn would_see(&self, decay: f64, frequency: f64) -> bool {
        let (x, y) = (decay / self.frequency, frequency / self.frequency);
        let [near, far] = [1.0 - x, 1.0 + x].map(|real| real * real + y * y);
        2.0 * x.hypot(y) / far * (near / far).powi(2) > self.gain
    }

    /// Whether it would have seen that eigenvalue, or one of its harmonics.
    fn excludes(&self, decay: f64, frequency: f64) -> bool {
        // The harmonics of a ring lie on the circle `rate (exp(iθ) - 1)`.
        let rate = frequency * (frequency / (2.0 * MARGIN * decay));
        let near = successors(Some(self.frequency), |near| Some(near * FRAC_1_SQRT_2));
        let mut angles = (near.take(9).map(|near| (near / frequency).floor()))
            .filter(|&harmonic| harmonic >= 2.0)
            .map(|harmonic| harmonic * frequency / rate)
            .filter(|&angle| angle <= FRAC_PI_2);
        self.would_see(decay, frequency)
            || angles.any(|angle| {
                self.would_see(2.0 * rate * (0.5 * angle).sin().powi(2), rate * angle.sin())
            })
    }
}

/// What is known of the oscillations of a chain. Frequencies are in radians per unit of time.
#[derive(Debug)]
pub(super) struct Bandwidth {
    rate: f64,
    states: usize,
    probes: Vec<FrequencyProbe>,
}

impl Bandwidth {
    pub fn of(operator: &dyn Operator) -> Self {
        Self {
            rate: Uniformized::new(operator).rate,
            states: operator.states(),
            probes: Vec::new(),
        }
    }

    /// Every oscillation of a higher frequency has died out at this positive time.
    pub fn at(&self, time: f64) -> f64 {
        let decay = DECAY / time;
        let mut frequency = (2.0 * self.rate).sqrt() * decay.sqrt();
        let is_excluded = |lower| self.probes.iter().any(|probe| probe.excludes(decay, lower));
        while frequency > decay && is_excluded(frequency) && is_excluded(0.95 * frequency) {
            frequency *= 0.95;
        }
        frequency.min(self.rate)
    }

    /// Probes until the bandwidth at `time` is at most `enough / time`, or stops falling.
    pub fn narrow(&mut self, time: f64, enough: f64, implicit: &mut Implicit, control: &Control) {
        let mut known = f64::INFINITY;
        while time > 0.0 && self.at(time) * time > enough && self.at(time) < 0.8 * known {
            known = self.at(time);
            // Where a probe finds an oscillation, one further up tells how fast the harmonics die.
            let lowest = (known / 8.0).max(3.0 * enough / time);
            for frequency in successors(Some(lowest), |frequency| Some(4.0 * frequency)) {
                // A long path looks like a cycle until the vector has passed through it.
                let patience = if frequency == lowest { 12 } else { 2 };
                let probe = self.probe_near(frequency, patience, implicit, control);
                let is_last = probe.gain <= CLEAR && frequency >= known || frequency >= self.rate;
                if is_last || self.at(time) < 0.8 * known {
                    break;
                }
            }
        }
    }

    fn probe_near(
        &mut self,
        frequency: f64,
        patience: u32,
        implicit: &mut Implicit,
        control: &Control,
    ) -> FrequencyProbe {
        let is_near = |probe: &&FrequencyProbe| (0.6..1.7).contains(&(probe.frequency / frequency));
        if let Some(&probe) = self.probes.iter().find(is_near) {
            return probe;
        }
        let probe = FrequencyProbe::run(frequency, patience, self.states, implicit, control);
        self.probes.push(probe);
        probe
    }
}
