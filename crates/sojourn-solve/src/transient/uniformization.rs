//! Uniformization (Jensen, 1953; Reibman, Smith and Trivedi, 1989).
//!
//! With `Λ` at least every exit rate, `P = I + Q / Λ` and `N` a Poisson count of mean `Λ t`:
//!
//! `E[r(t)] = Σ P[N = k] α P^k r` and `E[Y(t)] = Σ P[N > k] α P^k r / Λ`.
//!
//! No term is negative, so small results keep their digits. The sum stops when
//! the weights that are left, times the largest reward, are small beside the sum so far.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::poisson::Poisson;
use super::{Request, Span, largest};
use crate::vector::{self, CHUNK, sum_by};
use crate::weights::Slack;
use crate::{Chain, Control, Expectation, Generator, Progress, Shortfall, Weights};

pub(super) const NAME: &str = "uniformization";

/// Smaller probabilities become 0, since subnormal numbers are slow.
const FLUSH: f64 = 1e-290;

/// `Λ`. It is a little above the highest exit rate, so that `Λ - q` does not cancel.
pub(super) fn rate(generator: &Generator) -> f64 {
    let highest = largest(generator.exits());
    (1.002 * highest).max(1e-290)
}

/// The relative error that rounding leaves after so many steps.
pub(super) fn rounding(steps: f64) -> f64 {
    (2.0 * steps + 8.0) * f64::EPSILON
}

/// A smaller mean is raised to this, so that the weights after the first do not underflow.
const LEAST_MEAN: f64 = 1e-120;

#[derive(Debug)]
struct Reward {
    values: Vec<f64>,
    largest: f64,
    /// `α P^k r` for each step so far.
    expected: Vec<f64>,
    /// The sum of those before each step, and what rounding has taken from the last sum.
    earlier: (Vec<f64>, f64),
}

impl Reward {
    /// Kahan's summation keeps the rounding from growing with the steps.
    fn record(&mut self, expected: f64) {
        self.expected.push(expected);
        let (sums, lost) = &mut self.earlier;
        let before = sums[sums.len() - 1];
        let sum = before + (expected - *lost);
        *lost = (sum - before) - (expected - *lost);
        sums.push(sum);
    }
}

#[derive(Debug)]
pub(super) struct Uniformization {
    generator: Arc<Generator>,
    rate: f64,
    rewards: Vec<Reward>,
    requests: Vec<Request>,
    /// `α P^step`, and room for the next.
    x: [Vec<f64>; 2],
    step: u64,
    /// For each chunk of states: the states with an edge into it, and whether it holds any mass.
    chunks: Vec<(Range<usize>, bool)>,
}

impl Uniformization {
    /// The memory that a pass of so many steps takes.
    pub fn bytes(states: usize, rewards: usize, steps: f64) -> usize {
        16 * states + (32.0 * rewards as f64 * steps) as usize
    }

    pub fn new(chain: &Chain, rewards: Vec<Vec<f64>>, requests: Vec<Request>) -> Self {
        let generator = Arc::clone(&chain.generator);
        let rewards = rewards.into_iter().map(|values| Reward {
            largest: largest(&values),
            expected: Vec::new(),
            earlier: (vec![0.0], 0.0),
            values,
        });
        let mut x = [vec![0.0; generator.states()], vec![0.0; generator.states()]];
        let mut chunks = vector::map_ranges(generator.states(), |states| {
            (generator.feeders(states), false)
        });
        for &(state, probability) in &chain.initial {
            x[0][state.index()] = probability;
            chunks[state.index() / CHUNK].1 = true;
        }
        let mut pass = Self {
            rewards: rewards.collect(),
            rate: rate(&generator),
            generator,
            requests,
            x,
            step: 0,
            chunks,
        };
        let products = vector::map_ranges(pass.x[0].len(), |states| {
            products(&pass.rewards, states.start, &pass.x[0][states])
        });
        pass.record(&products);
        pass
    }

    pub fn solve(&mut self, relative: f64, absolute: f64, control: &Control) -> Vec<Expectation> {
        let mut answers = vec![Expectation::default(); self.requests.len()];
        let mut open: Vec<usize> = (0..answers.len()).collect();
        let mean = self
            .requests
            .iter()
            .map(|request| self.rate * request.time)
            .fold(0.0, f64::max);
        let mut total = (mean + 5.0 * mean.sqrt()) as u64;
        while !open.is_empty() {
            while self.step < total {
                self.advance();
                if self.step.is_multiple_of(16) {
                    (control.progress)(Progress::Stepping {
                        method: NAME,
                        done: self.step,
                        total,
                    });
                }
            }
            let sums: Vec<_> = open
                .par_iter()
                .with_min_len(16)
                .map(|&index| (index, self.sum(self.requests[index])))
                .collect();
            open.clear();
            for (index, (answer, rest)) in sums {
                answers[index] = answer;
                open.extend((rest > absolute.max(relative * answer.value)).then_some(index));
            }
            total = self.step + 2 + (0.4 * mean.sqrt()) as u64;
        }
        answers
    }

    /// The probabilities at `time` and the mean times up to it, for steps that leave out `tail`.
    pub fn distribution(mut self, time: f64, tail: f64, control: &Control) -> [Weights; 2] {
        let mean = (self.rate * time).max(LEAST_MEAN);
        let poisson = Poisson::new(mean);
        let mut counts = poisson.counts();
        let total = counts
            .find(|&k| poisson.instant(k).1.max(poisson.cumulative(k).1 / mean) <= tail)
            .unwrap_or(counts.end);
        let mut sums = [vec![0.0; self.x[0].len()], vec![0.0; self.x[0].len()]];
        loop {
            let weights = [
                poisson.instant(self.step).0,
                poisson.cumulative(self.step).0 / mean * time,
            ];
            for (sum, weight) in sums
                .iter_mut()
                .zip(weights)
                .filter(|(_, weight)| *weight > 0.0)
            {
                vector::map_chunks(sum, |states, sum| {
                    sum.iter_mut()
                        .zip(&self.x[0][states])
                        .for_each(|(sum, x)| *sum += weight * x)
                });
            }
            if self.step >= total {
                break;
            }
            self.advance();
            (control.progress)(Progress::Stepping {
                method: NAME,
                done: self.step,
                total,
            });
        }
        let [at, up_to] = sums;
        [(at, 1.0), (up_to, time)].map(|(values, scale)| Weights {
            values,
            relative: 1.5 * rounding(total as f64),
            slack: Slack::Uniform(scale * (tail + 2.0 * LEAST_MEAN)),
            methods: vec![NAME],
            shortfall: Some(Shortfall::Rounding),
        })
    }

    /// The answer from the steps so far, and a bound on what the later ones would add.
    fn sum(&self, Request { reward, time, span }: Request) -> (Expectation, f64) {
        let reward = &self.rewards[reward];
        let mean = if time > 0.0 {
            (self.rate * time).max(LEAST_MEAN)
        } else {
            0.0
        };
        let poisson = Poisson::new(mean);
        let (weights, unit, scale): (fn(&Poisson, u64) -> _, _, _) = match span {
            Span::Instant => (Poisson::instant, 1.0, 1.0),
            Span::Cumulative => (Poisson::cumulative, mean.max(LEAST_MEAN), time),
        };
        let [first, end] =
            [poisson.counts().start, poisson.counts().end].map(|k| k.min(self.step + 1) as usize);
        let window = sum_by(first..end, &|k| {
            weights(&poisson, k as u64).0 * reward.expected[k]
        });
        let before = if span == Span::Cumulative {
            reward.earlier.0[first]
        } else {
            0.0
        };
        let value = (before + window) / unit * scale;
        let rest = weights(&poisson, self.step).1 / unit * scale * reward.largest;
        // Steps far beyond the mean, which other requests needed, do not round this sum.
        let steps = (self.step as f64).min(2.0 * mean + self.generator.depth() as f64 + 20.0);
        let lost = if mean == LEAST_MEAN {
            2.0 * mean
        } else {
            (1e20 * FLUSH).min(mean)
        };
        let error = rest + value * rounding(steps) + lost * scale * reward.largest;
        (
            Expectation {
                value,
                magnitude: value,
                error,
                slack: 0.0,
            },
            rest,
        )
    }

    fn advance(&mut self) {
        self.step += 1;
        let [x, next] = &mut self.x;
        let (rate, inverse) = (self.rate, 1.0 / self.rate);
        let results = vector::map_chunks(next, |states, next| {
            let feeders = &self.chunks[states.start / CHUNK].0;
            if !self.chunks[feeders.start / CHUNK..feeders.end.div_ceil(CHUNK)]
                .iter()
                .any(|chunk| chunk.1)
            {
                return None;
            }
            self.generator.inflows(x, states.start, next);
            let mut occupied = false;
            for ((next, x), exit) in next
                .iter_mut()
                .zip(&x[states.clone()])
                .zip(&self.generator.exits()[states.clone()])
            {
                let probability = *next * inverse + x * ((rate - exit) * inverse);
                *next = if probability < FLUSH {
                    0.0
                } else {
                    probability
                };
                occupied |= probability >= FLUSH;
            }
            occupied.then(|| products(&self.rewards, states.start, next))
        });
        self.chunks
            .iter_mut()
            .zip(&results)
            .for_each(|(chunk, result)| chunk.1 |= result.is_some());
        self.x.swap(0, 1);
        self.record(&results.into_iter().flatten().collect::<Vec<_>>());
    }

    /// Records the current step, given each chunk's products with the rewards.
    fn record(&mut self, products: &[Vec<f64>]) {
        for (index, reward) in self.rewards.iter_mut().enumerate() {
            reward.record(sum_by(0..products.len(), &|chunk| products[chunk][index]));
        }
    }
}

/// `Σ x r` over the states from `first` on, for each reward.
fn products(rewards: &[Reward], first: usize, x: &[f64]) -> Vec<f64> {
    rewards
        .iter()
        .map(|reward| vector::dot(x, &reward.values[first..first + x.len()]))
        .collect()
}
