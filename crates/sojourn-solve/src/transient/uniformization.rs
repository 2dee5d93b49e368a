//! Uniformization (Jensen, 1953; Reibman, Smith and Trivedi, 1989).
//!
//! With `Λ` at least every exit rate, `P = I + Q / Λ` and `N` a Poisson count of mean `Λ t`:
//!
//! `E[r(t)] = Σ P[N = k] α P^k r` and `E[Y(t)] = Σ P[N > k] α P^k r / Λ`.
//!
//! No term is negative, so small results keep their digits. The sum stops when
//! the weights that are left, times the largest reward, are small beside the sum so far.
//!
//! `P` has no negative entry, so if `m` steps change no probability by more than the fraction `ρ`
//! plus a little mass, then `j m` steps change none by more than `j` times that. Once this bounds
//! all the steps that are left, the last `m` are taken to repeat. A false plateau cannot pass that
//! test, since its small drift is multiplied by the steps that remain.

use rayon::prelude::*;
use sojourn_base::Guarantee;

use super::series::RewardSeries;
use super::{Request, Span, distinct_times};
use crate::uniformization::{FLUSH, Poisson, Powers, Uniformized};
use crate::vector::{self, CHUNK, largest, sum_by};
use crate::weights::Slack;
use crate::{
    Chain, Control, Demand, Expectation, Operator, Progress, SolveError, TransientMethod, Weights,
};

const NAME: &str = TransientMethod::Uniformization.name();

/// The mass that is dropped adds at most this to an error, however much more would be allowed.
const NEGLIGIBLE: f64 = 1e-50;
/// A smaller mean is raised to this, so that the weights after the first do not underflow.
const LEAST_MEAN: f64 = 1e-120;
/// The steps between two looks for a steady state.
const PERIOD: u64 = 240;
/// On a chain this small, going on to the last digit costs nothing.
const SMALL: usize = 2000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Rounding {
    per_step: f64,
    proven: bool,
}

impl Rounding {
    pub fn new(operator: &dyn Operator, control: &Control) -> Self {
        let worst = if control.certify {
            operator.balance_error() + f64::EPSILON
        } else {
            0.0
        };
        Self {
            per_step: 2.0 * f64::EPSILON + worst,
            proven: control.certify,
        }
    }

    pub fn after(self, steps: f64) -> f64 {
        (self.per_step * (steps + if self.proven { 20.0 } else { 4.0 })).exp_m1()
    }
}

/// Over all the steps that are left, no probability moves by more than this from the last period.
#[derive(Clone, Copy, Debug, Default)]
struct Drift {
    relative: f64,
    mass: f64,
}

#[derive(Debug)]
pub(super) struct RewardPass {
    chain: Chain<dyn Operator>,
    rate: f64,
    rounding: Rounding,
    series: Vec<RewardSeries>,
    powers: Powers,
    earners: Vec<Earners>,
}

impl RewardPass {
    pub fn new(chain: &Chain<dyn Operator>, rewards: &[Vec<f64>], control: &Control) -> Self {
        let operator = &*chain.generator;
        let series = |reward: &Vec<f64>| RewardSeries::new(largest(reward));
        let mut pass = Self {
            series: rewards.iter().map(series).collect(),
            powers: Powers::new(operator, chain.start()),
            rate: Uniformized::new(operator).rate,
            rounding: Rounding::new(operator, control),
            chain: chain.clone(),
            earners: rewards.iter().map(|reward| earners(reward)).collect(),
        };
        let products = vector::map_ranges(operator.states(), |states| {
            let first = states.start;
            products(
                rewards,
                &pass.earners,
                first,
                &pass.powers.current()[states],
            )
        });
        pass.record(&products);
        pass
    }

    /// `rewards` are those that the pass began with.
    pub fn solve(
        &mut self,
        rewards: &[Vec<f64>],
        requests: &[Request],
        want: Demand,
        control: &Control,
    ) -> Result<Vec<Expectation>, SolveError> {
        let times = distinct_times(requests);
        let (horizon, states) = (largest(&times), self.chain.generator.states());
        let mean = self.rate * horizon;
        let recorded = (32.0 * rewards.len() as f64 * mean) as usize;
        let weights = times.len() * 24 * (200.0 + 80.0 * mean.sqrt()) as usize;
        control.afford(NAME, weights.max(24 * states + recorded))?;
        let mut total = (mean + 5.0 * mean.sqrt()) as u64;
        let scale = horizon.max(1.0) * self.series.iter().fold(1.0, |most, s| s.largest.max(most));
        let may_drop = want.absolute.min(NEGLIGIBLE) / 8.0 / scale;
        if self.powers.dropped() > may_drop {
            *self = Self::new(&self.chain, rewards, control);
        }
        self.powers.may_drop(may_drop, 2 * total + 1000);
        let counts = Vec::from_iter(times.iter().map(|&time| Poisson::new(self.mean(time))));
        let counts = |request: Request| &counts[times.partition_point(|&time| time < request.time)];
        let absolute = want.absolute / 8.0 / horizon.max(1.0);
        let steady = Demand::new(want.relative() / 8.0, absolute);
        if let Some(drift) = self.run_to(total, rewards, Some(steady), control) {
            (control.explain)(format_args!(
                "the chain is steady enough after {} of {total} steps",
                self.powers.step
            ));
            let sum = |&request| self.sum(request, counts(request), Some(drift)).0;
            return Ok(requests.par_iter().map(sum).collect());
        }
        let relative = match states {
            ..=SMALL => 1e-17,
            _ => want.relative() / 8.0,
        };
        let mut answers = vec![Expectation::default(); requests.len()];
        let mut open: Vec<usize> = (0..answers.len()).collect();
        while !open.is_empty() {
            self.run_to(total, rewards, None, control);
            let sum = |&index: &usize| self.sum(requests[index], counts(requests[index]), None);
            let sums: Vec<_> = open.par_iter().with_min_len(16).map(sum).collect();
            for (index, (answer, rest)) in std::mem::take(&mut open).into_iter().zip(sums) {
                answers[index] = answer;
                let allowed = (relative * answer.value).max(want.absolute / 2.0);
                open.extend((rest > allowed).then_some(index));
            }
            total = self.powers.step + 2 + (0.4 * mean.sqrt()) as u64;
        }
        Ok(answers)
    }

    /// Steps on to `total`, or until the chain is `steady` enough.
    fn run_to(
        &mut self,
        total: u64,
        rewards: &[Vec<f64>],
        steady: Option<Demand>,
        control: &Control,
    ) -> Option<Drift> {
        let steady = steady.filter(|_| {
            !self.rounding.proven && self.chain.generator.edges() as f64 * total as f64 > 1e7
        });
        let mut before = Vec::new();
        while self.powers.step < total {
            self.advance(rewards);
            if self.powers.step.is_multiple_of(16) {
                control.report(Progress::Stepping {
                    method: NAME,
                    done: self.powers.step,
                    total,
                });
            }
            if let Some(want) = steady.filter(|_| {
                self.powers.step.is_multiple_of(PERIOD) && self.powers.step + 2 * PERIOD < total
            }) {
                if !before.is_empty()
                    && let Some(drift) = self.drift(&before, total, want)
                {
                    return Some(drift);
                }
                self.powers.current().clone_into(&mut before);
            }
        }
        None
    }

    /// The drift from here on, if it is within `want` for every reward.
    fn drift(&self, before: &[f64], total: u64, want: Demand) -> Option<Drift> {
        // The Poisson weights end within 40 standard deviations.
        let periods = ((total - self.powers.step) as f64 + 40.0 * (total as f64).sqrt())
            / PERIOD as f64
            + 2.0;
        let share = want.relative() / periods;
        let each = self.powers.current().iter().zip(before);
        let excess = each.map(|(now, before)| ((now - before).abs() - share * before).max(0.0));
        let drift = Drift {
            relative: want.relative().exp_m1(),
            mass: periods * (excess.sum::<f64>() + self.powers.dropped()),
        };
        let small = |series: &RewardSeries| {
            drift.mass * series.largest
                <= want.allowed(series.at(self.powers.step as usize, 0) / 2.0)
        };
        self.series.iter().all(small).then_some(drift)
    }

    fn mean(&self, time: f64) -> f64 {
        if time > 0.0 {
            (self.rate * time).max(LEAST_MEAN)
        } else {
            0.0
        }
    }

    /// The answer from the steps so far, and a bound on what the later ones would add.
    fn sum(
        &self,
        Request { reward, time, span }: Request,
        poisson: &Poisson,
        drift: Option<Drift>,
    ) -> (Expectation, f64) {
        let series = &self.series[reward];
        let mean = self.mean(time);
        let (unit, scale) = match span {
            Span::Instant => (1.0, 1.0),
            Span::Cumulative => (mean.max(LEAST_MEAN), time),
        };
        let (last, period) = match drift {
            Some(_) => (poisson.counts().end, PERIOD as usize),
            None => (self.powers.step, 0),
        };
        let [first, end] =
            [poisson.counts().start, poisson.counts().end].map(|k| k.min(last + 1) as usize);
        let window = sum_by(first..end, &|k| {
            poisson.weights(span, k as u64).0 * series.at(k, period)
        });
        let before = match span {
            Span::Instant => 0.0,
            Span::Cumulative => series.before(first, period),
        };
        let value = (before + window) / unit * scale;
        let rest = poisson.weights(span, last).1 / unit * scale * series.largest;
        // Steps far beyond the mean, which other requests needed, hardly round this sum.
        let weighty = if self.rounding.proven {
            f64::INFINITY
        } else {
            2.0 * mean + self.chain.generator.depth() as f64 + 20.0
        };
        let steps = weighty.min(last.min(end as u64) as f64);
        let rounding = self.rounding.after(steps);
        let lost = if mean == LEAST_MEAN {
            2.0 * mean
        } else {
            (1e20 * FLUSH + 2.0 * self.powers.dropped()).min(mean)
        };
        // The drift counts only in the steps that were not taken.
        let beyond = poisson.weights(span, self.powers.step).1 / unit;
        let Drift { relative, mass } = drift.filter(|_| beyond > 0.0).unwrap_or_default();
        let error =
            rest + value * (rounding + relative) + (lost + mass * beyond) * scale * series.largest;
        let guarantee = Guarantee::bound_if(self.rounding.proven);
        (Expectation::within(value, error, guarantee), rest)
    }

    fn advance(&mut self, rewards: &[Vec<f64>]) {
        let chain = Uniformized::with_rate(&*self.chain.generator, self.rate);
        if self.powers.current().len() > CHUNK {
            let digest = |first, x: &[f64]| products(rewards, &self.earners, first, x);
            let products = self.powers.advance(chain, digest);
            return self.record(&products);
        }
        // A tiny chain would spend most of a step on the lists of products.
        self.powers.advance(chain, |_, _| ());
        for (series, reward) in self.series.iter_mut().zip(rewards) {
            series.record(vector::dot(self.powers.current(), reward));
        }
    }

    /// Records the current step, given each chunk's products with the rewards.
    fn record(&mut self, products: &[Vec<f64>]) {
        for (index, series) in self.series.iter_mut().enumerate() {
            series.record(sum_by(0..products.len(), &|chunk| products[chunk][index]));
        }
    }
}

/// The probabilities at `time` and the mean times up to it, for steps that leave out `tail`.
pub(super) fn distribution(
    chain: &Chain<dyn Operator>,
    time: f64,
    tail: f64,
    control: &Control,
) -> [Weights; 2] {
    let uniformized = Uniformized::new(&*chain.generator);
    let mean = (uniformized.rate * time).max(LEAST_MEAN);
    let poisson = Poisson::new(mean);
    let is_last = |&k: &u64| poisson.instant(k).1.max(poisson.cumulative(k).1 / mean) <= tail;
    let total = (poisson.counts().find(is_last)).unwrap_or(poisson.counts().end);
    let [at, up_to] = uniformized.sums(chain.start(), total, |done| {
        control.report(Progress::Stepping {
            method: NAME,
            done,
            total,
        });
        [
            poisson.instant(done).0,
            poisson.cumulative(done).0 / mean * time,
        ]
    });
    let rounding = Rounding::new(&*chain.generator, control);
    let relative = 1.5 * rounding.after(total as f64 + 20.0);
    [(at, 1.0), (up_to, time)].map(|(values, scale)| {
        let slack = Slack::Uniform(scale * (tail + 2.0 * LEAST_MEAN));
        Weights::estimated(NAME, values, relative, slack).proven_if(rounding.proven)
    })
}

fn earners(reward: &[f64]) -> Earners {
    let earners = (0..).zip(reward.iter().copied()).filter(|it| it.1 > 0.0);
    (earners.clone().count() < reward.len() / 8).then(|| earners.collect())
}

/// `Σ x r` over the states from `first` on, for each reward.
fn products(rewards: &[Vec<f64>], earners: &[Earners], first: usize, x: &[f64]) -> Vec<f64> {
    let product = |(reward, earners): (&Vec<f64>, &Earners)| {
        let Some(earners) = earners else {
            return vector::dot(x, &reward[first..first + x.len()]);
        };
        let from = |state: usize| earners.partition_point(|entry| (entry.0 as usize) < state);
        sum_by(from(first)..from(first + x.len()), &|k| {
            x[earners[k].0 as usize - first] * earners[k].1
        })
    };
    rewards.iter().zip(earners).map(product).collect()
}

/// If few states earn a reward, those states in order with what they earn.
type Earners = Option<Vec<(u32, f64)>>;
