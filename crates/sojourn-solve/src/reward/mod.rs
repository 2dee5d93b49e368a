//! The distribution of the reward that a chain earns up to a time, and the choice of its method.

mod inversion;
mod jumps;
mod levels;
mod recursion;
mod sericola;
#[cfg(test)]
mod tests;
mod two_levels;

use levels::{Levels, Located, Point};
use recursion::{Recursion, pick};

use crate::{Chain, Control, Expectation, SolveError};

const INVERSION: &str = "inversion";

/// Up to this much work a recursion is preferred, for its proven truncation error.
const LITTLE_WORK: f64 = 1e8;

/// About an hour.
const MOST_WORK: f64 = 4e12;

/// How the earned reward is to compare with a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// `Y < level`.
    Below,
    /// `Y ≤ level`.
    AtMost,
    /// `Y ≥ level`.
    AtLeast,
    /// `Y > level`.
    Above,
}

/// An event about the reward `Y` that is earned up to a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Threshold {
    /// The horizon, which is finite.
    pub time: f64,
    /// The amount that `Y` is compared with.
    pub level: f64,
    /// The comparison.
    pub side: Side,
}

/// The probability of each threshold's event, and the method that found it.
///
/// Each state earns at its finite rate in `rates`. An error is within `relative` or `absolute`
/// unless no method could do so well. The method is empty where the event is certain or impossible.
pub fn reward_distribution(
    chain: &Chain,
    rates: &[f64],
    thresholds: &[Threshold],
    relative: f64,
    absolute: f64,
    control: &Control,
) -> Result<Vec<(Expectation, &'static str)>, SolveError> {
    let levels = Levels::of(rates);
    let mut problem = Problem {
        chain,
        rates: levels
            .of_state
            .iter()
            .map(|&level| levels.rates[level as usize])
            .collect(),
        recursion: Recursion::new(chain, &levels, relative, absolute),
        points: Vec::new(),
        thresholds: Vec::new(),
        relative,
        absolute,
        control,
    };
    let (mut answers, mut open) = (
        vec![(Expectation::exact(0.0), ""); thresholds.len()],
        Vec::new(),
    );
    for (index, &threshold) in thresholds.iter().enumerate() {
        match levels.locate(threshold, chain) {
            Located::Certain(holds) => answers[index].0 = Expectation::exact(f64::from(holds)),
            Located::Within(point, threshold) => {
                open.push(index);
                problem.points.push(point);
                problem.thresholds.push(threshold);
            }
        }
    }
    for (index, answer) in open.into_iter().zip(problem.solve()?) {
        answers[index] = answer;
    }
    Ok(answers)
}

/// The thresholds that lie within the range of the reward.
struct Problem<'a> {
    chain: &'a Chain,
    rates: Vec<f64>,
    recursion: Recursion<'a>,
    points: Vec<Point>,
    thresholds: Vec<Threshold>,
    relative: f64,
    absolute: f64,
    control: &'a Control<'a>,
}

type Answer = (Expectation, &'static str);

impl Problem<'_> {
    fn solve(&self) -> Result<Vec<Answer>, SolveError> {
        let unknown = Expectation {
            error: f64::INFINITY,
            ..Expectation::default()
        };
        let mut answers = vec![(unknown, ""); self.points.len()];
        let inverted = self.better_inverted();
        self.invert(&inverted, &mut answers);

        // Those that inversion has missed may be out of reach, which must not hold up the others.
        let (again, fresh): (Vec<usize>, Vec<usize>) = self
            .missed(&answers)
            .partition(|&index| answers[index].0.error.is_finite());
        let refusal = self.recur(&fresh, &mut answers).err();
        let too_costly = self.recur(&again, &mut answers).err();

        let untried =
            |&index: &usize| !inverted.contains(&index) && self.inversion_work(&[index]).is_some();
        let last: Vec<usize> = self.missed(&answers).filter(untried).collect();
        self.invert(&last, &mut answers);
        let no_digit = |(answer, _): &Answer| !self.is_met(answer) && answer.error >= answer.value;
        match refusal.or(too_costly) {
            Some(refusal) if answers.iter().any(no_digit) => Err(refusal),
            _ => Ok(answers),
        }
    }

    fn is_met(&self, answer: &Expectation) -> bool {
        answer.error <= self.absolute.max(self.relative * answer.value)
    }

    fn missed(&self, answers: &[Answer]) -> impl Iterator<Item = usize> {
        (0..answers.len()).filter(move |&index| !self.is_met(&answers[index].0))
    }

    /// `None` if inversion is not to be tried. Its errors are estimates.
    fn inversion_work(&self, indices: &[usize]) -> Option<f64> {
        if self.control.certify || indices.is_empty() {
            return None;
        }
        inversion::work(self.chain, &self.rates, &pick(&self.thresholds, indices))
            .filter(|&work| work <= MOST_WORK)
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
            Some(work) if work + recursion(&others) < whole || whole > MOST_WORK => {
                (self.control.explain)(format_args!(
                    "{INVERSION}: about {work:.1e} operations, where {} takes {whole:.1e}",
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
            self.relative,
            self.absolute,
            self.control,
        ) {
            Ok(found) => keep_better(answers, indices, found, INVERSION),
            Err(error) => (self.control.explain)(format_args!("{INVERSION} gave up: {error}")),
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
        if expectation.error < answers[index].0.error {
            answers[index] = (expectation, method);
        }
    }
}
