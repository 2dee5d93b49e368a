//! Groups thresholds into passes of a recursion, and takes each series as far as its value needs.

use std::collections::BTreeMap;

use sojourn_base::Guarantee;

use super::jumps::{Cost, Jumps, Partial, UNDERFLOW};
use super::levels::{Levels, Point};
use super::{MOST_WORK, sericola, two_levels};
use crate::{Chain, Control, Expectation, SolveError};

/// The first pass is enough for probabilities down to this.
const LIKELY: f64 = 1e-4;

/// Work that is not worth starting if rounding must spoil its result.
const LONG: f64 = 3e10;

/// The recursion that suits a reward.
pub(super) struct Recursion<'a> {
    chain: &'a Chain,
    levels: &'a Levels,
    fastest: Vec<f64>,
    relative: f64,
    absolute: f64,
}

impl<'a> Recursion<'a> {
    pub fn new(chain: &'a Chain, levels: &'a Levels, relative: f64, absolute: f64) -> Self {
        Self {
            chain,
            levels,
            fastest: levels.fastest(chain),
            relative,
            absolute,
        }
    }

    fn has_two_levels(&self) -> bool {
        self.fastest.len() == 2
    }

    pub fn name(&self) -> &'static str {
        if self.has_two_levels() {
            two_levels::NAME
        } else {
            sericola::NAME
        }
    }

    /// What may be left out of a series whose sum is at least `value`.
    fn cut(&self, value: f64) -> f64 {
        (0.25 * self.relative * value)
            .max(0.5 * self.absolute)
            .clamp(UNDERFLOW, 1e-3)
    }

    /// The indices of the points that share each pass.
    fn passes(&self, points: &[Point]) -> Vec<Vec<usize>> {
        let mut passes = BTreeMap::<_, Vec<usize>>::new();
        for (index, point) in points.iter().enumerate() {
            let rarer = self
                .has_two_levels()
                .then(|| two_levels::rarer(&self.fastest, point));
            passes.entry((point.above, rarer)).or_default().push(index);
        }
        passes.into_values().collect()
    }

    fn cost(&self, points: &[Point], cut: f64) -> Cost {
        let cost = if self.has_two_levels() {
            two_levels::cost
        } else {
            sericola::cost
        };
        let cost = cost(self.chain, &self.fastest, points, cut);
        let weights = points.len() as f64 * 48.0 * (200.0 + 80.0 * cost.steps.sqrt());
        Cost {
            bytes: cost.bytes + weights,
            ..cost
        }
    }

    fn costs(&self, points: &[Point]) -> impl Iterator<Item = Cost> {
        self.passes(points)
            .into_iter()
            .map(move |pass| self.cost(&pick(points, &pass), self.cut(LIKELY)))
    }

    /// The work for `points`, unless one has a tiny probability.
    pub fn work(&self, points: &[Point]) -> f64 {
        self.costs(points).map(|cost| cost.work).sum()
    }

    fn allow(
        &self,
        Cost { work, steps, bytes }: Cost,
        control: &Control,
    ) -> Result<(), SolveError> {
        let allowed = match control.max_iterations {
            Some(most) => steps <= most as f64,
            None => work <= LONG || (work <= MOST_WORK && steps * f64::EPSILON <= self.relative),
        };
        if !allowed {
            return Err(SolveError::RewardTooCostly {
                method: self.name(),
                steps,
                work,
            });
        }
        control.afford(
            "the distribution of a reward",
            (bytes as usize).saturating_add(Jumps::bytes(self.chain)),
        )
    }

    pub fn solve(
        &self,
        points: &[Point],
        control: &Control,
    ) -> Result<Vec<Expectation>, SolveError> {
        self.costs(points)
            .try_for_each(|cost| self.allow(cost, control))?;
        let mut answers = vec![Expectation::default(); points.len()];
        for mut open in self.passes(points) {
            let mut cut = self.cut(LIKELY);
            while !open.is_empty() {
                let partials = self.pass(&pick(points, &open), cut, control)?;
                let (mut short, mut least) = (Vec::new(), 1.0_f64);
                for (index, partial) in open.into_iter().zip(partials) {
                    answers[index] = partial.expectation(Guarantee::bound_if(control.certify));
                    if partial.rest > self.cut(partial.sum) {
                        short.push(index);
                        least = least.min(partial.sum);
                    }
                }
                // A sum is a lower bound, but may be far too low while most of its terms are missing.
                (open, cut) = (short, self.cut(least).max(cut.powi(4)));
            }
        }
        Ok(answers)
    }

    fn pass(
        &self,
        points: &[Point],
        cut: f64,
        control: &Control,
    ) -> Result<Vec<Partial>, SolveError> {
        let cost = self.cost(points, cut);
        self.allow(cost, control)?;
        (control.explain)(format_args!(
            "{}: {} levels of reward, about {:.0} steps and {:.1e} operations, leaving out at most {cut:.1e}",
            self.name(),
            self.fastest.len(),
            cost.steps,
            cost.work
        ));
        let solve = if self.has_two_levels() {
            two_levels::solve
        } else {
            sericola::solve
        };
        solve(self.chain, self.levels, points, cut, control)
    }
}

pub(super) fn pick<T: Copy>(items: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| items[index]).collect()
}
