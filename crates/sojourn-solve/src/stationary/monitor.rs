//! Runs an iterative method, and estimates the error of its iterate.
//!
//! Two close iterates prove nothing, so the estimate is
//!
//! `error = SAFETY * max(amplification, bottleneck) * residual`.
//!
//! All three use the largest relative difference of any state, so that the slowest part of the
//! chain decides. The *residual* is the change that one more step would make. The *amplification*
//! is the largest ratio seen between the way that the iterate went and the fall of its residual;
//! for convergence at the rate `ρ` it is `1 / (1 - ρ)`. The *bottleneck* stands for modes so slow
//! that the iteration has not shown them yet.

use sojourn_base::Guarantee;

use super::bottleneck::{RISE, Traps, traps};
use super::{SteadyMethod, TINY};
use crate::weights::Slack;
use crate::{Accuracy, Control, Generator, Progress, Shortfall, Weights, vector};

const SAFETY: f64 = 8.0;

/// A smaller residual is rounding noise.
const NOISE: f64 = 4.0 * f64::EPSILON;

const LOWEST_FLOOR: f64 = 1e30 * TINY;

/// A leg of the iteration ends when the residual has fallen by this factor.
const LEG: f64 = 0.1;

/// An iterative method.
pub(super) trait Step {
    /// Improves `x`, which is positive and sums to 1, and leaves it so.
    ///
    /// `goal` is the residual that would do; the method may use it to stop in time. It makes from
    /// 1 to `most` iterations.
    fn advance(&mut self, x: &mut [f64], floor: f64, goal: f64, most: u64) -> Advance;
}

/// What one call of [`Step::advance`] did.
pub(super) struct Advance {
    pub iterations: u64,
    /// The largest relative change in the last iteration; infinite if the method broke down.
    pub residual: f64,
}

/// How long a method may go without finishing a leg.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Patience {
    /// Too short for the mass to travel across the chain.
    Brief,
    Short,
    Long,
}

/// One use of an iterative method.
pub(super) struct Run {
    pub method: SteadyMethod,
    pub patience: Patience,
    /// Those of this method on this chain, in earlier runs too.
    pub iterations: u64,
}

/// An approximate distribution, and what is known of its convergence.
#[derive(Debug)]
pub(super) struct Iterate {
    x: Vec<f64>,
    /// Whether it was measured on cycles of aggregation rather than on sweeps, and its value.
    amplification: Option<(bool, f64)>,
    bottleneck: Option<f64>,
    /// Whether aggregation has moved it, so that it may no longer show every part of the chain.
    aggregated: bool,
    /// Whether it began from a guess, which may give too little mass to a part of the chain.
    guessed: bool,
}

/// The iterate at the start of the current leg.
struct Checkpoint {
    x: Vec<f64>,
    residual: f64,
    iterations: u64,
}

impl Iterate {
    /// A start that gives every part of the chain some flow, which sweeps conserve, in uneven amounts,
    /// so that every mode is present in the error.
    pub fn new(generator: &Generator) -> Self {
        let mut x = vec![0.0; generator.states()];
        vector::map_chunks(&mut x, |states, chunk| {
            for (state, value) in states.zip(chunk) {
                let hash = (state as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let hash = (hash ^ (hash >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                let flow = 1.0 + (hash >> 40) as f64 / f64::from(1 << 24);
                *value = flow / generator.exits()[state].clamp(1e-100, 1e100);
            }
        });
        vector::normalise(&mut x);
        Self {
            x,
            amplification: None,
            bottleneck: None,
            aggregated: false,
            guessed: false,
        }
    }

    /// The solution, and a start from `guess` for a chain that converges much as this one did.
    pub fn succeed(self, guess: impl FnOnce(Vec<f64>) -> Option<Vec<f64>>) -> Option<Self> {
        let x = guess(self.x).filter(|_| !self.aggregated)?;
        Some(Self {
            amplification: self.amplification,
            ..Self::from_guess(x)?
        })
    }

    /// A start from an approximate solution, with nothing known of its convergence.
    ///
    /// `None` if a state is so rare that a mode behind it would fill too slowly to be seen.
    pub fn from_guess(x: Vec<f64>) -> Option<Self> {
        x.iter().all(|&value| value > 1e40 * TINY).then_some(Self {
            x,
            amplification: None,
            bottleneck: None,
            aggregated: false,
            guessed: true,
        })
    }

    pub fn probabilities(&self) -> &[f64] {
        &self.x
    }

    /// Whether some part of the chain is slow to leave, as far as sweeps have shown.
    pub fn has_trap(&self) -> bool {
        self.bottleneck.is_some_and(|depth| depth > RISE)
    }

    pub fn is_guessed(&self) -> bool {
        self.guessed
    }

    pub fn converge(
        &mut self,
        generator: &Generator,
        run: &mut Run,
        step: &mut dyn Step,
        want: Accuracy,
        control: &Control,
    ) -> Weights {
        let (method, patience) = (run.method, run.patience);
        let aggregates = method == SteadyMethod::Multilevel;
        let safety = if method.is_accelerated() {
            SAFETY * SAFETY
        } else {
            SAFETY
        };
        // A cycle rounds on every level.
        let noise = if aggregates { 4.0 * NOISE } else { NOISE };
        // A coarse correction can push a whole part of the chain far too low, so none is ignored.
        let mut floor = if aggregates {
            0.0
        } else {
            want.floor / generator.states() as f64
        }
        .max(LOWEST_FLOOR);
        if !aggregates && std::mem::take(&mut self.aggregated) {
            *self = Self::new(generator);
        }
        // A lower floor may show traps that were out of sight.
        (self.aggregated, self.bottleneck) = (aggregates, None);
        let mut amplification = self
            .amplification
            .filter(|(known, _)| *known == aggregates)
            .map(|(_, a)| a);
        let mut start = Checkpoint {
            x: vector::cloned(&self.x),
            residual: f64::INFINITY,
            iterations: run.iterations,
        };
        let mut iterations = run.iterations;
        let most = control.max_iterations.unwrap_or(u64::MAX);
        let (relative, shortfall) = loop {
            let bottleneck = self.bottleneck.filter(|_| !aggregates).unwrap_or(1.0);
            let goal = want.relative / (safety * amplification.unwrap_or(1.0).max(bottleneck));
            let Advance {
                iterations: more,
                residual,
            } = step.advance(
                &mut self.x,
                floor,
                goal,
                most.saturating_sub(iterations).max(1),
            );
            iterations += more;
            (control.progress)(Progress::Iterating {
                method: method.name(),
                iterations,
                residual,
            });
            if !residual.is_finite() {
                vector::copy(&start.x, &mut self.x);
                break (f64::INFINITY, Some(Shortfall::Stalled));
            }
            let at_noise = residual <= noise;
            // At the level of rounding nothing is left to hide, whatever the method.
            let safety = if at_noise { SAFETY } else { safety };
            let leg_done = residual <= LEG * start.residual;
            let allowed = leg_length(generator, method, patience, start.residual);
            let shortfall = match control.max_iterations {
                _ if at_noise => Some(Shortfall::Rounding),
                _ if iterations >= most => Some(Shortfall::Unconverged {
                    iterations,
                    residual,
                }),
                Some(_) if control.steady_method.is_some() && residual > 100.0 * NOISE => None,
                _ if leg_done || iterations - start.iterations <= allowed => None,
                _ if residual <= 100.0 * NOISE => Some(Shortfall::Rounding),
                _ => Some(Shortfall::Stalled),
            };
            if !(leg_done || residual <= goal || shortfall.is_some()) {
                continue;
            }
            let this_leg = self.leg_amplification(&start, residual, floor);
            let worst = this_leg.max(amplification.unwrap_or(1.0));
            if leg_done && start.residual.is_finite() {
                amplification = Some(worst);
            }
            let mut error = safety * worst * residual.max(NOISE / 2.0);
            if amplification.is_none() && !at_noise {
                error = f64::INFINITY;
            } else if error <= want.relative || shortfall.is_some() {
                let slowness = match self.hidden_slowness(generator, method, error, worst) {
                    Traps::Deepest(depth) => worst.max(depth),
                    Traps::Unsettled(probability)
                        if floor > LOWEST_FLOOR && shortfall.is_none() =>
                    {
                        floor = (1e-3 * probability.min(floor)).max(LOWEST_FLOOR);
                        (start.residual, start.iterations) = (f64::INFINITY, iterations);
                        continue;
                    }
                    Traps::Unsettled(_) if shortfall.is_some() => {
                        break (
                            f64::INFINITY,
                            Some(Shortfall::Stalled).filter(|_| at_noise).or(shortfall),
                        );
                    }
                    Traps::Unsettled(_) => f64::INFINITY,
                };
                error = safety * slowness * residual.max(NOISE / 2.0)
                    + generator.depth() as f64 * f64::EPSILON;
            }
            if error <= want.relative && self.guessed && self.is_spreading(&start) {
                break (f64::INFINITY, Some(Shortfall::Stalled));
            } else if error <= want.relative || shortfall.is_some() {
                let is_last = error > want.relative || iterations >= most;
                break (error, shortfall.filter(|_| is_last));
            } else if leg_done {
                vector::copy(&self.x, &mut start.x);
                (start.residual, start.iterations) = (residual, iterations);
            }
        };
        run.iterations = iterations;
        self.amplification = amplification.map(|amplification| (aggregates, amplification));
        let relative = relative_error(relative);
        let verdict = match shortfall {
            _ if relative <= want.relative => "converged",
            Some(Shortfall::Rounding) => "met rounding",
            Some(Shortfall::Unconverged { .. }) => "ran out of iterations",
            _ => "stalled",
        };
        (control.explain)(format_args!(
            "{} {verdict} after {iterations} iterations, with an error of {relative:.1e}",
            method.name()
        ));
        let slack = Slack::Uniform(relative * floor);
        vector::copy(&self.x, &mut start.x);
        Weights {
            values: start.x,
            relative,
            slack,
            guarantee: Guarantee::Estimate,
            methods: vec![method.name()],
            shortfall,
        }
    }

    /// Whether mass is still moving into states that are too rare for the residual to see.
    fn is_spreading(&self, start: &Checkpoint) -> bool {
        self.x
            .iter()
            .zip(&start.x)
            .any(|(&now, &before)| now > 1.1 * before + 1e40 * TINY)
    }

    /// The way that the iterate has gone in this leg, for each unit that its residual has fallen.
    fn leg_amplification(&self, start: &Checkpoint, residual: f64, floor: f64) -> f64 {
        let fall = (start.residual - residual).max(if residual <= 100.0 * NOISE {
            residual
        } else {
            0.0
        });
        vector::distance(&self.x, &start.x, floor) / fall.max(f64::MIN_POSITIVE)
    }

    fn hidden_slowness(
        &mut self,
        generator: &Generator,
        method: SteadyMethod,
        error: f64,
        amplification: f64,
    ) -> Traps {
        // Aggregation balances the parts of a chain directly.
        if error >= 0.1 || method == SteadyMethod::Multilevel {
            return Traps::Deepest(1.0);
        }
        let found = self.bottleneck.map_or_else(
            || traps(generator, &self.x, 0.5 / (SAFETY * amplification)),
            Traps::Deepest,
        );
        if let Traps::Deepest(depth) = found {
            self.bottleneck = Some(depth);
        }
        found
    }
}

/// A distance is relative to the larger of iterate and truth, so it says nothing near 1.
pub(super) fn relative_error(distance: f64) -> f64 {
    if distance < 0.1 {
        distance / (1.0 - distance)
    } else {
        f64::INFINITY
    }
}

/// The iterations that a method may spend on one leg, which began at `residual`.
fn leg_length(
    generator: &Generator,
    method: SteadyMethod,
    patience: Patience,
    residual: f64,
) -> u64 {
    // Until the mass has travelled to where it belongs, about a layer a sweep, nothing settles.
    let travel = if residual > 1e-3 {
        2 * generator.depth() as u64
    } else {
        0
    };
    match (method, patience) {
        _ if residual <= 100.0 * NOISE => 50,
        (SteadyMethod::Multilevel, _) => 400 + travel,
        (_, Patience::Brief) => 100 + travel.min(200),
        (_, Patience::Short) => 100 + travel.min(4000),
        (_, Patience::Long) => {
            2000.max(20_000_000_000 / (generator.edges() as u64 + 1_000_000)) + travel
        }
    }
}
