//! The distribution of the reward that a chain earns up to a time, and the choice of its method.

mod forward;
mod inversion;
mod levels;
mod lifetime;
mod recursion;
mod sericola;
mod series;
mod step_matrix;
#[cfg(test)]
mod tests;
mod two_levels;

pub(crate) use forward::{GroupedChain, JointEvent};
use levels::Located;
pub(crate) use levels::{GapPoint, RewardLevels};
pub use levels::{Inequality, Threshold};
pub(crate) use lifetime::{Allowance, LifetimeEvent, lifetime_probabilities};
use recursion::{OpenThresholds, keep_better};
pub(crate) use series::LIKELY;

use sojourn_base::Guarantee;

use crate::{Answer, Chain, Control, Demand, Expectation, SolveError};

/// Up to this much work a recursion is preferred, for its proven truncation error.
const LITTLE_WORK: f64 = 1e8;

/// The probability of each threshold, for finite times and the finite reward `rates` of the states.
pub fn reward_distribution(
    chain: &Chain,
    rates: &[f64],
    thresholds: &[Threshold],
    demand: Demand,
    control: &Control,
) -> Result<Vec<Answer>, SolveError> {
    let levels = RewardLevels::of(rates);
    let (mut certain, mut open) = (Vec::new(), Vec::new());
    for &threshold in thresholds {
        certain.push(match levels.locate(threshold, chain) {
            Located::Certain(holds) => Some(Answer::exact(f64::from(holds))),
            Located::Within(point, threshold) => {
                open.push((point, threshold));
                None
            }
        });
    }
    let problem = OpenThresholds {
        chain,
        levels: &levels,
        fastest: levels.fastest(chain),
        open,
        demand,
        control,
    };
    let mut solved = problem.solve()?.into_iter().map(|it| it.finished(demand));
    let answers = certain.into_iter().map(|it| it.or_else(|| solved.next()));
    Ok(answers.flatten().collect())
}

impl OpenThresholds<'_> {
    fn solve(&self) -> Result<Vec<Answer>, SolveError> {
        let unknown = Expectation::within(0.0, f64::INFINITY, Guarantee::Estimate);
        let mut answers = vec![Answer::by(&[], unknown); self.open.len()];
        let inverted = self.better_inverted();
        self.invert(&inverted, &mut answers);

        // Those that inversion has missed may be out of reach, which must not hold up the others.
        let is_tried = |&index: &usize| answers[index].expectation.error.is_finite();
        let (again, fresh): (Vec<_>, Vec<_>) = self.missed(&answers).partition(is_tried);
        let refusal = self.recur(&fresh, &mut answers).err();
        let too_costly = self.recur(&again, &mut answers).err();

        let untried = |&it: &usize| !inverted.contains(&it) && self.inversion_work(&[it]).is_some();
        let last: Vec<usize> = self.missed(&answers).filter(untried).collect();
        self.invert(&last, &mut answers);
        let mut missed = self.missed(&answers).map(|it| answers[it].expectation);
        match refusal.or(too_costly) {
            Some(refusal) if missed.any(|found| found.error >= found.value) => Err(refusal),
            _ => Ok(answers.clone()),
        }
    }

    fn missed(&self, answers: &[Answer]) -> impl Iterator<Item = usize> {
        (0..answers.len()).filter(move |&index| !self.demand.is_met(&answers[index].expectation))
    }

    /// The rate of each state, and these thresholds.
    fn plain(&self, indices: &[usize]) -> (Vec<f64>, Vec<Threshold>) {
        let RewardLevels { rates, of_state } = self.levels;
        let rates = of_state.iter().map(|&level| rates[level as usize]);
        let thresholds = indices.iter().map(|&index| self.open[index].1);
        (rates.collect(), thresholds.collect())
    }

    /// `None` if inversion is not to be tried. Its errors are estimates.
    fn inversion_work(&self, indices: &[usize]) -> Option<f64> {
        let is_small = self.chain.generator.states() <= inversion::MOST_STATES;
        let may_try = is_small && !self.control.certify && !indices.is_empty();
        let (rates, thresholds) = may_try.then(|| self.plain(indices))?;
        inversion::work(self.chain, &rates, &thresholds).filter(|&work| self.control.allows(work))
    }

    /// The thresholds that inversion is to try first.
    fn better_inverted(&self) -> Vec<usize> {
        let all = Vec::from_iter(0..self.open.len());
        let (inverted, others): (Vec<usize>, Vec<usize>) = all.iter().copied().partition(|&it| {
            let work = self.recursion_work(&[it]);
            work > LITTLE_WORK && self.inversion_work(&[it]).is_some_and(|own| own < work)
        });
        // A recursion serves all its thresholds at once, and inversion does not.
        let (name, whole) = (self.recursion(), self.recursion_work(&all));
        let rest = self.recursion_work(&others);
        match self.inversion_work(&inverted) {
            Some(work) if work + rest < whole || !self.control.allows(whole) => {
                (self.control.explain)(format_args!(
                    "inversion: about {work:.1e} operations, where {name} takes {whole:.1e}"
                ));
                inverted
            }
            _ => Vec::new(),
        }
    }

    fn invert(&self, indices: &[usize], answers: &mut [Answer]) {
        if self.inversion_work(indices).is_none() {
            return;
        }
        let (rates, thresholds) = self.plain(indices);
        match inversion::solve(self.chain, &rates, &thresholds, self.demand, self.control) {
            Ok(found) => (indices.iter().zip(found))
                .for_each(|(&it, found)| keep_better(&mut answers[it], inversion::NAME, found)),
            Err(error) => (self.control.explain)(format_args!("inversion gave up: {error}")),
        }
    }
}
