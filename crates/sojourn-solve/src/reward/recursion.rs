//! Groups thresholds into passes of a recursion, and takes each series as far as its value needs.

use std::collections::BTreeMap;

use super::levels::{GapPoint, RewardLevels, Threshold};
use super::series::{LIKELY, PartialSum, PassCost, cut_for};
use super::step_matrix::StepMatrix;
use super::{sericola, two_levels};
use crate::{Answer, Chain, Control, Demand, Expectation, SolveError};

/// Thresholds that lie within the range of a rate reward, each with its point.
pub(super) struct OpenThresholds<'a> {
    pub chain: &'a Chain,
    pub levels: &'a RewardLevels,
    /// The highest exit rate within each level.
    pub fastest: Vec<f64>,
    pub open: Vec<(GapPoint, Threshold)>,
    pub demand: Demand,
    pub control: &'a Control<'a>,
}

impl OpenThresholds<'_> {
    fn has_two_levels(&self) -> bool {
        self.fastest.len() == 2
    }

    pub fn recursion(&self) -> &'static str {
        [sericola::NAME, two_levels::NAME][usize::from(self.has_two_levels())]
    }

    fn points(&self, indices: &[usize]) -> Vec<GapPoint> {
        indices.iter().map(|&index| self.open[index].0).collect()
    }

    /// Groups the thresholds that can share a pass.
    fn passes(&self, indices: &[usize]) -> Vec<Vec<usize>> {
        let mut passes = BTreeMap::<_, Vec<usize>>::new();
        for (&index, point) in indices.iter().zip(self.points(indices)) {
            let rarer = self.has_two_levels() && two_levels::rarer(&self.fastest, &point) == 1;
            passes.entry((point.above, rarer)).or_default().push(index);
        }
        passes.into_values().collect()
    }

    fn cost(&self, pass: &[usize], cut: f64) -> PassCost {
        let mut cost = match self.has_two_levels() {
            true => two_levels::cost(self.chain, &self.fastest, &self.points(pass), cut),
            false => sericola::cost(self.chain, &self.fastest, &self.points(pass), cut),
        };
        cost.bytes += pass.len() as f64 * sericola::weight_bytes(cost.steps);
        cost.bytes += StepMatrix::bytes(self.chain) as f64;
        cost
    }

    /// The work of the recursion, unless a threshold has a tiny probability.
    pub fn recursion_work(&self, indices: &[usize]) -> f64 {
        let work = |pass: &Vec<usize>| self.cost(pass, cut_for(self.demand, LIKELY)).work;
        self.passes(indices).iter().map(work).sum()
    }

    pub fn recur(&self, indices: &[usize], answers: &mut [Answer]) -> Result<(), SolveError> {
        let (passes, first) = (self.passes(indices), cut_for(self.demand, LIKELY));
        for pass in &passes {
            (self.cost(pass, first)).admit(self.recursion(), self.demand, self.control)?;
        }
        let mut found = BTreeMap::new();
        for mut open in passes {
            let mut cut = first;
            while !open.is_empty() {
                let (sums, mut short, mut least) = (self.pass(&open, cut)?, Vec::new(), 1.0_f64);
                for (index, partial) in open.into_iter().zip(sums) {
                    found.insert(index, partial.expectation());
                    if partial.rest > cut_for(self.demand, partial.sum) {
                        short.push(index);
                        least = least.min(partial.sum);
                    }
                }
                // A sum is a lower bound, but may be far too low while most of its terms are missing.
                (open, cut) = (short, cut_for(self.demand, least).max(cut.powi(4)));
            }
        }
        for (index, found) in found {
            keep_better(&mut answers[index], self.recursion(), found);
        }
        Ok(())
    }

    fn pass(&self, pass: &[usize], cut: f64) -> Result<Vec<PartialSum>, SolveError> {
        let cost @ PassCost { steps, work, .. } = self.cost(pass, cut);
        let (name, levels, points) = (self.recursion(), self.fastest.len(), self.points(pass));
        cost.admit(name, self.demand, self.control)?;
        (self.control.explain)(format_args!(
            "{name}: {levels} levels of reward, about {steps:.0} steps and {work:.1e} operations, leaving out at most {cut:.1e}"
        ));
        match self.has_two_levels() {
            true => two_levels::solve(self.chain, self.levels, &points, cut, self.control),
            false => sericola::solve(self.chain, self.levels, &points, cut, self.control),
        }
    }
}

pub(super) fn keep_better(answer: &mut Answer, method: &'static str, found: Expectation) {
    if found.error < answer.expectation.error {
        *answer = Answer::by(&[method], found);
    }
}
