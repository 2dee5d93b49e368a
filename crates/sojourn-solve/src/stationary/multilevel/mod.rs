//! Multilevel aggregation, for chains that are nearly decomposable or mix slowly.

mod anderson;
mod level;

use anderson::Anderson;
use level::AggregationLevel;
pub(crate) use level::{DAMPING, Shares, visits_to_coarser};

use super::TINY;
use super::iterate::{Advance, IterativeMethod};
use crate::number::{self, Number, Wide};
use crate::{Control, Generator, Progress, SolveError, SteadyMethod, vector};

/// The factor by which any state may change before the lumps are chosen again.
const STALE: f64 = 1.7;
/// The cycles that may pass without halving the residual.
const PATIENCE: u64 = 30;

/// Whether the flows, and the ratios between those of neighbours, are far from underflow.
pub(super) fn fits_doubles(generator: &Generator, x: &[f64]) -> bool {
    let is_mild = |(_, rate): (usize, f64)| (1e-40..1e40).contains(&rate);
    is_in_range(x) && (0..x.len()).all(|state| generator.incoming(state).all(is_mild))
}

fn is_in_range(x: &[f64]) -> bool {
    x.iter().all(|value| (1e-200..2.0).contains(value))
}

pub(super) struct Cycles<T> {
    finest: AggregationLevel<T>,
    x: Vec<T>,
    /// The iterate whose flows chose the lumps.
    lumped_for: Vec<T>,
    anderson: Anderson,
    /// What the acceleration adds to `log x` before the next cycle; it may be empty.
    extrapolation: Vec<f64>,
}

impl<T: Number> Cycles<T> {
    pub fn new(generator: &Generator, x: Vec<T>, control: &Control) -> Result<Self, SolveError> {
        let (edges, states) = (generator.edges(), generator.states());
        let bytes = (32 + 4 * size_of::<T>()) * (edges + states) + anderson::BYTES * states;
        control.afford("multilevel", bytes)?;
        Ok(Self {
            finest: AggregationLevel::of(generator),
            lumped_for: x.clone(),
            x,
            anderson: Anderson::default(),
            extrapolation: Vec::new(),
        })
    }

    pub fn probabilities(&self) -> &[T] {
        &self.x
    }

    /// One cycle, and the largest change that it made in `log x`; infinite if it broke down.
    fn cycle(&mut self) -> f64 {
        for (value, log) in self.x.iter_mut().zip(self.extrapolation.drain(..)) {
            *value = *value * T::exp(log);
        }
        // Under other flows a lump may span a weak link, across which no cycle would correct it.
        let is_stale =
            |(&now, &then): (&T, &T)| now > then * STALE.into() || then > now * STALE.into();
        if self.x.iter().zip(&self.lumped_for).any(is_stale) {
            self.finest.forget_lumps();
            self.lumped_for.copy_from_slice(&self.x);
            self.anderson = Anderson::default();
        }
        let before = self.x.clone();
        self.finest.cycle(&mut self.x, 0);
        number::normalise(&mut self.x);
        let change = |(&now, then): (&T, T)| (now / then).ln();
        let changes = Vec::from_iter(self.x.iter().zip(before).map(change));
        if !changes.iter().all(|change| change.is_finite()) {
            return f64::INFINITY;
        }
        let residual = changes.iter().fold(0.0, |most, log| log.abs().max(most));
        self.extrapolation = self.anderson.extrapolate(changes, residual, T::UNIT);
        residual
    }

    /// Cycles until the residual is below `goal`, or falls no further.
    pub fn settle(&mut self, goal: f64, control: &Control) {
        let mut best = (f64::INFINITY, 0);
        for iterations in 1..=control.max_iterations.unwrap_or(u64::MAX) {
            let residual = self.cycle();
            control.report(Progress::Iterating {
                method: SteadyMethod::Multilevel.name(),
                iterations,
                residual,
            });
            if residual < 0.5 * best.0 {
                best = (residual, iterations);
            }
            if residual <= goal || residual.is_infinite() || iterations - best.1 > PATIENCE {
                (control.explain)(format_args!(
                    "multilevel reached a residual of {residual:.1e} in {iterations} iterations"
                ));
                break;
            }
        }
    }
}

/// The chain and its ever coarser lumps under the distribution `x`.
pub(super) fn shares(generator: &Generator, x: Vec<Wide>) -> Vec<Shares> {
    AggregationLevel::of(generator).into_shares(x)
}

/// The iteration in doubles, and in wider numbers once a state becomes too rare for those. However
/// deep a valley is, its states decide the balance between the modes on its two sides.
pub(super) struct Multilevel<'a> {
    generator: &'a Generator,
    cycles: CyclesIn,
    /// Whether the wider numbers fit the memory.
    control: Control<'a>,
    /// Why they did not.
    pub failure: Option<SolveError>,
}

enum CyclesIn {
    Double(Cycles<f64>),
    Wide(Cycles<Wide>),
}

impl<'a> Multilevel<'a> {
    /// `start` is positive, and sums to 1.
    pub fn new(
        generator: &'a Generator,
        start: Vec<Wide>,
        control: &Control<'a>,
    ) -> Result<Self, SolveError> {
        let doubles: Vec<f64> = start.iter().map(|value| value.to_f64()).collect();
        let cycles = if fits_doubles(generator, &doubles) {
            CyclesIn::Double(Cycles::new(generator, doubles, control)?)
        } else {
            CyclesIn::Wide(Cycles::new(generator, start, control)?)
        };
        Ok(Self {
            generator,
            cycles,
            control: *control,
            failure: None,
        })
    }

    pub fn probabilities(&self) -> Vec<Wide> {
        match &self.cycles {
            CyclesIn::Double(cycles) => Wide::all(&cycles.x),
            CyclesIn::Wide(cycles) => cycles.x.clone(),
        }
    }

    fn cycle(&mut self) -> f64 {
        let cycles = match &mut self.cycles {
            CyclesIn::Double(cycles) => cycles,
            CyclesIn::Wide(cycles) => return cycles.cycle(),
        };
        let before = cycles.x.clone();
        let residual = cycles.cycle();
        if is_in_range(&cycles.x) {
            return residual;
        }
        cycles.finest.forget_lumps();
        match Cycles::new(self.generator, Wide::all(&before), &self.control) {
            Ok(wide) => self.cycles = CyclesIn::Wide(wide),
            Err(error) => {
                (cycles.x, self.failure) = (before, Some(error));
                return f64::INFINITY;
            }
        }
        self.cycle()
    }
}

impl IterativeMethod for Multilevel<'_> {
    fn advance(&mut self, x: &mut [f64], _floor: f64, _goal: f64, _most: u64) -> Advance {
        let residual = self.cycle();
        match &self.cycles {
            CyclesIn::Double(cycles) => vector::copy(&cycles.x, x),
            CyclesIn::Wide(cycles) => {
                (x.iter_mut().zip(&cycles.x)).for_each(|(x, wide)| *x = wide.to_f64().max(TINY))
            }
        }
        Advance {
            iterations: 1,
            residual,
        }
    }
}
