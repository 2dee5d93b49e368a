//! Poisson's equation on an irreducible chain, and its solutions.

use std::sync::Arc;

use crate::backward::functional::{Ball, relative_error};
use crate::number::Precise;
use crate::{Generator, Shortfall};

/// `Q h + earned = gain * clock` with `h[reference] = 0`, for the levels `h` and the number `gain`.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub generator: &'a Arc<Generator>,
    pub earned: &'a [Precise],
    pub clock: GainUnit<'a>,
    /// About a multiple of the stationary distribution.
    pub weights: &'a [f64],
    pub reference: usize,
}

/// What the gain is counted per.
#[derive(Clone, Copy)]
pub enum GainUnit<'a> {
    Time,
    /// Visits to state 0. These are the rates into it, with more digits than the generator has.
    Leaks(&'a [Precise]),
    /// Time in the reference state, so that the levels are what is earned until then.
    Reference,
}

impl Equation<'_> {
    #[inline]
    pub fn clock(&self, state: usize) -> Precise {
        match self.clock {
            GainUnit::Time => Precise::ONE,
            GainUnit::Leaks(leaks) => leaks[state],
            GainUnit::Reference => f64::from(state == self.reference).into(),
        }
    }

    /// The rate of an edge, given the one that is `stored`.
    #[inline]
    pub fn rate(&self, from: usize, to: usize, stored: f64) -> Precise {
        match self.clock {
            GainUnit::Leaks(leaks) if to == 0 => leaks[from],
            _ => stored.into(),
        }
    }

    pub fn is_homogeneous(&self) -> bool {
        self.earned.iter().all(|earned| earned.0 == 0.0)
    }
}

pub struct PoissonSolution {
    pub levels: PoissonLevels,
    pub gain: Precise,
    pub gain_error: f64,
    pub method: &'static str,
    pub shortfall: Option<Shortfall>,
}

pub enum PoissonLevels {
    /// Each level, and its error. That of a difference of two levels is the sum of theirs.
    Values(Vec<Precise>, Vec<f64>),
    /// The source and target of each edge, and `π[from] (h[to] - h[from])`.
    Slopes(Vec<(usize, usize, Ball)>),
}

pub fn edges(generator: &Generator) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..generator.states()).flat_map(|to| {
        sojourn_base::checkpoint();
        (generator.incoming(to)).map(move |(from, rate)| (from, to, rate))
    })
}

impl PoissonSolution {
    /// The `other`, if its error is smaller.
    pub fn or_better(self, other: Self, equation: Equation) -> Self {
        std::cmp::min_by(self, other, |a, b| {
            a.error(equation).total_cmp(&b.error(equation))
        })
    }

    /// The error of the terms `π[i] q[i, j] (h[j] - h[i])`, as a share of the sum of their sizes.
    pub fn error(&self, equation: Equation) -> f64 {
        let terms = edges(equation.generator).enumerate();
        relative_error(terms.map(|(edge, (from, to, rate))| match &self.levels {
            PoissonLevels::Values(levels, errors) => {
                let rise = levels[to].sub_accurate(levels[from]).0;
                (
                    rate * equation.weights[from],
                    Ball::new(rise, errors[from] + errors[to]),
                )
            }
            PoissonLevels::Slopes(slopes) => (rate, slopes[edge].2),
        }))
    }
}
