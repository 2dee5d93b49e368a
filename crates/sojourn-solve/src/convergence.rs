//! Estimates the error of an iterate, and says when an iteration should stop.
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

use crate::{Operator, Shortfall, vector};

pub(crate) const SAFETY: f64 = 8.0;
/// A smaller residual is rounding noise.
pub(crate) const NOISE: f64 = 4.0 * f64::EPSILON;
/// Below this, a residual that stops falling has met rounding.
pub(crate) const NEAR_NOISE: f64 = 100.0 * NOISE;
/// A leg of the iteration ends when the residual has fallen by this factor.
const LEG: f64 = 0.1;

/// How long a method may go without finishing a leg.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Patience {
    /// Too short for the mass to travel across the chain.
    Brief,
    Short,
    Long,
    /// For cycles of aggregation, each of which does the work of many sweeps.
    Cycles,
}

pub(crate) struct Monitor {
    /// `None` until a whole leg has shown it.
    pub amplification: Option<f64>,
    /// The iterate, the residual and the iterations at the start of the current leg.
    pub start: Vec<f64>,
    residual: f64,
    iterations: u64,
}

impl Monitor {
    pub fn new(x: &[f64], iterations: u64, amplification: Option<f64>) -> Self {
        Self {
            amplification,
            start: vector::cloned(x),
            residual: f64::INFINITY,
            iterations,
        }
    }

    pub fn ends_leg(&self, residual: f64) -> bool {
        residual <= LEG * self.residual
    }

    pub fn next_leg(&mut self, x: &[f64], residual: f64, iterations: u64) {
        vector::copy(x, &mut self.start);
        (self.residual, self.iterations) = (residual, iterations);
    }

    /// Forgets the residual, because the norm has changed.
    pub fn change_norm(&mut self, iterations: u64) {
        (self.residual, self.iterations) = (f64::INFINITY, iterations);
    }

    pub fn leg_length(&self, operator: &dyn Operator, patience: Patience) -> u64 {
        // Until the mass has travelled to where it belongs, about a layer a sweep, nothing settles.
        let travel = u64::from(self.residual > 1e-3) * 2 * operator.depth() as u64;
        match patience {
            _ if self.residual <= NEAR_NOISE => 50,
            Patience::Cycles => 400 + travel,
            Patience::Brief => 100 + travel.min(200),
            Patience::Short => 100 + travel.min(4000),
            Patience::Long => {
                2000.max(20_000_000_000 / (operator.edges() as u64 + 1_000_000)) + travel
            }
        }
    }

    /// Why the iteration must end, if it may take `most` iterations in all and `leg` in one leg.
    pub fn shortfall(
        &self,
        iterations: u64,
        residual: f64,
        noise: f64,
        most: u64,
        leg: u64,
    ) -> Option<Shortfall> {
        if residual <= noise {
            Some(Shortfall::Rounding)
        } else if iterations >= most {
            Some(Shortfall::Unconverged {
                iterations,
                residual,
            })
        } else if self.ends_leg(residual) || iterations - self.iterations <= leg {
            None
        } else if residual <= NEAR_NOISE {
            Some(Shortfall::Rounding)
        } else {
            Some(Shortfall::Stalled)
        }
    }

    /// Notes that the iterate has `moved` so far from [`start`](Self::start), and returns the
    /// largest amplification so far.
    pub fn observe(&mut self, residual: f64, moved: f64) -> f64 {
        let fall = (self.residual - residual).max(f64::from(residual <= NEAR_NOISE) * residual);
        let worst = (moved / fall.max(f64::MIN_POSITIVE)).max(self.amplification.unwrap_or(1.0));
        if self.ends_leg(residual) && self.residual.is_finite() {
            self.amplification = Some(worst);
        }
        worst
    }

    /// `factor * residual`; infinite above the `noise`, until the amplification is known.
    pub fn error(&self, factor: f64, residual: f64, noise: f64) -> f64 {
        if self.amplification.is_none() && residual > noise {
            return f64::INFINITY;
        }
        factor * residual.max(NOISE / 2.0)
    }
}
