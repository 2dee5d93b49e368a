//! Poisson's equation by successive over-relaxation.
//!
//! A sweep moves `h[i]` towards `(earned[i] - gain clock[i] + Σ q[i, j] h[j]) / q[i]`, from the last
//! state to the first, which converges at the rate of the forward sweeps for the probabilities. No
//! level is held fixed, since that would add a slow mode. The gain follows as
//! `π (earned + Q h) / π clock`, whose error is the product of those of `π` and `h`.
//!
//! The error is estimated as for the probabilities (see `convergence`), with each state's
//! change measured against the size of the levels around it.

use crate::number::Precise;

use super::equation::{Equation, GainUnit, PoissonLevels, PoissonSolution};
use crate::convergence::{Monitor, NOISE, Patience, SAFETY};
use crate::stationary::{Tuner, backward_share, deepest};
use crate::vector::{self, map_chunks, map_ranges, sum_by};
use crate::{Control, Generator, Progress, Shortfall, SolveError};
use sojourn_chain::{Relaxation, Sweeps};

const NAME: &str = "adjoint sor";
/// Sweeps between two looks at the residual.
const BATCH: u64 = 12;

/// An approximate solution. All its vectors run from the last state to the first.
#[derive(Debug)]
pub(super) struct PoissonSor {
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
        gaps.fold(0.0, |largest, gap| gap.min(f64::INFINITY).max(largest))
    });
    vector::largest(&parts)
}

impl Scaled {
    fn new(equation: Equation) -> Self {
        let (states, exits) = (equation.earned.len(), equation.generator.exits());
        let backwards = |of: &dyn Fn(usize) -> f64| Vec::from_iter((0..states).rev().map(of));
        let earned = backwards(&|state| equation.earned[state].0 / exits[state]);
        let clock = backwards(&|state| equation.clock(state).0 / exits[state]);
        let mut visits = backwards(&|state| equation.weights[state] * exits[state]);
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

impl PoissonSor {
    pub fn new(generator: &Generator, control: &Control) -> Result<Self, SolveError> {
        let bytes = 72 * generator.states();
        control.afford("the adjoint iteration", 2 * generator.bytes() + bytes)?;
        Ok(Self {
            transposed: generator.transposed(true, &control.less(bytes))?,
            levels: vec![0.0; generator.states()],
            tuner: Tuner::default(),
            amplification: None,
            bottleneck: None,
        })
    }

    /// The levels and the gain of another equation on the same chain. Its own levels stay.
    pub fn solve_aside(
        &mut self,
        equation: Equation,
        relative: f64,
        control: &Control,
    ) -> (Vec<Precise>, Precise) {
        let own = std::mem::replace(&mut self.levels, vec![0.0; equation.earned.len()]);
        let gain = self.converge(equation, relative, true, control).gain;
        let levels = std::mem::replace(&mut self.levels, own).into_iter().rev();
        (levels.map(Precise::from).collect(), gain)
    }

    /// About what `reward` earns from each state until the reference of `equation`. Each jump also
    /// earns what the mean jump does, since sweeps are only accurate on that scale.
    pub fn totals(
        &mut self,
        equation: Equation,
        mut reward: Vec<Precise>,
        control: &Control,
    ) -> Vec<Precise> {
        let (exits, weights) = (equation.generator.exits(), equation.weights);
        let floor = sum(exits.len(), |state| weights[state] * reward[state].0)
            / vector::dot(weights, exits);
        (reward.iter_mut().zip(exits)).for_each(|(reward, exit)| *reward += (floor * exit).into());
        let equation = Equation {
            earned: &reward,
            clock: GainUnit::Reference,
            ..equation
        };
        self.solve_aside(equation, 1e-3, control).0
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
        map_chunks(&mut scaled.source, |states, source| {
            for (state, source) in states.zip(source) {
                *source = scaled.earned[state] - scaled.gain * scaled.clock[state];
            }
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
        let rule = Relaxation::Affine(self.tuner.omega(), source);
        for sweep in 1..=batch {
            sojourn_base::checkpoint();
            if sweep == batch {
                vector::copy(&self.levels, before);
            }
            self.transposed.relax(&mut self.levels, 1, None, rule);
        }
    }

    pub fn converge(
        &mut self,
        equation: Equation,
        relative: f64,
        patient: bool,
        control: &Control,
    ) -> PoissonSolution {
        let (generator, states) = (&**equation.generator, equation.earned.len());
        if equation.is_homogeneous() {
            return PoissonSolution {
                levels: PoissonLevels::Values(vec![Precise::ZERO; states], vec![0.0; states]),
                gain: Precise::ZERO,
                gain_error: 0.0,
                method: NAME,
                shortfall: Some(Shortfall::Rounding),
            };
        }
        let mut scaled = Scaled::new(equation);
        let (mut spare, mut sizes) = (vec![0.0; states], vec![0.0; states]);
        let bottleneck = *self.bottleneck.get_or_insert_with(|| {
            spare.copy_from_slice(equation.weights);
            vector::normalise(&mut spare);
            deepest(generator, &spare)
        });
        // A short leg gives way to a better method soon, but not before the levels have crossed the chain.
        let short_leg = 2 * generator.depth().min(2000) as u64 + 300;
        self.tuner.restart();
        self.centre(&mut scaled, &mut spare);
        let mut monitor = Monitor::new(&self.levels, 0, self.amplification);
        let most = control.max_iterations.unwrap_or(u64::MAX);
        let (mut sweeps, mut goal, mut settled) = (0, 0.0, false);
        let (error, shortfall) = loop {
            let batch = (most - sweeps).clamp(1, BATCH);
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
            control.report(Progress::Iterating {
                method: NAME,
                iterations: sweeps,
                residual,
            });
            if !residual.is_finite() {
                (self.levels, self.tuner) = (vec![0.0; states], Tuner::default());
                break (f64::INFINITY, Some(Shortfall::Stalled));
            }
            self.tuner.observe(residual, batch, || {
                backward_share(generator, equation.weights)
            });
            let long_leg = monitor.leg_length(generator, Patience::Long);
            let leg = if patient {
                long_leg
            } else {
                long_leg.min(short_leg)
            };
            let shortfall = monitor.shortfall(sweeps, residual, NOISE, most, leg);
            let worst = monitor.observe(residual, distance(&self.levels, &monitor.start, &sizes));
            let error = monitor.error(SAFETY * worst.max(bottleneck), residual, NOISE);
            if error <= goal.min(1e-3) || shortfall.is_some() {
                break (error, shortfall.filter(|_| error > goal));
            } else if monitor.ends_leg(residual) {
                monitor.next_leg(&self.levels, residual, sweeps);
            }
            settled = error < 1e-2;
        };
        self.amplification = monitor.amplification;
        // The sizes come from the levels themselves, so a large error says nothing.
        let error = if error < 0.1 { error } else { f64::INFINITY };
        (control.explain)(format_args!(
            "{NAME} took {sweeps} iterations at the factor {:.2}, for an error of {error:.1e}",
            self.tuner.omega()
        ));
        let levels = self.levels.iter().rev().map(|&level| level.into());
        let errors = sizes.iter().rev().map(|size| error * size);
        PoissonSolution {
            levels: PoissonLevels::Values(levels.collect(), errors.collect()),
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
