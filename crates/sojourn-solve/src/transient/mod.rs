//! Expected rewards at a time, and accumulated up to it.

mod poisson;
mod squaring;
mod uniformization;

use uniformization::Uniformization;

use crate::{Chain, Control, Expectation, SolveError, Weights};

/// Which part of time a request is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// The reward rate at the time.
    Instant,
    /// Its integral from 0 to the time.
    Cumulative,
}

/// One expected reward.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// The index of the reward vector.
    pub reward: usize,
    /// A finite time, 0 or more.
    pub time: f64,
    /// At that time, or up to it.
    pub span: Span,
}

/// Answers any number of requests on one chain, in one pass where it can.
#[derive(Debug)]
pub struct Transient {
    /// The answers that are final already, by request.
    squared: Vec<Option<Expectation>>,
    /// Serves the other requests, in order.
    pass: Uniformization,
}

/// Without a limit from the user, a pass that would take hours is refused at once.
const MOST_WORK: f64 = 1e13;
/// The rounding errors of more steps would pass 1e-6.
const MOST_STEPS: f64 = 2e9;

impl Transient {
    /// Chooses a method for each time, for results within about `tolerance`.
    ///
    /// No reward is negative.
    pub fn new(
        chain: &Chain,
        rewards: Vec<Vec<f64>>,
        requests: &[Request],
        tolerance: f64,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let generator = &*chain.generator;
        let rate = uniformization::rate(generator);
        let mut times: Vec<f64> = requests.iter().map(|request| request.time).collect();
        times.sort_by(|a, b| b.total_cmp(a));
        times.dedup();
        let mut squared = vec![None; requests.len()];
        for (index, &time) in times.iter().enumerate() {
            if !Self::choose(chain, time, times.len() - index, tolerance, control)? {
                break;
            }
            squaring::solve(chain, &rewards, requests, time, &mut squared, control);
        }
        let rest = requests
            .iter()
            .zip(&squared)
            .filter(|(_, done)| done.is_none());
        let rest: Vec<Request> = rest.map(|(request, _)| *request).collect();
        let steps = rest
            .iter()
            .map(|request| rate * request.time)
            .fold(0.0, f64::max);
        control.afford(
            uniformization::NAME,
            Uniformization::bytes(generator.states(), rewards.len(), steps),
        )?;
        Ok(Self {
            pass: Uniformization::new(chain, rewards, rest),
            squared,
        })
    }

    /// The probability of each state at `time`, and the mean time in it until then, for rewards
    /// that are not known yet; `None` if requests would be answered by another method.
    ///
    /// At most the probability `tail` is left out.
    pub fn distribution(
        chain: &Chain,
        time: f64,
        tolerance: f64,
        tail: f64,
        control: &Control,
    ) -> Result<Option<[Weights; 2]>, SolveError> {
        if Self::choose(chain, time, 1, tolerance, control)? {
            return Ok(None);
        }
        control.afford(uniformization::NAME, 32 * chain.generator.states())?;
        Ok(Some(
            Uniformization::new(chain, Vec::new(), Vec::new()).distribution(time, tail, control),
        ))
    }

    /// Whether `time`, the latest of so many, is better squared than stepped to.
    fn choose(
        chain: &Chain,
        time: f64,
        times: usize,
        tolerance: f64,
        control: &Control,
    ) -> Result<bool, SolveError> {
        let generator = &*chain.generator;
        let rate = uniformization::rate(generator);
        let steps = rate * time;
        let work = steps * (generator.edges() + 2 * generator.states() + 100) as f64;
        let too_long = steps > MOST_STEPS
            || control
                .max_iterations
                .map_or(work > MOST_WORK, |most| steps > most as f64);
        let rounding = uniformization::rounding(steps);
        // One pass would serve this time and all the earlier ones.
        let slower =
            steps > 1e4 && squaring::work(generator.states(), steps) * (times as f64) < work;
        if squaring::fits(generator.states(), steps, control)
            && (too_long || slower || rounding > tolerance.max(1e-12) / 2.0)
        {
            Ok(true)
        } else if too_long || rounding > tolerance.max(1e-9) {
            Err(SolveError::TooManySteps { time, rate, steps })
        } else {
            Ok(false)
        }
    }

    /// The answer to each request with its method, once what is left out is within `relative` of
    /// its value, or within `absolute`.
    pub fn solve(
        &mut self,
        relative: f64,
        absolute: f64,
        control: &Control,
    ) -> Vec<(Expectation, &'static str)> {
        let mut stepped = self.pass.solve(relative, absolute, control).into_iter();
        let answer = |squared: &Option<Expectation>| match squared {
            Some(expectation) => Some((*expectation, squaring::NAME)),
            None => Some((stepped.next()?, uniformization::NAME)),
        };
        self.squared.iter().filter_map(answer).collect()
    }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}
