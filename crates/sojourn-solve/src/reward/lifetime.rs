//! The work until absorption together with the state that absorbs, for a chain in work-time.
//!
//! Let the uniformized chain enter an absorbing state `e` with the probability `f(e, k)` in step
//! `k`, and let `N` be the Poisson number of steps within the work `w(e)`. The chain ends within
//! the work that its end allows with the probability `Σ f(e, k) P[N ≥ k]`, and beyond it with
//! `Σ f(e, k) P[N < k]`. Neither sum has a difference in it.

use sojourn_base::Guarantee;

use super::sericola::weight_bytes;
use super::series::{PartialSum, PassCost, cut_for};
use crate::uniformization::{Poisson, Uniformized};
use crate::{Answer, Chain, Control, Demand, Operator, Progress, SolveError, TransientMethod};

const NAME: &str = TransientMethod::Uniformization.name();

/// The steps between two looks at what is left.
const PERIOD: u64 = 16;

/// The work after which a series is judged by its full length. Most chains have ended long before.
const TRIAL_WORK: f64 = 1e9;

/// What a group of absorbing states allows.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// It may be infinite, and also 0 or less.
    pub work: f64,
    /// Whether no work at all counts as within it. That is the only atom.
    pub admits_none: bool,
}

/// That the chain ends within, or else beyond, the allowance of the group in which it ends.
pub(crate) struct LifetimeEvent {
    /// A group with none never counts.
    pub allowances: Vec<Option<Allowance>>,
    pub beyond: bool,
}

/// `P[N ≥ k]` and `P[N < k]`, for one `k` after another.
struct StepCount {
    mean: f64,
    /// Held only while `k` is near the mean.
    weights: Option<Poisson>,
    fewer: f64,
}

impl StepCount {
    fn next(&mut self, k: u64) -> [f64; 2] {
        if self.mean <= 0.0 {
            return [0.0, 1.0];
        } else if (k as f64) < self.mean.sqrt() * (self.mean.sqrt() - 40.0) {
            return [1.0, 0.0];
        }
        let (weight, more) = self
            .weights
            .get_or_insert_with(|| Poisson::new(self.mean))
            .instant(k - 1);
        self.fewer += weight;
        if more == 0.0 {
            (self.mean, self.weights) = (0.0, None);
        }
        [more, self.fewer]
    }
}

struct LifetimeSum<'a> {
    event: &'a LifetimeEvent,
    counts: Vec<StepCount>,
    sum: f64,
    /// The most that a later end can be within its allowance.
    within: f64,
}

impl<'a> LifetimeSum<'a> {
    fn new(event: &'a LifetimeEvent, rate: f64) -> Self {
        let count = |allowance: &Option<Allowance>| StepCount {
            mean: allowance.map_or(0.0, |allowance| rate * allowance.work),
            weights: None,
            fewer: 0.0,
        };
        let counts = event.allowances.iter().map(count).collect();
        Self {
            event,
            counts,
            sum: 0.0,
            within: 0.0,
        }
    }

    /// Adds what has `ended` in each group in step `k`.
    fn add(&mut self, k: u64, ended: &[f64]) {
        self.within = f64::from(k == 0);
        for ((allowance, count), ended) in self
            .event
            .allowances
            .iter()
            .zip(&mut self.counts)
            .zip(ended)
        {
            let Some(Allowance { admits_none, .. }) = *allowance else {
                continue;
            };
            let chances = match k {
                0 => [admits_none, !admits_none].map(f64::from),
                _ => count.next(k),
            };
            self.sum += ended * chances[usize::from(self.event.beyond)];
            self.within = self.within.max(chances[0]);
        }
    }

    /// The sum and what it may lack, if the chain has not yet ended with the probability `left`.
    fn bounds(&self, left: f64) -> [f64; 2] {
        let surely_beyond = left * (1.0 - self.within).max(0.0);
        [
            self.sum + f64::from(self.event.beyond) * surely_beyond,
            left * self.within,
        ]
    }
}

/// The probability of each event. `ends` has the absorbing states, each with its group.
pub(crate) fn lifetime_probabilities(
    chain: &Chain<impl Operator>,
    ends: &[(usize, usize)],
    events: &[LifetimeEvent],
    demand: Demand,
    control: &Control,
) -> Result<Vec<Answer>, SolveError> {
    let generator = &*chain.generator;
    let uniformized = Uniformized::new(generator);
    let (per_step, guarantee) = match control.certify {
        true => (
            4.0 * f64::EPSILON + generator.balance_error(),
            Guarantee::Bound,
        ),
        false => (3.0 * f64::EPSILON, Guarantee::Estimate),
    };
    let mut sums = Vec::from_iter(
        events
            .iter()
            .map(|event| LifetimeSum::new(event, uniformized.rate)),
    );
    let means = sums
        .iter()
        .flat_map(|sum| &sum.counts)
        .map(|count| count.mean);
    let longest = means.filter(|mean| mean.is_finite()).fold(0.0, f64::max);
    let (mut x, mut next) = (chain.start(), vec![0.0; generator.states()]);
    let mut ended = vec![0.0; events.first().map_or(0, |event| event.allowances.len())];
    let step_work = generator.edges() + 2 * x.len() + 4 * ended.len() * events.len();
    let (mut k, step_work) = (0, step_work as f64);
    loop {
        ended.fill(0.0);
        for &(state, group) in ends {
            ended[group] += std::mem::take(&mut x[state]);
        }
        sums.iter_mut().for_each(|sum| sum.add(k, &ended));
        if k % PERIOD == 0 {
            let left = crate::vector::total(&x);
            let bounds = sums.iter().map(|sum| sum.bounds(left));
            if bounds
                .clone()
                .all(|[sum, rest]| rest <= cut_for(demand, sum))
            {
                let rounding = per_step * (k + 20) as f64 + f64::EPSILON * ends.len() as f64;
                let sums = bounds.map(|[sum, rest]| PartialSum {
                    sum,
                    rest,
                    rounding,
                    guarantee,
                });
                return Ok(sums
                    .map(|sum| Answer::by(&[NAME], sum.expectation()))
                    .collect());
            }
            let steps = (k as f64).max(longest * f64::from(k as f64 * step_work > TRIAL_WORK));
            let held = sums
                .iter()
                .flat_map(|sum| &sum.counts)
                .filter(|count| count.weights.is_some());
            let bytes = held.count() as f64 * 0.5 * weight_bytes(k as f64);
            PassCost {
                work: steps * step_work,
                steps,
                bytes,
            }
            .admit(NAME, demand, control)?;
            control.report(Progress::Stepping {
                method: NAME,
                done: k,
                total: k.max(longest as u64),
            });
        }
        uniformized.step(&x, &mut next);
        std::mem::swap(&mut x, &mut next);
        k += 1;
    }
}
