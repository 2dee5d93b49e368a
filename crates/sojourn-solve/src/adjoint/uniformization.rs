//! The adjoint of uniformization.
//!
//! With `P = I + Q / Λ`, the value is `Σ w[k] x[k] r`, where `x[k] = x[0] P^k`. Going back,
//! `b[k] = w[k] r + P b[k + 1]`, and the derivative by the rate from `i` to `j` is
//! `Σ x[k][i] (b[k + 1][j] - b[k + 1][i]) / Λ`. Of `K` steps only every `√K`-th `x` is kept, and the
//! others are found again. Only differences of `b` matter, so each step takes away its value at the
//! likeliest state: what is left does not grow with time, and a bound on its rounding runs with it.

use std::sync::Arc;

use sojourn_base::parallel;

use super::heaviest;
use super::timed::{CHEAP_WORK, Table, Timed};
use crate::transient::poisson::Poisson;
use crate::vector::{self, CHUNK, map_chunks, map_ranges, sum_by};
use crate::{Control, Progress, Shortfall, SolveError, Span};

pub(super) const NAME: &str = "adjoint uniformization";

/// Smaller probabilities become 0, so that none is a slow subnormal.
const FLUSH: f64 = 1e-280;

/// About the most steps that any accuracy takes.
fn most_steps(problem: &Timed) -> f64 {
    let mean = problem.rate() * problem.time;
    mean + 37.0 * mean.sqrt() + 170.0
}

/// The work, in edges of a sparse product.
pub(super) fn work(problem: &Timed) -> f64 {
    let generator = &problem.chain.generator;
    6.0 * most_steps(problem) * (generator.edges() + 2 * generator.states() + 50) as f64
}

struct Pass<'a> {
    problem: &'a Timed,
    rate: f64,
    poisson: Poisson,
}

/// What the way forward leaves for the way back.
struct Trail {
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
        match self.problem.span {
            Span::Instant => self.poisson.instant(k),
            Span::Cumulative => {
                let (weight, tail) = self.poisson.cumulative(k);
                (weight / self.rate, tail / self.rate)
            }
        }
    }

    fn step(&self, x: &[f64], next: &mut [f64]) {
        let (generator, scale) = (&self.problem.chain.generator, 1.0 / self.rate);
        map_chunks(next, |states, next| {
            generator.inflows(x, states.start, next);
            for ((next, x), exit) in next
                .iter_mut()
                .zip(&x[states.clone()])
                .zip(&generator.exits()[states])
            {
                let probability = (*next + x * (self.rate - exit)) * scale;
                *next = if probability < FLUSH {
                    0.0
                } else {
                    probability
                };
            }
        });
    }

    /// Steps until what is left is below the share `cut` of the spread of the reward so far.
    fn forward(&self, stride: usize, cut: f64, control: &Control) -> Trail {
        let (reward, range) = (&self.problem.reward, self.problem.range());
        let mut x = self.problem.chain.start();
        let mut next = x.clone();
        let mut trail = Trail {
            checkpoints: Vec::new(),
            occupancy: vec![0.0; x.len()],
            steps: 0,
            tail: 0.0,
        };
        let mean = self.rate * self.problem.time;
        loop {
            if trail.steps.is_multiple_of(stride as u64) {
                trail.checkpoints.push(x.clone());
                (control.progress)(Progress::Stepping {
                    method: NAME,
                    done: trail.steps,
                    total: 3 * (mean as u64).max(trail.steps),
                });
            }
            let weight;
            (weight, trail.tail) = self.weights(trail.steps);
            trail.steps += 1;
            if weight > 0.0 {
                vector::update(&mut trail.occupancy, &x, |sum, x| sum + weight * x);
            }
            let spread = || {
                let usual = reward[heaviest(&trail.occupancy)];
                vector::total(&map_ranges(x.len(), |states| {
                    sum_by(states, &|state| {
                        trail.occupancy[state] * (reward[state] - usual).abs()
                    })
                }))
            };
            let whole = self.weights(0).0 + self.weights(0).1;
            if trail.tail == 0.0
                || trail.tail <= cut * whole && trail.tail * range <= cut * spread()
            {
                return trail;
            }
            self.step(&x, &mut next);
            std::mem::swap(&mut x, &mut next);
        }
    }

    /// Adds the terms of step `k` to `sums`, and makes `b[k]` from `b[k + 1]`; all with their errors.
    ///
    /// `drift` is the relative error of `x` and of the weight.
    fn step_back(
        &self,
        k: u64,
        x: &[f64],
        drift: f64,
        later: &[[f64; 2]],
        now: &mut [[f64; 2]],
        sums: &mut [[f64; 2]],
    ) {
        let Timed {
            rows,
            reward,
            chain,
            ..
        } = self.problem;
        let (weight, scale, likeliest) = (self.weights(k).0, 1.0 / self.rate, heaviest(x));
        let (usual, base) = (reward[likeliest], later[likeliest][0]);
        let relax = |(first, now, sums): (usize, &mut [[f64; 2]], &mut [[f64; 2]])| {
            let mut sums = sums.iter_mut();
            for (state, now) in (first..).zip(now) {
                let ([level, doubt], share) = (later[state], x[state] * scale);
                let (mut change, mut gross, mut spread) = (0.0, 0.0, 0.0);
                let row = rows.row(state);
                let roundings = (row.len() + 4) as f64 * 0.5 * f64::EPSILON;
                for ((target, rate), sum) in row.zip(&mut sums) {
                    let rise = later[target][0] - level;
                    sum[0] += share * rise;
                    sum[1] += share * (doubt + later[target][1] + drift * rise.abs());
                    change += rate * rise;
                    gross += rate * rise.abs();
                    spread += rate * later[target][1];
                }
                let earned = weight * (reward[state] - usual);
                let inherited =
                    (spread + doubt * (self.rate - chain.generator.exits()[state])) * scale;
                let rounding = f64::EPSILON * (level - base).abs()
                    + roundings * gross * scale
                    + drift * earned.abs();
                *now = [
                    (level - base) + (change * scale + earned),
                    inherited + rounding,
                ];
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
                (own, rest) = std::mem::take(&mut rest)
                    .split_at_mut(rows.span(first..first + now.len()).len());
                (first, now, own)
            });
        parallel::for_each(tasks, relax);
    }
}

pub(super) fn solve(
    problem: &Timed,
    relative: f64,
    control: &Control,
) -> Result<(Table, Option<Shortfall>), SolveError> {
    let (states, edges, rate) = (
        problem.reward.len(),
        problem.rows.rates.len(),
        problem.rate(),
    );
    let stride = (rate * problem.time + 50.0).sqrt() as usize;
    let vectors = stride + most_steps(problem) as usize / stride + 10;
    control.afford(NAME, 8 * states * vectors + 28 * edges)?;
    let pass = Pass {
        problem,
        rate,
        poisson: Poisson::new(rate * problem.time),
    };
    // The tail adds to the error of every edge, however rare its source.
    let exhaustive = relative < 1e-14 || work(problem) <= CHEAP_WORK;
    let cut = if exhaustive {
        0.0
    } else {
        1e-3 * relative / ((edges + 1) as f64 * most_steps(problem))
    };
    let Trail {
        mut checkpoints,
        occupancy,
        steps,
        tail,
    } = pass.forward(stride, cut, control);
    let drift = (8 + 2 * steps) as f64 * f64::EPSILON;
    let (mut rates, mut later, mut now) = (
        vec![[0.0; 2]; edges],
        vec![[0.0; 2]; states],
        vec![[0.0; 2]; states],
    );
    let mut stretch = vec![vec![0.0; states]; stride];
    while let Some(checkpoint) = checkpoints.pop() {
        let first = (checkpoints.len() * stride) as u64;
        let length = stride.min((steps - first) as usize);
        stretch[0] = checkpoint;
        for k in 1..length {
            let (done, next) = stretch.split_at_mut(k);
            pass.step(&done[k - 1], &mut next[0]);
        }
        for k in (0..length).rev() {
            pass.step_back(
                first + k as u64,
                &stretch[k],
                drift,
                &later,
                &mut now,
                &mut rates,
            );
            std::mem::swap(&mut later, &mut now);
        }
        (control.progress)(Progress::Stepping {
            method: NAME,
            done: 3 * steps - 2 * first,
            total: 3 * steps,
        });
    }
    let whole = pass.weights(0).0 + pass.weights(0).1;
    let lost = if problem.time == 0.0 {
        0.0
    } else {
        tail + whole * FLUSH * (steps as f64 * states as f64)
    };
    let lost_reward = lost * problem.range();
    // A term of step `k` has `k` parts, and the steps in the tail are hardly later than the last.
    rates
        .iter_mut()
        .for_each(|[_, error]| *error += lost_reward * (2 * steps) as f64 / rate);
    later
        .iter_mut()
        .for_each(|[_, error]| *error += lost_reward);
    let rewards = occupancy
        .into_iter()
        .map(|share| [share, share * drift + lost])
        .collect();
    let table = Table {
        rows: Arc::clone(&problem.rows),
        rates,
        rewards,
        starts: later,
    };
    Ok((table, (tail == 0.0).then_some(Shortfall::Rounding)))
}
