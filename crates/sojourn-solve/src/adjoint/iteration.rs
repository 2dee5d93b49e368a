//! Poisson's equation by successive over-relaxation.
//!
//! A sweep moves `h[i]` towards `(earned[i] - gain clock[i] + Σ q[i, j] h[j]) / q[i]`, from the last
//! state to the first, which converges at the rate of the forward sweeps for the probabilities. No
//! level is held fixed, since that would add a slow mode. The gain follows as
//! `π (earned + Q h) / π clock`, whose error is the product of those of `π` and `h`.
//!
//! The error is estimated as for the probabilities (see `stationary::monitor`), with each state's
//! change measured against the size of the levels around it.

use crate::number::Precise;

use super::equation::{Equation, Levels, Solution};
use super::rows::Rows;
use crate::stationary::{Tuner, backward_share, deepest};
use crate::vector::{self, map_chunks, map_ranges, sum_by};
use crate::{Control, Generator, Progress, Shortfall, SolveError, StateId};

const NAME: &str = "adjoint sor";
const SAFETY: f64 = 8.0;
/// A smaller residual is rounding noise.
const NOISE: f64 = 4.0 * f64::EPSILON;
/// A leg ends when the residual has fallen by this factor.
const LEG: f64 = 0.1;
/// Sweeps between two looks at the residual.
const BATCH: u64 = 12;

/// An approximate solution. All its vectors run from the last state to the first.
#[derive(Debug)]
pub(super) struct Iteration {
    transposed: Generator,
    levels: Vec<f64>,
    tuner: Tuner,
    /// The largest ratio seen between the way that the levels went and the fall of the residual.
    amplification: Option<f64>,
    bottleneck: Option<f64>,
}

/// An [`Equation`] in the order of the iteration, divided by the exit rates.
struct Scaled {
    earned: Vec<f64>,
    clock: Vec<f64>,
    /// The share of all jumps that leave each state.
    visits: Vec<f64>,
    reference: usize,
    gain: f64,
    /// `earned - gain * clock`.
    source: Vec<f64>,
}

fn sum(len: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    vector::total(&map_ranges(len, |range| sum_by(range, &term)))
}

/// The largest `|a - b| / size`; infinite if an entry is not finite.
fn distance(a: &[f64], b: &[f64], sizes: &[f64]) -> f64 {
    let parts = map_ranges(a.len(), |range| {
        let gaps = range.map(|state| (a[state] - b[state]).abs() / sizes[state]);
        gaps.fold(0.0, |largest, gap| {
            if gap <= largest {
                largest
            } else if gap.is_nan() {
                f64::INFINITY
            } else {
                gap
            }
        })
    });
    vector::largest(&parts)
}

impl Scaled {
    fn new(generator: &Generator, equation: &Equation) -> Self {
        let (states, exits) = (generator.states(), generator.exits());
        let backwards = || (0..states).rev();
        let earned: Vec<f64> = backwards()
            .map(|state| equation.earned[state].0 / exits[state])
            .collect();
        let clock = backwards()
            .map(|state| equation.clock(state).0 / exits[state])
            .collect();
        let mut visits: Vec<f64> = backwards()
            .map(|state| equation.weights[state] * exits[state])
            .collect();
        vector::normalise(&mut visits);
        Self {
            source: earned.clone(),
            earned,
            clock,
            visits,
            reference: states - 1 - equation.reference,
            gain: 0.0,
        }
    }

    fn mean(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        sum(self.visits.len(), |state| self.visits[state] * of(state))
    }
}

impl Iteration {
    pub fn new(
        generator: &Generator,
        equation: &Equation,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let (states, last) = (generator.states(), generator.states() - 1);
        let bytes = 2 * generator.bytes() + 72 * states;
        control.afford("the adjoint iteration", bytes)?;
        let rows = Rows::of(generator, &control.less(bytes))?;
        let exits = generator.exits().iter().rev().copied().collect();
        let transposed = Generator::from_incoming(exits, generator.depth(), |state, row| {
            row.extend(
                rows.row(last - state)
                    .map(|(target, rate)| (StateId::new(last - target), rate)),
            );
        });
        Ok(Self {
            transposed,
            levels: vec![0.0; equation.earned.len()],
            tuner: Tuner::default(),
            amplification: None,
            bottleneck: None,
        })
    }

    /// The mean of `x` after one jump from each state.
    fn ahead(&self, x: &[f64], out: &mut [f64]) {
        map_chunks(out, |states, out| {
            self.transposed.inflows(x, states.start, out);
            out.iter_mut()
                .zip(&self.transposed.exits()[states])
                .for_each(|(out, exit)| *out /= exit);
        });
    }

    /// Puts the reference at level 0, and fits the gain to the levels.
    fn centre(&mut self, scaled: &mut Scaled, spare: &mut [f64]) {
        let base = self.levels[scaled.reference];
        map_chunks(&mut self.levels, |_, levels| {
            levels.iter_mut().for_each(|level| *level -= base)
        });
        self.ahead(&self.levels, spare);
        scaled.gain += scaled
            .mean(|state| scaled.source[state] + (spare[state] - self.levels[state]))
            / scaled.mean(|state| scaled.clock[state]);
        let Scaled {
            source,
            earned,
            clock,
            gain,
            ..
        } = scaled;
        map_chunks(source, |states, source| {
            states
                .zip(source)
                .for_each(|(state, source)| *source = earned[state] - *gain * clock[state])
        });
    }

    /// The size of the terms that make up each level, and at least their mean size.
    fn measure(&self, scaled: &Scaled, sizes: &mut [f64], spare: &mut [f64]) {
        vector::update(spare, &self.levels, |_, level| level.abs());
        self.ahead(spare, sizes);
        let own =
            |state: usize| scaled.earned[state].abs() + (scaled.gain * scaled.clock[state]).abs();
        let least = scaled.mean(|state| spare[state] + own(state)) + 1e-280;
        map_chunks(sizes, |states, sizes| {
            states
                .zip(sizes)
                .for_each(|(state, size)| *size = (*size + own(state)).max(least))
        });
    }

    /// The mean size of the change in level at a jump, from a sample that is evenly spaced in flow.
    fn mean_rise(&self, scaled: &Scaled) -> f64 {
        const SAMPLES: f64 = 4096.0;
        let (mut passed, mut total) = (0.5, 0.0);
        for (state, visits) in scaled.visits.iter().enumerate() {
            passed += visits * SAMPLES;
            if passed >= 1.0 {
                let rises = self
                    .transposed
                    .incoming(state)
                    .map(|(next, rate)| rate * (self.levels[next] - self.levels[state]).abs());
                total += passed.floor() * rises.sum::<f64>() / self.transposed.exits()[state];
                passed = passed.fract();
            }
        }
        // A sample misses the rare jumps, which may be the only ones that matter.
        (total / SAMPLES).max(scaled.mean(|state| scaled.source[state].abs()))
    }

    /// Some sweeps; `before` gets the levels before the last.
    fn sweep(&mut self, source: &[f64], batch: u64, before: &mut [f64]) {
        let omega = self.tuner.omega();
        for sweep in 1..=batch {
            if sweep == batch {
                vector::copy(&self.levels, before);
            }
            self.transposed
                .sweep(&mut self.levels, |state, ahead, old| {
                    old + omega * (ahead + source[state] - old)
                });
        }
    }

    pub fn converge(
        &mut self,
        generator: &Generator,
        equation: &Equation,
        relative: f64,
        patient: bool,
        control: &Control,
    ) -> Solution {
        let states = generator.states();
        if equation.earned.iter().all(|earned| earned.0 == 0.0) {
            return Solution {
                levels: Levels::Values(vec![Precise::ZERO; states], vec![0.0; states]),
                gain: Precise::ZERO,
                gain_error: 0.0,
                method: NAME,
                shortfall: Some(Shortfall::Rounding),
            };
        }
        let mut scaled = Scaled::new(generator, equation);
        let (mut spare, mut sizes) = (vec![0.0; states], vec![0.0; states]);
        let bottleneck = *self.bottleneck.get_or_insert_with(|| {
            spare.copy_from_slice(&equation.weights);
            vector::normalise(&mut spare);
            deepest(generator, &spare)
        });
        let leg_length = 2 * generator.depth().min(2000) as u64
            + if patient {
                2000.max(20_000_000_000 / (generator.edges() as u64 + 1_000_000))
            } else {
                300
            };
        self.tuner.restart();
        self.centre(&mut scaled, &mut spare);
        // The levels, residual and sweeps at the start of the leg.
        let mut start = (self.levels.clone(), f64::INFINITY, 0);
        let (mut sweeps, mut goal, mut settled) = (0, 0.0, false);
        let (error, shortfall) = loop {
            let batch =
                (control.max_iterations).map_or(BATCH, |most| (most - sweeps).clamp(1, BATCH));
            if !settled {
                let mut before = vec![0.0; states];
                self.sweep(&scaled.source, batch, &mut before);
                self.measure(&scaled, &mut sizes, &mut spare);
                goal =
                    relative * self.mean_rise(&scaled) / (2.0 * scaled.mean(|state| sizes[state]));
                spare = before;
            } else {
                self.sweep(&scaled.source, batch, &mut spare);
            }
            sweeps += batch;
            let residual = distance(&self.levels, &spare, &sizes);
            self.centre(&mut scaled, &mut spare);
            (control.progress)(Progress::Iterating {
                method: NAME,
                iterations: sweeps,
                residual,
            });
            if !residual.is_finite() {
                (self.levels, self.tuner) = (vec![0.0; states], Tuner::default());
                break (f64::INFINITY, Some(Shortfall::Stalled));
            }
            self.tuner.observe(residual, batch, || {
                backward_share(generator, &equation.weights)
            });
            let leg_done = residual <= LEG * start.1;
            let shortfall = match control.max_iterations {
                _ if residual <= NOISE => Some(Shortfall::Rounding),
                Some(most) if sweeps >= most => Some(Shortfall::Unconverged {
                    iterations: sweeps,
                    residual,
                }),
                _ if leg_done => None,
                _ if residual <= 100.0 * NOISE => {
                    (sweeps - start.2 > 50).then_some(Shortfall::Rounding)
                }
                _ => (sweeps - start.2 > leg_length).then_some(Shortfall::Stalled),
            };
            let fall = (start.1 - residual).max(if residual <= 100.0 * NOISE {
                residual
            } else {
                0.0
            });
            let this_leg = distance(&self.levels, &start.0, &sizes) / fall.max(f64::MIN_POSITIVE);
            let worst = this_leg.max(self.amplification.unwrap_or(1.0));
            if leg_done && start.1.is_finite() {
                self.amplification = Some(worst);
            }
            let known = self.amplification.is_some() || residual <= NOISE;
            let error = if known {
                SAFETY * worst.max(bottleneck) * residual.max(NOISE / 2.0)
            } else {
                f64::INFINITY
            };
            if error <= goal.min(1e-3) || shortfall.is_some() {
                break (error, shortfall.filter(|_| error > goal));
            } else if leg_done {
                vector::copy(&self.levels, &mut start.0);
                (start.1, start.2) = (residual, sweeps);
            }
            settled = error < 1e-2;
        };
        // The sizes come from the levels themselves, so a large error says nothing.
        let error = if error < 0.1 { error } else { f64::INFINITY };
        (control.explain)(format_args!(
            "{NAME} took {sweeps} iterations at the factor {:.2}, for an error of {error:.1e}",
            self.tuner.omega()
        ));
        Solution {
            levels: Levels::Values(
                self.levels
                    .iter()
                    .rev()
                    .map(|&level| level.into())
                    .collect(),
                sizes.iter().rev().map(|size| error * size).collect(),
            ),
            gain: scaled.gain.into(),
            gain_error: Self::gain_error(&scaled, &sizes, error, relative),
            method: NAME,
            shortfall,
        }
    }

    /// The gain is a ratio of means under the weights, which the levels correct to first order.
    fn gain_error(scaled: &Scaled, sizes: &[f64], error: f64, relative: f64) -> f64 {
        let clock = scaled.mean(|state| scaled.clock[state]);
        let gross = scaled.mean(|state| scaled.earned[state].abs());
        (error * gross + (error * relative + NOISE) * scaled.mean(|state| sizes[state])) / clock
    }
}
