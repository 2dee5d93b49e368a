//! The forward weights `w` and the backward levels `h` of all states.

use sojourn_base::checkpoint;

use crate::backward::functional::{Ball, ROUNDED_RATES};
use crate::number::Precise;
use crate::{Generator, StateId, Weights};

#[derive(Debug)]
pub(in crate::backward) struct Potentials {
    pub(super) weights: Weights,
    pub(super) levels: Vec<Precise>,
    /// That of a difference of two levels is the sum of theirs.
    pub(super) errors: Vec<f64>,
    /// What rounded rates add to the error of a difference from each state; it may be empty.
    noise: Vec<f64>,
    /// The derivative by the rate to each target, for the states whose levels are not known; it may be empty.
    slopes: Vec<Vec<(StateId, Ball)>>,
}

impl Potentials {
    pub(super) fn new(weights: Weights) -> Self {
        let states = weights.values.len();
        Self {
            weights,
            levels: vec![Precise::ZERO; states],
            errors: vec![0.0; states],
            noise: Vec::new(),
            slopes: Vec::new(),
        }
    }

    #[inline]
    pub fn weight(&self, state: usize) -> Ball {
        let weight = self.weights.values[state];
        Ball::new(
            weight,
            weight * (self.weights.relative + 2.0 * f64::EPSILON) + self.weights.slack(state),
        )
    }

    pub fn level(&self, state: usize) -> Ball {
        let level = self.levels[state].0;
        Ball::new(level, self.errors[state] + ROUNDED_RATES * level.abs())
    }

    #[inline]
    fn rise(&self, from: usize, to: usize) -> f64 {
        let (from, to) = (self.levels[from], self.levels[to]);
        (to.0 - from.0) + (to.1 - from.1)
    }

    /// `w[from] (h[to] - h[from])`.
    #[inline]
    pub fn of_rate(&self, from: usize, to: usize) -> Ball {
        if let Some(slopes) = self.slopes.get(from)
            && let Ok(edge) = slopes.binary_search_by_key(&StateId::new(to), |slope| slope.0)
        {
            return slopes[edge].1;
        }
        let weight = self.weight(from);
        if weight.value == 0.0 && weight.error == 0.0 {
            return Ball::default();
        }
        let (rise, noise) = (self.rise(from, to), self.noise.get(from).unwrap_or(&0.0));
        weight
            * Ball::new(
                rise,
                self.errors[from] + self.errors[to] + noise + ROUNDED_RATES * rise.abs(),
            )
    }

    pub(super) fn allow_for_rounded_rates(&mut self, generator: &Generator) {
        let mut noise = vec![0.0; generator.states()];
        for to in 0..generator.states() {
            checkpoint();
            for (from, rate) in generator.incoming(to) {
                noise[from] +=
                    ROUNDED_RATES * rate / generator.exits()[from] * self.rise(from, to).abs();
            }
        }
        self.noise = noise;
    }

    /// `common` is added to each error.
    pub(super) fn set_levels(
        &mut self,
        members: &[StateId],
        levels: &[Precise],
        errors: &[f64],
        common: f64,
    ) {
        for (member, state) in members.iter().enumerate() {
            (self.levels[state.index()], self.errors[state.index()]) =
                (levels[member], errors[member] + common);
        }
    }

    /// Leaves `members` without levels, and returns their total weight.
    pub(super) fn use_slopes(&mut self, members: &[StateId]) -> Ball {
        self.slopes.resize(self.levels.len(), Vec::new());
        (members.iter()).for_each(|state| self.errors[state.index()] = f64::INFINITY);
        let mass = (self.weights).weigh(members.iter().map(|state| (state.index(), 1.0)));
        Ball::new(mass.value, mass.error)
    }

    pub(super) fn set_slope(&mut self, from: StateId, to: StateId, slope: Ball) {
        let row = &mut self.slopes[from.index()];
        row.insert(row.partition_point(|slope| slope.0 < to), (to, slope));
    }
}
