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

use super::poisson::Poisson;
use super::{Request, Span, largest};
use crate::vector::{self, CHUNK, sum_by};
use crate::{Chain, Control, Expectation, Generator, Progress};

pub(super) const NAME: &str = "uniformization";

/// Smaller probabilities become 0, since subnormal numbers are slow.
const FLUSH: f64 = 1e-290;

/// `Λ`. It is a little above the highest exit rate, so that `Λ - q` does not cancel.
pub(super) fn rate(generator: &Generator) -> f64 {
    let highest = largest(generator.exits());
    if highest > 0.0 {
        1.002 * highest
    } else {
        1e-200
    }
}

/// The relative error that rounding leaves after so many steps.
pub(super) fn rounding(steps: f64) -> f64 {
    (2.0 * steps + 8.0) * f64::EPSILON
}

#[derive(Debug)]
struct Sum {
    request: Request,
    poisson: Arc<Poisson>,
    value: f64,
    /// Bounds what the later steps would add.
    rest: f64,
}

#[derive(Debug)]
struct Reward {
    values: Vec<f64>,
    largest: f64,
    /// Whether the current step has any weight for it.
    wanted: bool,
}

#[derive(Debug)]
pub(super) struct Uniformization {
    generator: Arc<Generator>,
    rate: f64,
    rewards: Vec<Reward>,
    sums: Vec<Sum>,
    /// `α P^step`, and room for the next.
    x: [Vec<f64>; 2],
    step: u64,
    /// For each chunk of states: the states with an edge into it, and whether it holds any mass.
    chunks: Vec<(Range<usize>, bool)>,
}

impl Uniformization {
    pub fn new(
        chain: &Chain,
        rewards: Vec<Vec<f64>>,
        requests: impl Iterator<Item = Request>,
    ) -> Self {
        let generator = Arc::clone(&chain.generator);
        let rate = rate(&generator);
        let mut distributions = hashbrown::HashMap::new();
        let sums = requests.map(|request| {
            let poisson = distributions
                .entry(request.time.to_bits())
                .or_insert_with(|| Arc::new(Poisson::new(rate * request.time)));
            Sum {
                request,
                poisson: Arc::clone(poisson),
                value: 0.0,
                rest: 0.0,
            }
        });
        let rewards = rewards.into_iter().map(|values| Reward {
            largest: largest(&values),
            wanted: true,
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
            sums: sums.collect(),
            generator,
            rate,
            x,
            step: 0,
            chunks,
        };
        let products = vector::map_ranges(pass.x[0].len(), |states| {
            products(&pass.rewards, states.start, &pass.x[0][states])
        });
        pass.add_step(&products);
        pass
    }

    pub fn solve(&mut self, relative: f64, absolute: f64, control: &Control) -> Vec<Expectation> {
        let total = self
            .sums
            .iter()
            .map(|sum| self.rate * sum.request.time)
            .fold(0.0, f64::max);
        let total = (total + 6.0 * total.sqrt()) as u64;
        while !self
            .sums
            .iter()
            .all(|sum| sum.rest <= absolute.max(relative * sum.value))
        {
            self.advance();
            if self.step.is_multiple_of(16) {
                (control.progress)(Progress::Stepping {
                    method: NAME,
                    done: self.step,
                    total: total.max(self.step),
                });
            }
        }
        let answer = |sum: &Sum| {
            let Request { reward, time, span } = sum.request;
            // The steps beyond the last that has any weight do not round the sum.
            let steps = (self.step as f64)
                .min(2.0 * self.rate * time + self.generator.depth() as f64 + 20.0);
            let scale =
                self.rewards[reward].largest * if span == Span::Instant { 1.0 } else { time };
            let flushed = if time > 0.0 {
                scale * FLUSH * 1e20
            } else {
                0.0
            };
            let error = sum.rest + sum.value * rounding(steps) + flushed;
            Expectation {
                value: sum.value,
                magnitude: sum.value,
                error,
                slack: 0.0,
            }
        };
        self.sums.iter().map(answer).collect()
    }

    fn advance(&mut self) {
        self.step += 1;
        self.rewards
            .iter_mut()
            .for_each(|reward| reward.wanted = false);
        for sum in &self.sums {
            self.rewards[sum.request.reward].wanted |= sum.weights(self.step, self.rate).0 > 0.0;
        }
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
                let probability = (*next + x * (rate - exit)) * inverse;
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
        self.add_step(&results.into_iter().flatten().collect::<Vec<_>>());
    }

    /// Adds the current step to every sum, given each chunk's products with the rewards.
    fn add_step(&mut self, products: &[Vec<f64>]) {
        for sum in &mut self.sums {
            let (weight, rest) = sum.weights(self.step, self.rate);
            let reward = sum.request.reward;
            if weight > 0.0 {
                sum.value += weight * sum_by(0..products.len(), &|chunk| products[chunk][reward]);
            }
            sum.rest = rest * self.rewards[reward].largest;
        }
    }
}

impl Sum {
    /// The weight of this step, and of all later ones.
    fn weights(&self, step: u64, rate: f64) -> (f64, f64) {
        match self.request.span {
            Span::Instant => self.poisson.instant(step),
            Span::Cumulative => {
                let (weight, rest) = self.poisson.cumulative(step);
                (weight / rate, rest / rate)
            }
        }
    }
}

/// `Σ x r` over the states from `first` on, for each reward that is wanted.
fn products(rewards: &[Reward], first: usize, x: &[f64]) -> Vec<f64> {
    let product = |reward: &Reward| vector::dot(x, &reward.values[first..first + x.len()]);
    rewards
        .iter()
        .map(|reward| if reward.wanted { product(reward) } else { 0.0 })
        .collect()
}
