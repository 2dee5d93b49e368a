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
use recursion::{Recursion, pick};
pub(crate) use series::LIKELY;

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
    let rates = levels
        .of_state
        .iter()
        .map(|&level| levels.rates[level as usize]);
    let mut open = OpenThresholds {
        chain,
        rates: rates.collect(),
        recursion: Recursion::new(chain, &levels, demand),
        points: Vec::new(),
        thresholds: Vec::new(),
        demand,
        control,
    };
    let mut certain = Vec::new();
    for &threshold in thresholds {
        certain.push(match levels.locate(threshold, chain) {
            Located::Certain(holds) => Some(Answer::exact(f64::from(holds))),
            Located::Within(point, threshold) => {
                open.points.push(point);
                open.thresholds.push(threshold);
                None
            }
        });
    }
    let mut solved = open
        .solve()?
        .into_iter()
        .map(|found| found.finished(demand));
    let answers = certain
        .into_iter()
        .map(|known| known.or_else(|| solved.next()));
    Ok(answers.flatten().collect())
}

/// The thresholds that lie within the range of the reward.
struct OpenThresholds<'a> {
    chain: &'a Chain,
    rates: Vec<f64>,
    recursion: Recursion<'a>,
    points: Vec<GapPoint>,
    thresholds: Vec<Threshold>,
    demand: Demand,
    control: &'a Control<'a>,
}

impl OpenThresholds<'_> {
    fn solve(&self) -> Result<Vec<Answer>, SolveError> {
        let unknown = Expectation {
            error: f64::INFINITY,
            ..Expectation::default()
        };
        let mut answers = vec![Answer::by(&[], unknown); self.points.len()];
        let inverted = self.better_inverted();
        self.invert(&inverted, &mut answers);

        // Those that inversion has missed may be out of reach, which must not hold up the others.
        let (again, fresh): (Vec<usize>, Vec<usize>) = self
            .missed(&answers)
            .partition(|&index| answers[index].expectation.error.is_finite());
        let refusal = self.recur(&fresh, &mut answers).err();
        let too_costly = self.recur(&again, &mut answers).err();

        let untried =
            |&index: &usize| !inverted.contains(&index) && self.inversion_work(&[index]).is_some();
        let last: Vec<usize> = self.missed(&answers).filter(untried).collect();
        self.invert(&last, &mut answers);
        let no_digit = |Answer { expectation, .. }: &Answer| {
            !self.demand.is_met(expectation) && expectation.error >= expectation.value
        };
        match refusal.or(too_costly) {
            Some(refusal) if answers.iter().any(no_digit) => Err(refusal),
            _ => Ok(answers),
        }
    }

    fn missed(&self, answers: &[Answer]) -> impl Iterator<Item = usize> {
        (0..answers.len()).filter(move |&index| !self.demand.is_met(&answers[index].expectation))
    }

    /// `None` if inversion is not to be tried. Its errors are estimates.
    fn inversion_work(&self, indices: &[usize]) -> Option<f64> {
        if self.control.certify || indices.is_empty() {
            return None;
        }
        inversion::work(self.chain, &self.rates, &pick(&self.thresholds, indices))
            .filter(|&work| self.control.allows(work))
    }

    /// The thresholds that inversion is to try first.
    fn better_inverted(&self) -> Vec<usize> {
        let recursion = |indices: &[usize]| self.recursion.work(&pick(&self.points, indices));
        let (inverted, others): (Vec<usize>, Vec<usize>) =
            (0..self.points.len()).partition(|&index| {
                let work = recursion(&[index]);
                work > LITTLE_WORK
                    && self
                        .inversion_work(&[index])
                        .is_some_and(|inversion| inversion < work)
            });
        // A recursion serves all its thresholds at once, and inversion does not.
        let whole = self.recursion.work(&self.points);
        match self.inversion_work(&inverted) {
            Some(work) if work + recursion(&others) < whole || !self.control.allows(whole) => {
                (self.control.explain)(format_args!(
                    "inversion: about {work:.1e} operations, where {} takes {whole:.1e}",
                    self.recursion.name()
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
        let thresholds = pick(&self.thresholds, indices);
        match inversion::solve(
            self.chain,
            &self.rates,
            &thresholds,
            self.demand,
            self.control,
        ) {
            Ok(found) => keep_better(answers, indices, found, inversion::NAME),
            Err(error) => (self.control.explain)(format_args!("inversion gave up: {error}")),
        }
    }

    fn recur(&self, indices: &[usize], answers: &mut [Answer]) -> Result<(), SolveError> {
        let found = self
            .recursion
            .solve(&pick(&self.points, indices), self.control)?;
        keep_better(answers, indices, found, self.recursion.name());
        Ok(())
    }
}

fn keep_better(
    answers: &mut [Answer],
    indices: &[usize],
    found: Vec<Expectation>,
    method: &'static str,
) {
    for (&index, expectation) in indices.iter().zip(found) {
        if expectation.error < answers[index].expectation.error {
            answers[index] = Answer::by(&[method], expectation);
        }
    }
}
