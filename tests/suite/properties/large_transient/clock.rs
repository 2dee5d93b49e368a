//! A cycle of many phases, solved by the residues of its Laplace transform.
//!
//! With `φ_m(z) = Π r / (r + z)` over the first `m` phases and `φ` over all, the probability of being
//! in the first `m` has the transform `(1 - φ_m) / (z (1 - φ))`. Its poles solve `-ln φ = 2πik`.

use std::f64::consts::TAU;

/// The real and the imaginary part.
type Complex = [f64; 2];

fn times([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a * c - b * d, a * d + b * c]
}

fn over(x: Complex, [c, d]: Complex) -> Complex {
    times(x, [c, -d]).map(|part| part / (c * c + d * d))
}

fn exp([x, y]: Complex) -> Complex {
    [y.cos(), y.sin()].map(|part| part * x.exp())
}

/// Some phases with one rate.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub phases: u32,
    pub rate: f64,
}

/// `-ln φ(z)` over some stretches, and its derivative.
fn exponent(stretches: &[Stretch], z: Complex) -> [Complex; 2] {
    let ([mut x, mut y], mut slope) = ([0.0; 2], [0.0; 2]);
    for stretch in stretches {
        let (count, [a, b]) = (f64::from(stretch.phases), z.map(|part| part / stretch.rate));
        x += 0.5 * count * (a * (2.0 + a) + b * b).ln_1p();
        y += count * b.atan2(1.0 + a);
        let more = over([count, 0.0], [stretch.rate + z[0], z[1]]);
        slope = [slope[0] + more[0], slope[1] + more[1]];
    }
    [[x, y], slope]
}

/// The mean and the second moment of the time to pass some stretches.
fn moments(stretches: &[Stretch]) -> [f64; 2] {
    let term = |s: &Stretch, power| f64::from(s.phases) / s.rate.powi(power);
    let sum = |power| stretches.iter().map(|s| term(s, power)).sum::<f64>();
    [sum(1), sum(1).powi(2) + sum(2)]
}

/// The place `phase` counts through both stretches. It is `early` in the first.
pub struct Clock(pub [Stretch; 2]);

impl Clock {
    pub fn phases(&self) -> u32 {
        self.0[0].phases + self.0[1].phases
    }

    /// `wrap` is the rest of the transition that ends a cycle, up to its rate.
    pub fn text(&self, wrap: &str) -> String {
        let ([first, second], last) = (self.0, self.phases() - 1);
        format!(
            "place phase\nlet early = #phase < {}\n\
             timed tick: none -> phase rate {:e} when early\n\
             timed tock: none -> phase rate {:e} when not early and #phase < {last}\n\
             timed wrap: {last} * phase{wrap} rate {:e}\n",
            first.phases, first.rate, second.rate, second.rate
        )
    }

    /// `Σ exp(z t) numerator(z) / (-ln φ)'(z)` over the roots of `keep φ(z) = 1` that matter at `time`.
    fn residues(
        &self,
        time: f64,
        keep: f64,
        numerator: impl Fn(Complex) -> Complex,
        first: u32,
    ) -> f64 {
        let (mut sum, mut z) = (0.0, [0.0; 2]);
        for k in first.. {
            for _ in 0..20 {
                let [log, slope] = exponent(&self.0, z);
                let step = over([log[0] - keep.ln(), log[1] - TAU * f64::from(k)], slope);
                z = [z[0] - step[0], z[1] - step[1]];
            }
            let residue = over(numerator(z), exponent(&self.0, z)[1]);
            sum +=
                times(exp(z.map(|part| part * time)), residue)[0] * if k == 0 { 1.0 } else { 2.0 };
            if z[0] * time < -60.0 {
                break;
            }
        }
        sum
    }

    /// `(1 - φ_m(z)) / z` for the first `stretches`.
    fn within(&self, stretches: usize, z: Complex) -> Complex {
        let [x, y] = exp(exponent(&self.0[..stretches], z)[0].map(|part| -part));
        over([1.0 - x, -y], z)
    }

    /// The probability that it is early.
    pub fn early_at(&self, time: f64) -> f64 {
        let share = moments(&self.0[..1])[0] / moments(&self.0)[0];
        share + self.residues(time, 1.0, |z| self.within(1, z), 1)
    }

    /// Its integral.
    pub fn early_up_to(&self, time: f64) -> f64 {
        let ([part, part_square], [whole, whole_square]) =
            (moments(&self.0[..1]), moments(&self.0));
        let lead = 0.5 * (whole_square / whole - part_square / part);
        part / whole * (time + lead) + self.residues(time, 1.0, |z| over(self.within(1, z), z), 1)
    }

    /// The probability that a unit is up, if it fails at this rate and is renewed in each cycle.
    pub fn renewed_at(&self, time: f64, failure: f64) -> f64 {
        self.residues(time, 1.0, |[x, y]| self.within(2, [x + failure, y]), 0)
    }

    /// The probability that no cycle has failed, if each succeeds with the probability `keep`.
    pub fn survives(&self, time: f64, keep: f64) -> f64 {
        self.residues(time, keep, |z| self.within(2, z), 0)
    }
}
