//! The Laplace transform in time of `P[Z(t) > 0]`, where `Z` moves at the drift `d[i]` in state `i`.
//!
//! Let `Ψ(s)` be the transform of the time that `Z` takes to come back to 0 from above, by the
//! states in which it leaves and returns, and `Φ(s)` that from below. An excursion above lasts
//! for the discounted time `h = (1 - Ψ 1) / s`, so the transform is `u = (I - Ψ Φ)⁻¹ h` from the
//! rising states and `Φ u` from the falling ones. `Ψ` and `Φ` solve Riccati equations, by the
//! doubling algorithm of Guo, Lin and Xu (2006), whose steps grow as the logarithm of the stiffness.

use std::ops::Range;

use sojourn_chain::number::Precise;

use super::complex::{Complex, ComplexMatrix, real, size};
use crate::Chain;

/// `exp` of this is 0 in doubles.
const STEEPEST: f64 = -800.0;
/// How closely the rate of decay is found.
const RESOLUTION: f64 = 0.25;
const MOST_DOUBLINGS: usize = 200;

/// A chain in the time unit of the horizon, with its states ordered by the sign of their drift.
#[derive(Clone)]
pub(super) struct Fluid {
    /// `-Q`.
    outflow: ComplexMatrix,
    start: ComplexMatrix,
    drifts: Vec<Precise>,
    still: Range<usize>,
    rising: Range<usize>,
    falling: Range<usize>,
    /// Whether `Z(t) = 0` counts too.
    closed: bool,
    /// The `θ` of `Q + θ D`. It changes no excursion, but lets the doubling converge left of 0.
    tilt: f64,
    /// The transform is analytic to the right of this.
    pub abscissa: f64,
}

impl Fluid {
    pub fn new(chain: &Chain, time: f64, drifts: &[Precise], closed: bool) -> Self {
        let n = drifts.len();
        let having = |sign: fn(f64) -> bool| (0..n).filter(move |&state| sign(drifts[state].0));
        let groups = [
            having(|d| d == 0.0),
            having(|d| d > 0.0),
            having(|d| d < 0.0),
        ];
        let [still, rising, _] = groups.clone().map(Iterator::count);
        let order: Vec<usize> = groups.into_iter().flatten().collect();
        let mut position = vec![0; n];
        (0..n).for_each(|at| position[order[at]] = at);
        let mut outflow = ComplexMatrix::filled(n, n, 0.0);
        for (to, &state) in order.iter().enumerate() {
            // The diagonal is summed afresh: the rounding of an exit rate would act as a leak.
            for (source, rate) in chain.generator.incoming(state) {
                let (from, rate) = (position[source], Precise::from(rate) * Precise::from(time));
                outflow[(from, to)].re -= rate;
                outflow[(from, from)].re += rate;
            }
        }
        let start = chain.start();
        let largest = drifts
            .iter()
            .fold(f64::MIN_POSITIVE, |most, d| d.0.abs().max(most));
        let mut fluid = Self {
            outflow,
            start: ComplexMatrix::new(1, n, |_, at| real(start[order[at]].into())),
            drifts: order
                .iter()
                .map(|&state| drifts[state] / Precise::from(largest))
                .collect(),
            still: 0..still,
            rising: still..still + rising,
            falling: still + rising..n,
            closed,
            tilt: 0.0,
            abscissa: 0.0,
        };
        fluid.find_saddle();
        fluid
    }

    pub fn states(&self) -> usize {
        self.drifts.len()
    }

    /// The same, with each rising drift greater by the fraction `by`.
    pub fn nudged(&self, by: f64) -> Self {
        let mut nudged = self.clone();
        for drift in &mut nudged.drifts[self.rising.clone()] {
            *drift += *drift * Precise::from(by);
        }
        nudged
    }

    /// `s I - Q - θ D`.
    fn pencil(&self, s: Complex, tilt: f64) -> ComplexMatrix {
        let mut pencil = self.outflow.clone();
        for (i, &drift) in self.drifts.iter().enumerate() {
            pencil[(i, i)] = pencil[(i, i)] + s - real(drift * Precise::from(tilt));
        }
        pencil
    }

    /// Minimizes the leading eigenvalue of `Q + θ D`, which is convex, over `θ ≥ 0`. By Chernoff's
    /// bound the probability decays at least at that rate.
    fn find_saddle(&mut self) {
        let fastest = self.outflow.norm() - STEEPEST;
        let slowest = self
            .drifts
            .iter()
            .map(|d| d.0.abs())
            .filter(|&d| d > 0.0)
            .fold(1.0, f64::min);
        let mut tilt = RESOLUTION;
        while tilt < (fastest * fastest / slowest).min(1e60) {
            self.try_tilt(tilt);
            tilt *= 2.0;
        }
        let mut step = 2.0_f64;
        while self.tilt > 0.0 && step > 1.0002 {
            step = step.sqrt();
            _ = self.try_tilt(self.tilt * step) || self.try_tilt(self.tilt / step);
        }
    }

    /// Takes `tilt` if it lowers the abscissa.
    fn try_tilt(&mut self, tilt: f64) -> bool {
        let is_beyond = |s: f64| self.pencil(real(s.into()), tilt).factor().are_positive();
        let (mut low, mut high) = (STEEPEST, self.abscissa - RESOLUTION);
        if high <= low || !is_beyond(high) {
            return false;
        }
        while high - low > RESOLUTION {
            let middle = 0.5 * (low + high);
            match is_beyond(middle) {
                true => high = middle,
                false => low = middle,
            }
        }
        (self.tilt, self.abscissa) = (tilt, high);
        true
    }

    /// The transform of the tilted probability of being in a state that does not fall. It is cheap,
    /// and oscillates where the chain does.
    pub fn probe(&self, s: Complex) -> Complex {
        let inside = ComplexMatrix::new(self.states(), 1, |i, _| {
            real(f64::from(i < self.falling.start).into())
        });
        self.start
            .times(&self.pencil(s, self.tilt).factor().solve(inside))[(0, 0)]
    }

    /// The transform at `s`, which is not 0; `None` if the doubling does not converge.
    pub fn transform(&self, s: Complex) -> Option<Complex> {
        let pencil = self.pencil(s, self.tilt);
        let (still, rising, falling) = (&self.still, &self.rising, &self.falling);
        let one = real(Precise::ONE);
        let mut values = ComplexMatrix::filled(self.states(), 1, 0.0);
        if !rising.is_empty() {
            let [above, below] = self.returns(&pencil)?;
            let back = above.times(&ComplexMatrix::filled(falling.len(), 1, 1.0));
            let stays = ComplexMatrix::new(rising.len(), 1, |i, _| (one - back[(i, 0)]) / s);
            let up = above.times(&below).complement().factor().solve(stays);
            let down = below.times(&up);
            (0..rising.len()).for_each(|i| values[(rising.start + i, 0)] = up[(i, 0)]);
            (0..falling.len()).for_each(|i| values[(falling.start + i, 0)] = down[(i, 0)]);
        }
        let onward = pencil.block(still, &(0..self.states())).times(&values);
        let counted = real(f64::from(self.closed).into());
        let earned = ComplexMatrix::new(still.len(), 1, |i, _| counted - onward[(i, 0)]);
        let waiting = pencil.block(still, still).factor().solve(earned);
        still.clone().for_each(|i| values[(i, 0)] = waiting[(i, 0)]);
        Some(self.start.times(&values)[(0, 0)]).filter(|&value| size(value).is_finite())
    }

    /// `Ψ` and `Φ`, starting from the Cayley transform `2 γ (γ |D| + pencil)⁻¹ |D| - I`.
    fn returns(&self, pencil: &ComplexMatrix) -> Option<[ComplexMatrix; 2]> {
        let n = self.states();
        let steepness = (self.still.end..n).map(|i| size(pencil[(i, i)]) / self.drifts[i].0.abs());
        let gamma = Precise::from(steepness.fold(1.0, f64::max));
        let (mut shifted, mut speeds) = (pencil.clone(), ComplexMatrix::filled(n, n, 0.0));
        for (i, drift) in self.drifts.iter().enumerate() {
            let speed = gamma * drift.abs();
            shifted[(i, i)].re += speed;
            speeds[(i, i)].re = speed + speed;
        }
        let mut layer = shifted.factor().solve(speeds);
        (0..n).for_each(|i| layer[(i, i)].re -= Precise::ONE);
        if self.rising.len() <= self.falling.len() {
            reflections(&layer, &self.rising, &self.falling)
        } else {
            reflections(&layer, &self.falling, &self.rising).map(|[below, above]| [above, below])
        }
    }
}

/// Doubles a layer of levels until nothing passes through it. `e` and `f` pass through in the two
/// directions, and `x` and `y` are turned back.
fn reflections(
    layer: &ComplexMatrix,
    few: &Range<usize>,
    many: &Range<usize>,
) -> Option<[ComplexMatrix; 2]> {
    let (mut e, mut f) = (layer.block(few, few), layer.block(many, many));
    let (mut x, mut y) = (layer.block(few, many), layer.block(many, few));
    for _ in 0..MOST_DOUBLINGS {
        let bounces = x.times(&y).complement().factor();
        let (through, back, fy) = (
            bounces.solve(e.clone()),
            bounces.solve(x.times(&f)),
            f.times(&y),
        );
        let (next_x, next_y) = (x.clone().plus(&e, &back), y.clone().plus(&fy, &through));
        (e, f) = (e.times(&through), f.times(&f).plus(&fy, &back));
        let passing = e.norm() * f.norm();
        if passing < 1e-34 && next_x.is_near(&x, 1e-17) && next_y.is_near(&y, 1e-17) {
            return Some([next_x, next_y]);
        } else if !passing.is_finite() {
            break;
        }
        (x, y) = (next_x, next_y);
    }
    None
}
