//! Groups thresholds into passes of a recursion, and takes each series as far as its value needs.

use std::collections::BTreeMap;

use super::levels::{GapPoint, RewardLevels};
use super::series::{LIKELY, PartialSum, PassCost, cut_for};
use super::step_matrix::StepMatrix;
use super::{sericola, two_levels};
use crate::{Chain, Control, Demand, Expectation, SolveError};

/// The recursion that suits a reward.
pub(super) struct Recursion<'a> {
    chain: &'a Chain,
    levels: &'a RewardLevels,
    fastest: Vec<f64>,
    demand: Demand,
}

impl<'a> Recursion<'a> {
    pub fn new(chain: &'a Chain, levels: &'a RewardLevels, demand: Demand) -> Self {
        Self {
            chain,
            levels,
            fastest: levels.fastest(chain),
            demand,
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

    /// The indices of the points that share each pass.
    fn passes(&self, points: &[GapPoint]) -> Vec<Vec<usize>> {
        let mut passes = BTreeMap::<_, Vec<usize>>::new();
        for (index, point) in points.iter().enumerate() {
            let rarer = self
                .has_two_levels()
                .then(|| two_levels::rarer(&self.fastest, point));
            passes.entry((point.above, rarer)).or_default().push(index);
        }
        passes.into_values().collect()
    }

    fn cost(&self, points: &[GapPoint], cut: f64) -> PassCost {
        let cost = if self.has_two_levels() {
            two_levels::cost
        } else {
            sericola::cost
        };
        let cost = cost(self.chain, &self.fastest, points, cut);
        let weights = points.len() as f64 * sericola::weight_bytes(cost.steps);
        PassCost {
            bytes: cost.bytes + weights + StepMatrix::bytes(self.chain) as f64,
            ..cost
        }
    }

    fn costs(&self, points: &[GapPoint]) -> impl Iterator<Item = PassCost> {
        self.passes(points)
            .into_iter()
            .map(move |pass| self.cost(&pick(points, &pass), cut_for(self.demand, LIKELY)))
    }

    /// The work for `points`, unless one has a tiny probability.
    pub fn work(&self, points: &[GapPoint]) -> f64 {
        self.costs(points).map(|cost| cost.work).sum()
    }

    pub fn solve(
        &self,
        points: &[GapPoint],
        control: &Control,
    ) -> Result<Vec<Expectation>, SolveError> {
        self.costs(points)
            .try_for_each(|cost| cost.admit(self.name(), self.demand, control))?;
        let mut answers = vec![Expectation::default(); points.len()];
        for mut open in self.passes(points) {
            let mut cut = cut_for(self.demand, LIKELY);
            while !open.is_empty() {
                let partials = self.pass(&pick(points, &open), cut, control)?;
                let (mut short, mut least) = (Vec::new(), 1.0_f64);
                for (index, partial) in open.into_iter().zip(partials) {
                    answers[index] = partial.expectation();
                    if partial.rest > cut_for(self.demand, partial.sum) {
                        short.push(index);
                        least = least.min(partial.sum);
                    }
                }
                // A sum is a lower bound, but may be far too low while most of its terms are missing.
                (open, cut) = (short, cut_for(self.demand, least).max(cut.powi(4)));
            }
        }
        Ok(answers)
    }

    fn pass(
        &self,
        points: &[GapPoint],
        cut: f64,
        control: &Control,
    ) -> Result<Vec<PartialSum>, SolveError> {
        let cost = self.cost(points, cut);
        cost.admit(self.name(), self.demand, control)?;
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
