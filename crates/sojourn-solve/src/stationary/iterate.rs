//! An approximate distribution, which an iterative method improves while a [`Monitor`] watches.

use super::TINY;
use super::bottleneck::{Bottleneck, RISE, bottleneck};
use crate::convergence::{Monitor, NEAR_NOISE, NOISE, Patience, SAFETY};
use crate::weights::Slack;
use crate::{Accuracy, Control, Operator, Progress, Shortfall, SteadyMethod, Weights, vector};

const LOWEST_FLOOR: f64 = 1e30 * TINY;

pub(super) trait IterativeMethod {
    /// Improves `x`, which is positive and sums to 1, and leaves it so.
    ///
    /// `goal` is the residual that would do; the method may use it to stop in time. It makes from
    /// 1 to `most` iterations.
    fn advance(&mut self, x: &mut [f64], floor: f64, goal: f64, most: u64) -> Advance;
}

pub(super) struct Advance {
    pub iterations: u64,
    /// The largest relative change in the last iteration; infinite if the method broke down.
    pub residual: f64,
}

pub(super) struct IterationRun {
    pub method: SteadyMethod,
    pub patience: Patience,
    /// Those of this method on this chain, in earlier runs too.
    pub iterations: u64,
    /// The probability below which a state is held to an absolute error.
    pub floor: f64,
}

#[derive(Debug, Default)]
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

impl Iterate {
    /// A start that gives every part of the chain some flow, which sweeps conserve, in uneven amounts,
    /// so that every mode is present in the error.
    pub fn new(operator: &dyn Operator) -> Self {
        let mut x = vec![0.0; operator.states()];
        vector::map_chunks(&mut x, |states, chunk| {
            let exits = operator.exit_rates(states.clone());
            for ((state, value), exit) in states.zip(chunk).zip(&*exits) {
                let hash = (state as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let hash = (hash ^ (hash >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
                let flow = 1.0 + (hash >> 40) as f64 / f64::from(1 << 24);
                *value = flow / exit.clamp(1e-100, 1e100);
            }
        });
        vector::normalise(&mut x);
        Self {
            x,
            ..Self::default()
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
            guessed: true,
            ..Self::default()
        })
    }

    pub fn probabilities(&self) -> &[f64] {
        &self.x
    }

    /// Whether some part of the chain is slow to leave, as far as sweeps have shown.
    pub fn has_bottleneck(&self) -> bool {
        self.bottleneck.is_some_and(|depth| depth > RISE)
    }

    pub fn is_guessed(&self) -> bool {
        self.guessed
    }

    pub fn converge(
        &mut self,
        operator: &dyn Operator,
        run: &mut IterationRun,
        step: &mut dyn IterativeMethod,
        want: Accuracy,
        control: &Control,
    ) -> Weights {
        let aggregates = run.method == SteadyMethod::Multilevel;
        // A coarse correction can push a whole part of the chain far too low, so none is ignored.
        run.floor = (f64::from(!aggregates) * run.floor).max(LOWEST_FLOOR);
        if !aggregates && std::mem::take(&mut self.aggregated) {
            *self = Self::new(operator);
        }
        // A lower floor may show bottlenecks that were out of sight.
        (self.aggregated, self.bottleneck) = (aggregates, None);
        let known = self.amplification.filter(|known| known.0 == aggregates);
        let mut monitor = Monitor::new(&self.x, run.iterations, known.map(|known| known.1));
        let (error, shortfall) = loop {
            let residual = self.advance(run, step, &monitor, want.relative, control);
            if let Some(end) = self.judge(
                operator,
                run,
                &mut monitor,
                residual,
                want.relative,
                control,
            ) {
                break end;
            }
        };
        self.amplification = monitor.amplification.map(|known| (aggregates, known));
        let (relative, name) = (relative_error(error), run.method.name());
        let verdict = match shortfall {
            _ if relative <= want.relative => "converged",
            Some(Shortfall::Rounding) => "met rounding",
            Some(Shortfall::Unconverged { .. }) => "ran out of iterations",
            _ => "stalled",
        };
        (control.explain)(format_args!(
            "{name} {verdict} after {} iterations, with an error of {relative:.1e}",
            run.iterations
        ));
        vector::copy(&self.x, &mut monitor.start);
        let slack = Slack::Uniform(relative * run.floor);
        let weights = Weights::estimated(name, monitor.start, relative, slack);
        Weights {
            shortfall,
            ..weights
        }
    }

    /// The residual that would give the error `wanted`, as far as is known.
    fn goal(&self, run: &IterationRun, monitor: &Monitor, wanted: f64) -> f64 {
        let slowness = (monitor.amplification.unwrap_or(1.0)).max(self.bottleneck.unwrap_or(1.0));
        wanted / (run.safety() * slowness)
    }

    fn advance(
        &mut self,
        run: &mut IterationRun,
        step: &mut dyn IterativeMethod,
        monitor: &Monitor,
        wanted: f64,
        control: &Control,
    ) -> f64 {
        let left = (control.max_iterations.unwrap_or(u64::MAX)).saturating_sub(run.iterations);
        let goal = self.goal(run, monitor, wanted);
        let Advance {
            iterations,
            residual,
        } = step.advance(&mut self.x, run.floor, goal, left.max(1));
        run.iterations += iterations;
        control.report(Progress::Iterating {
            method: run.method.name(),
            iterations: run.iterations,
            residual,
        });
        residual
    }

    /// The error and the shortfall, if the run ends at this residual.
    fn judge(
        &mut self,
        operator: &dyn Operator,
        run: &mut IterationRun,
        monitor: &mut Monitor,
        residual: f64,
        wanted: f64,
        control: &Control,
    ) -> Option<(f64, Option<Shortfall>)> {
        let stalled = Some((f64::INFINITY, Some(Shortfall::Stalled)));
        if !residual.is_finite() {
            vector::copy(&monitor.start, &mut self.x);
            return stalled;
        }
        let (shortfall, noise) = (
            run.shortfall(operator, monitor, residual, control),
            run.noise(),
        );
        if !monitor.ends_leg(residual)
            && residual > self.goal(run, monitor, wanted)
            && shortfall.is_none()
        {
            return None;
        }
        // At the level of rounding nothing is left to hide, whatever the method.
        let safety = if residual <= noise {
            SAFETY
        } else {
            run.safety()
        };
        let worst = monitor.observe(
            residual,
            vector::distance(&self.x, &monitor.start, run.floor),
        );
        let mut error = monitor.error(safety * worst, residual, noise);
        if error.is_finite() && (error <= wanted || shortfall.is_some()) {
            let slowness = match self.bottleneck_depth(operator, error, worst) {
                Bottleneck::Deepest(depth) => worst.max(depth),
                Bottleneck::Unsettled(_) if residual <= noise => return stalled,
                Bottleneck::Unsettled(rare) if run.floor > LOWEST_FLOOR && shortfall.is_none() => {
                    run.floor = (1e-3 * rare.min(run.floor)).max(LOWEST_FLOOR);
                    monitor.change_norm(run.iterations);
                    return None;
                }
                Bottleneck::Unsettled(_) => f64::INFINITY,
            };
            error = monitor.error(safety * slowness, residual, noise)
                + operator.depth() as f64 * f64::EPSILON;
        }
        if error <= wanted && self.guessed && self.is_spreading(&monitor.start) {
            return stalled;
        } else if error <= wanted || shortfall.is_some() {
            let is_spent = (control.max_iterations).is_some_and(|most| run.iterations >= most);
            return Some((error, shortfall.filter(|_| error > wanted || is_spent)));
        } else if monitor.ends_leg(residual) {
            monitor.next_leg(&self.x, residual, run.iterations);
        }
        None
    }

    /// Whether mass is still moving into states that are too rare for the residual to see.
    fn is_spreading(&self, start: &[f64]) -> bool {
        (self.x.iter().zip(start)).any(|(&now, &before)| now > 1.1 * before + 1e40 * TINY)
    }

    /// Aggregation balances the parts of a chain directly. Without entries no search is possible,
    /// and the caller proves the error instead.
    fn bottleneck_depth(
        &mut self,
        operator: &dyn Operator,
        error: f64,
        amplification: f64,
    ) -> Bottleneck {
        let Some(generator) = operator
            .entries()
            .filter(|_| error < 0.1 && !self.aggregated)
        else {
            return Bottleneck::Deepest(1.0);
        };
        let search = || bottleneck(generator, &self.x, 0.5 / (SAFETY * amplification));
        let found = self.bottleneck.map_or_else(search, Bottleneck::Deepest);
        if let Bottleneck::Deepest(depth) = found {
            self.bottleneck = Some(depth);
        }
        found
    }
}

impl IterationRun {
    fn safety(&self) -> f64 {
        SAFETY.powi(1 + i32::from(self.method.is_accelerated()))
    }

    /// A cycle of aggregation rounds on every level.
    fn noise(&self) -> f64 {
        match self.method {
            SteadyMethod::Multilevel => 4.0 * NOISE,
            _ => NOISE,
        }
    }

    fn shortfall(
        &self,
        operator: &dyn Operator,
        monitor: &Monitor,
        residual: f64,
        control: &Control,
    ) -> Option<Shortfall> {
        // A method that the user named and limited may use all its iterations.
        let is_limited = control.steady_method.is_some() && control.max_iterations.is_some();
        let leg = match self.method {
            _ if is_limited && residual > NEAR_NOISE => u64::MAX,
            SteadyMethod::Multilevel => monitor.leg_length(operator, Patience::Cycles),
            _ => monitor.leg_length(operator, self.patience),
        };
        let most = control.max_iterations.unwrap_or(u64::MAX);
        monitor.shortfall(self.iterations, residual, self.noise(), most, leg)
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
