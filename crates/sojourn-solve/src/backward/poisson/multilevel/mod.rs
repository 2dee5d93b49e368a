//! Poisson's equation by multilevel aggregation, for the chains whose probabilities need that too.
//!
//! Times `π[i]`, the equation says that the fluxes `π[i] q[i, j] (h[j] - h[i])` out of each state sum
//! to `π[i] (gain clock[i] - earned[i])`. The flux on an edge is its rate times the derivative by that
//! rate, so the levels themselves are not needed. Each pass solves for a correction by GMRES, with a
//! cycle over the lumps of `stationary::multilevel` as its preconditioner (iterative refinement;
//! Higham, 2002, chapter 12). Once the corrections shrink tenfold from pass to pass, the last one
//! exceeds the error that is left.

mod aggregates;

use std::sync::Arc;

use aggregates::{Aggregates, add_outgoing};

use super::equation::{Equation, PoissonLevels, PoissonSolution, edges};
use crate::backward::functional::Ball;
use crate::stationary::{Cycle, Gmres, Stationary, System};
use crate::vector::{self, total, update};
use crate::{Control, Progress, Shortfall, SolveError};

const NAME: &str = "adjoint multilevel";
const SAFETY: f64 = 8.0;
/// The factor by which a pass cuts the residual.
const REDUCTION: f64 = 1e-4;
const MOST_RESTARTS: usize = 12;
/// The plain cycles before GMRES in one pass,
const MOST_PLAIN_CYCLES: usize = 5000;
/// which end once no push changes by this share of its size.
const SETTLED: f64 = 0.1;
/// The passes in a row that may fail to cut the correction tenfold.
const PATIENCE: usize = 3;
/// A smaller correction is rounding noise,
const NOISE: f64 = 16.0 * f64::EPSILON;
/// and so are two in a row up to this that do not shrink.
const MOST_NOISE: f64 = 1e-11;
/// No size is smaller, so that its reciprocal is finite.
const TINY: f64 = 1e-280;

#[derive(Debug)]
pub(super) struct MultilevelRefinement {
    aggregates: Aggregates,
    probabilities: Vec<f64>,
    /// It is relative.
    probability_error: f64,
    pushes: Vec<f64>,
}

/// An [`Equation`] times the probabilities.
struct Weighted {
    /// `π (earned - gain clock)`, and the size of its terms.
    sources: Vec<f64>,
    gross: Vec<f64>,
    /// `π clock`, scaled to a sum of 1.
    clock: Vec<f64>,
    gain: f64,
    /// What the gain would be if no reward were negative.
    gross_gain: f64,
    /// The share of all jumps that leave each state.
    visits: Vec<f64>,
}

impl Weighted {
    fn new(equation: Equation, probabilities: &[f64]) -> Self {
        let times = |of: &dyn Fn(usize) -> f64| -> Vec<f64> {
            let weighted = probabilities.iter().enumerate();
            weighted.map(|(state, weight)| weight * of(state)).collect()
        };
        let mut sources = times(&|state| equation.earned[state].0);
        let mut gross = times(&|state| equation.earned[state].0.abs());
        let mut clock = times(&|state| equation.clock(state).0);
        let mut visits = times(&|state| equation.generator.exits()[state]);
        vector::normalise(&mut visits);
        let (earned, all, pace) = (
            total(&sources),
            total(&gross),
            vector::normalise(&mut clock),
        );
        update(&mut sources, &clock, |own, clock| own - earned * clock);
        update(&mut gross, &clock, |own, clock| own + all * clock);
        Self {
            sources,
            gross,
            clock,
            gain: earned / pace,
            gross_gain: all / pace,
            visits,
        }
    }
}

/// The system for a correction of the pushes.
struct Correction<'a> {
    aggregates: &'a Aggregates,
    weighted: &'a Weighted,
    /// The correction that one cycle gives.
    first: Vec<f64>,
    scale: Vec<f64>,
}

impl Correction<'_> {
    /// One cycle on what `pushes` leave of `sources`, less the part that a change of the gain removes.
    fn cycle(&self, mut sources: Vec<f64>, pushes: &[f64], out: &mut [f64]) {
        sojourn_base::checkpoint();
        let fluxes = self.aggregates.fluxes(pushes, -1.0);
        add_outgoing(self.aggregates.finest(), &fluxes, &mut sources);
        let excess = total(&sources);
        update(&mut sources, &self.weighted.clock, |own, clock| {
            own - excess * clock
        });
        self.aggregates.cycle(sources, out);
    }

    /// The scale of each push, once `change` is added to `pushes`.
    fn sizes(&self, pushes: &[f64], change: &[f64]) -> Vec<f64> {
        let mut sum = pushes.to_vec();
        update(&mut sum, change, |push, change| (push + change).abs());
        let (terms, mut gross) = (
            self.aggregates.fluxes(&sum, 1.0),
            self.weighted.gross.clone(),
        );
        add_outgoing(self.aggregates.finest(), &terms, &mut gross);
        // No state is held to more digits than the mean jump has.
        let all = total(&gross);
        update(&mut gross, &self.weighted.visits, |own, visits| {
            own.max(all * visits) + TINY
        });
        let mut sizes = self.aggregates.sizes(gross);
        update(&mut sizes, &sum, f64::max);
        sizes
    }
}

impl System for Correction<'_> {
    fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.cycle(vec![0.0; self.weighted.clock.len()], v, out);
        out.iter_mut().for_each(|push| *push = -*push);
    }

    fn right_side(&self, x: &[f64], out: &mut [f64]) {
        self.apply(x, out);
        update(out, &self.first, |product, first| first - product);
    }

    fn scale(&self) -> &[f64] {
        &self.scale
    }
}

fn largest_share(changes: &[f64], sizes: &[f64]) -> f64 {
    let share = |(change, size): (&f64, &f64)| change.abs() / size;
    changes.iter().zip(sizes).map(share).fold(0.0, f64::max)
}

impl MultilevelRefinement {
    pub fn new(equation: Equation, control: &Control) -> Result<Self, SolveError> {
        let generator = equation.generator;
        let bytes = 130 * generator.edges() + 200 * generator.states();
        control.afford(NAME, bytes)?;
        let stationary = Stationary::new(Arc::clone(generator));
        let (weights, levels) = stationary.aggregate(equation.weights, &control.less(bytes))?;
        let aggregates = Aggregates(levels);
        Ok(Self {
            pushes: vec![0.0; aggregates.len()],
            aggregates,
            probabilities: weights.values,
            probability_error: weights.relative,
        })
    }

    /// One pass, of at most `cycles`, from which it takes those that it uses.
    ///
    /// It returns the error of each push if the corrections are shrinking, and the largest correction
    /// as a share of its size. That is infinite if GMRES fell short, since it then says nothing.
    fn refine(
        &mut self,
        weighted: &Weighted,
        gmres: &mut Gmres,
        cycles: &mut u64,
    ) -> (Vec<f64>, f64) {
        let mut system = Correction {
            aggregates: &self.aggregates,
            weighted,
            first: Vec::new(),
            scale: Vec::new(),
        };
        let (mut rest, mut change) = (vec![0.0; self.pushes.len()], vec![0.0; self.pushes.len()]);
        // GMRES needs the sizes, which are known only once the flux has found its way through each valley.
        for _ in 0..MOST_PLAIN_CYCLES {
            system.cycle(weighted.sources.clone(), &self.pushes, &mut rest);
            system.scale = system.sizes(&self.pushes, &rest);
            if largest_share(&rest, &system.scale) < SETTLED || *cycles == 0 {
                break;
            }
            update(&mut self.pushes, &rest, |push, change| push + change);
            rest.fill(0.0);
            *cycles -= 1;
        }
        system
            .scale
            .iter_mut()
            .for_each(|size| *size = size.recip());
        system.first.clone_from(&rest);
        let mut length = system.dot(&rest, &rest).sqrt();
        let enough = REDUCTION * length;
        for _ in 0..MOST_RESTARTS {
            if length > enough && *cycles > 0 {
                *cycles -= gmres.correct(&system, &mut change, 0.5 * enough / length, *cycles);
                system.right_side(&change, &mut rest);
                length = system.dot(&rest, &rest).sqrt();
            }
        }
        let sizes = system.sizes(&self.pushes, &change);
        if !change.iter().all(|change| change.is_finite()) {
            return (sizes, f64::INFINITY);
        }
        update(&mut self.pushes, &change, |push, change| push + change);
        let largest = largest_share(&change, &sizes);
        let everywhere = (0.1 * largest).max(f64::EPSILON);
        update(&mut change, &sizes, |change, size| {
            SAFETY * change.abs() + everywhere * size
        });
        let converged = length <= enough;
        (change, if converged { largest } else { f64::INFINITY })
    }

    pub fn converge(
        &mut self,
        equation: Equation,
        relative: f64,
        control: &Control,
    ) -> Result<PoissonSolution, SolveError> {
        let weighted = Weighted::new(equation, &self.probabilities);
        let mut gmres = Gmres::new(self.pushes.len(), control)?;
        let most = control.max_iterations.unwrap_or(u64::MAX);
        let (mut left, mut last, mut least, mut misses) = (most, 0.0, f64::INFINITY, 0);
        let (fluxes, errors, reached, shortfall) = loop {
            let (mut errors, residual) = self.refine(&weighted, &mut gmres, &mut left);
            let iterations = most - left;
            control.report(Progress::Iterating {
                method: NAME,
                iterations,
                residual,
            });
            let has_shrunk = residual <= 0.1 * last && last.is_finite();
            let is_stuck = !has_shrunk && last > 0.0 && residual.max(last) <= MOST_NOISE;
            let at_noise = residual <= NOISE || is_stuck;
            if !has_shrunk {
                let factor = if at_noise { 2.0 } else { f64::INFINITY };
                errors.iter_mut().for_each(|error| *error *= factor);
            }
            misses = (misses + 1) * usize::from(residual >= 0.1 * least);
            (last, least) = (residual, if misses == 0 { residual } else { least });
            let fluxes = self.aggregates.fluxes(&self.pushes, -1.0);
            let errors = self.aggregates.fluxes(&errors, 1.0);
            let magnitude: f64 = fluxes.iter().map(|flux| flux.abs()).sum();
            let reached = (total(&errors) / (magnitude + TINY)).min(f64::INFINITY);
            let shortfall = if reached <= relative {
                None
            } else if at_noise {
                Some(Shortfall::Rounding)
            } else if left == 0 {
                Some(Shortfall::Unconverged {
                    iterations,
                    residual,
                })
            } else if misses >= PATIENCE {
                Some(Shortfall::Stalled)
            } else {
                continue;
            };
            break (fluxes, errors, reached, shortfall);
        };
        (control.explain)(format_args!(
            "{NAME} took {} iterations, for an error of {reached:.1e}",
            most - left
        ));
        let slope = |((from, to, rate), (flux, error)): ((_, _, f64), (f64, f64))| {
            let error = error + self.probability_error * flux.abs();
            (from, to, Ball::new(flux / rate, error / rate))
        };
        let slopes = edges(equation.generator).zip(fluxes.into_iter().zip(errors));
        Ok(PoissonSolution {
            levels: PoissonLevels::Slopes(slopes.map(slope).collect()),
            gain: weighted.gain.into(),
            gain_error: (2.0 * self.probability_error + 2.0 * NOISE) * weighted.gross_gain,
            method: NAME,
            shortfall: Some(Shortfall::Stalled)
                .filter(|_| self.probability_error > 1e-9)
                .or(shortfall),
        })
    }
}
