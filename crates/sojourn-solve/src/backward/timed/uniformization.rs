//! Uniformization backwards, and its adjoint.
//!
//! With `P = I + Q / Λ`, the value is `Σ w[k] x[k] r`, where `x[k] = x[0] P^k`. Going back,
//! `b[k] = w[k] r + P b[k + 1]`, and the derivative by the rate from `i` to `j` is
//! `Σ x[k][i] (b[k + 1][j] - b[k + 1][i]) / Λ`. Of `K` steps only every `√K`-th `x` is kept, and the
//! others are found again. Only differences of `b` matter, so each step takes away its value at the
//! likeliest state: what is left does not grow with time, and a bound on its rounding runs with it.

use std::sync::Arc;

use sojourn_base::{checkpoint, parallel};

use super::problem::{CHEAP_WORK, TimedProblem, TimedSolution};
use crate::backward::functional::{Ball, heaviest};
use crate::uniformization::{Poisson, Uniformized};
use crate::vector::{self, CHUNK, map_ranges, sum_by};
use crate::{Control, Progress, Shortfall, SolveError, Span};
use sojourn_chain::Cost;

pub(super) const NAME: &str = "adjoint uniformization";

/// Bounds what a step flushes from one probability, and the Poisson weights that are left out.
const FLUSH: f64 = 1e-280;

/// About the most steps that any accuracy takes.
fn most_steps(problem: &TimedProblem) -> f64 {
    let mean = problem.rate() * problem.time;
    mean + 37.0 * mean.sqrt() + 170.0
}

/// In edges of a sparse product.
fn work(problem: &TimedProblem) -> f64 {
    let generator = &problem.chain.generator;
    6.0 * most_steps(problem) * (generator.edges() + 2 * generator.states() + 50) as f64
}

/// The memory is asked for later, so that a lack of it is reported as such.
pub(super) fn cost(problem: &TimedProblem) -> Cost {
    Cost::new(NAME, work(problem), 0)
}

/// Bounds the relative error of a Poisson weight: it comes by products from the mode, and its tail
/// by sums, within a window that is twice as wide as the steps beyond the mean.
fn weight_rounding(problem: &TimedProblem) -> f64 {
    8.0 * (most_steps(problem) - problem.rate() * problem.time) * f64::EPSILON
}

/// Bounds the relative error of a probability after any step, and of a sum over the steps.
pub(super) fn worst_rounding(problem: &TimedProblem) -> f64 {
    // An inflow and an outflow each have the error of the rates, but they are added and not multiplied.
    let generator = &problem.chain.generator;
    let of_step = generator.balance_error() - generator.rate_error() + f64::EPSILON;
    (most_steps(problem) * of_step + weight_rounding(problem)).exp_m1()
}

struct Pass<'a> {
    problem: &'a TimedProblem,
    rate: f64,
    poisson: Poisson,
    /// The relative errors of a probability, of a weight and of a rate.
    rounding: [f64; 3],
}

/// What the way forward leaves for the way back.
#[derive(Default)]
struct Checkpoints {
    checkpoints: Vec<Vec<f64>>,
    /// `Σ w[k] x[k]`.
    occupancy: Vec<f64>,
    steps: u64,
    /// The weight of the steps that were left out.
    tail: f64,
}

impl Pass<'_> {
    /// `w[k]`, and the sum of all later weights.
    fn weights(&self, k: u64) -> (f64, f64) {
        let (weight, tail) = self.poisson.weights(self.problem.span, k);
        let steps = if self.problem.span == Span::Instant {
            1.0
        } else {
            self.rate
        };
        (weight / steps, tail / steps)
    }

    fn step(&self, x: &[f64], next: &mut [f64]) {
        Uniformized::with_rate(&*self.problem.chain.generator, self.rate).step(x, next);
    }

    /// Steps until what is left is below the share `cut` of the spread of the reward so far.
    fn forward(&self, stride: usize, cut: f64, control: &Control) -> Checkpoints {
        let (reward, range) = (&self.problem.reward, self.problem.range());
        let mut x = self.problem.chain.start();
        let mut next = x.clone();
        let mut forward = Checkpoints {
            checkpoints: Vec::new(),
            occupancy: vec![0.0; x.len()],
            steps: 0,
            tail: 0.0,
        };
        let mean = self.rate * self.problem.time;
        loop {
            if forward.steps.is_multiple_of(stride as u64) {
                forward.checkpoints.push(x.clone());
                control.report(Progress::Stepping {
                    method: NAME,
                    done: forward.steps,
                    total: 3 * (mean as u64).max(forward.steps),
                });
            }
            let weight;
            (weight, forward.tail) = self.weights(forward.steps);
            forward.steps += 1;
            if weight > 0.0 {
                vector::update(&mut forward.occupancy, &x, |sum, x| sum + weight * x);
            }
            let spread = || {
                let usual = reward[heaviest(&forward.occupancy)];
                vector::total(&map_ranges(x.len(), |states| {
                    sum_by(states, &|state| {
                        forward.occupancy[state] * (reward[state] - usual).abs()
                    })
                }))
            };
            let whole = self.problem.whole();
            if forward.tail == 0.0
                || forward.tail <= cut * whole && forward.tail * range <= cut * spread()
            {
                return forward;
            }
            checkpoint();
            self.step(&x, &mut next);
            std::mem::swap(&mut x, &mut next);
        }
    }

    /// Makes `b[k]` from `b[k + 1]`. Given `x[k]`, it adds the terms of step `k` to `sums`.
    fn step_back(&self, k: u64, x: &[f64], later: &[Ball], now: &mut [Ball], sums: &mut [Ball]) {
        checkpoint();
        let TimedProblem {
            rows,
            reward,
            chain,
            ..
        } = self.problem;
        let (weight, scale, [of_x, of_weight, of_rates]) =
            (self.weights(k).0, 1.0 / self.rate, self.rounding);
        let likeliest = (!x.is_empty()).then(|| heaviest(x));
        let (usual, base) =
            likeliest.map_or((0.0, 0.0), |state| (reward[state], later[state].value));
        let relax = |(first, now, sums): (usize, &mut [Ball], &mut [Ball])| {
            let mut sums = sums.iter_mut();
            for (state, now) in (first..).zip(now) {
                let (Ball { value, error }, share) =
                    (later[state], x.get(state).unwrap_or(&0.0) * scale);
                let (mut change, mut gross, mut spread) = (0.0, 0.0, 0.0);
                let row = rows.row(state);
                let roundings = (row.len() + 6) as f64 * 0.5 * f64::EPSILON + of_rates;
                for (target, rate) in row {
                    let (rise, next) = (later[target].value - value, later[target].error);
                    if let Some(sum) = sums.next() {
                        sum.value += share * rise;
                        sum.error += share * (error + next + of_x * rise.abs());
                    }
                    change += rate * rise;
                    gross += rate * rise.abs();
                    spread += rate * next;
                }
                let earned = weight * (reward[state] - usual);
                let inherited =
                    (spread + error * (self.rate - chain.generator.exits()[state])) * scale;
                let rounding = f64::EPSILON * (value - base).abs()
                    + roundings * gross * scale
                    + of_weight * earned.abs()
                    + weight * self.problem.reward_error(state);
                *now = Ball::new(
                    (value - base) + (change * scale + earned),
                    inherited + rounding,
                );
            }
        };
        if now.len() <= CHUNK {
            return relax((0, now, sums));
        }
        let mut rest = sums;
        let tasks = (0..)
            .step_by(CHUNK)
            .zip(now.chunks_mut(CHUNK))
            .map(|(first, now)| {
                let own;
                let edges = rows.span(first..first + now.len()).len().min(rest.len());
                (own, rest) = std::mem::take(&mut rest).split_at_mut(edges);
                (first, now, own)
            });
        parallel::for_each(tasks, relax);
    }

    /// Goes back through all steps, and returns the derivatives by the rates, and `b[0]`.
    fn backward(
        &self,
        stride: usize,
        forward: &mut Checkpoints,
        control: &Control,
    ) -> [Vec<Ball>; 2] {
        let (problem, steps) = (self.problem, forward.steps);
        let (states, edges) = match problem.differentiates {
            true => (problem.reward.len(), problem.rows.rates.len()),
            false => (0, 0),
        };
        let (mut rates, mut later) = (
            vec![Ball::default(); edges],
            vec![Ball::default(); problem.reward.len()],
        );
        let (mut now, mut stretch) = (later.clone(), vec![vec![0.0; states]; stride]);
        for first in (0..steps as usize).step_by(stride).rev() {
            let length = stride.min(steps as usize - first);
            if let Some(checkpoint) = forward.checkpoints.pop() {
                stretch[0] = checkpoint;
                for k in 1..length {
                    let (done, next) = stretch.split_at_mut(k);
                    self.step(&done[k - 1], &mut next[0]);
                }
            }
            for k in (0..length).rev() {
                self.step_back(
                    (first + k) as u64,
                    &stretch[k],
                    &later,
                    &mut now,
                    &mut rates,
                );
                std::mem::swap(&mut later, &mut now);
            }
            control.report(Progress::Stepping {
                method: NAME,
                done: 3 * steps - 2 * first as u64,
                total: 3 * steps,
            });
        }
        [rates, later]
    }
}

pub(super) fn solve(
    problem: &TimedProblem,
    relative: f64,
    control: &Control,
) -> Result<(TimedSolution, Option<Shortfall>), SolveError> {
    let (states, edges, rate) = (
        problem.reward.len(),
        problem.rows.rates.len(),
        problem.rate(),
    );
    let stride = (rate * problem.time + 50.0).sqrt() as usize;
    let mut pass = Pass {
        problem,
        rate,
        poisson: Poisson::new(rate * problem.time),
        rounding: [0.0; 3],
    };
    let mut forward = if problem.differentiates {
        let vectors = stride + most_steps(problem) as usize / stride + 10;
        control.afford(NAME, 8 * states * vectors + 28 * edges)?;
        // The tail adds to the error of every edge, however rare its source.
        let is_exhaustive = relative < 1e-14 || work(problem) <= CHEAP_WORK;
        let cut = 1e-3 * relative / ((edges + 1) as f64 * most_steps(problem));
        pass.forward(stride, if is_exhaustive { 0.0 } else { cut }, control)
    } else {
        control.afford(NAME, 32 * states)?;
        Checkpoints {
            steps: pass.poisson.counts().end,
            ..Checkpoints::default()
        }
    };
    let (steps, tail) = (forward.steps as f64, forward.tail);
    let likely = (8.0 + 2.0 * steps) * f64::EPSILON;
    pass.rounding = match problem.certify {
        true => [
            worst_rounding(problem),
            weight_rounding(problem),
            problem.chain.generator.rate_error(),
        ],
        false => [likely, likely, 0.0],
    };
    let [mut rates, mut values] = pass.backward(stride, &mut forward, control);
    let mut lost = tail + (problem.whole() + 1.0 / rate) * FLUSH * steps * states as f64;
    lost *= f64::from(problem.time > 0.0);
    // The errors were carried by rounded steps too.
    let (margin, lost_reward) = (1.01 + 2.0 * pass.rounding[0], lost * problem.range());
    let underflow = f64::from(lost_reward > 0.0) * f64::MIN_POSITIVE * steps * (1.0 + problem.time);
    // A term of step `k` has `k` parts, and the steps in the tail are on average at most twice the last.
    for (balls, parts) in [(&mut rates, 2.0 * steps / rate), (&mut values, 1.0)] {
        (balls.iter_mut())
            .for_each(|ball| ball.error = margin * (ball.error + lost_reward * parts) + underflow);
    }
    let shares = forward.occupancy.into_iter();
    let rewards = (shares
        .map(|share| Ball::new(share, margin * (share * pass.rounding[0] + lost))))
    .collect();
    let table = TimedSolution {
        rows: Arc::clone(&problem.rows),
        rates,
        rewards,
        values,
    };
    Ok((table, (tail == 0.0).then_some(Shortfall::Rounding)))
}
