//! The gradient by scaling and squaring, for small stiff chains.
//!
//! The derivative by the rate from `i` to `j` is `F[j, i] - F[i, i]`, where the matrix
//! `F(t) = ∫ u(t - s) p(s) ds` is a block of the exponential of a block-triangular matrix (Van Loan,
//! 1978). It doubles as `F(2h) = P(h) F(h) + F(h) P(h)`, plus `u(h) τ(h)` for a cumulative reward,
//! with `τ` the mean times. The last subtraction can lose as many digits as `Λ t` has, so the work
//! is done again in double-double. The same sums over the sizes of the rewards bound the rounding.

use std::sync::Arc;

use sojourn_chain::Cost;

use super::problem::{TimedProblem, TimedSolution};
use crate::backward::functional::{Ball, ROUNDED_RATES, heaviest};
use crate::number::Precise;
use crate::squaring::{
    self, Exponential, Real, add_product, add_scaled, series, short_weights, zeros,
};
use crate::{Control, Progress, Span};

pub(super) const NAME: &str = "adjoint squaring";

/// The terms of the series for the first step, in which at most 1/8 of a jump is expected.
const TERMS: usize = 23;
/// A proof takes this many,
const PROVEN_TERMS: usize = 32;
/// and this bounds what they leave out of any block, with room to spare: `(1/8)^31 / 31!` is 1.2e-62.
const LEFT_OUT: f64 = 1e-58;
const MOST_STATES: usize = 5000;
/// Smaller probabilities become 0, so that no product of two is subnormal.
const FLUSH: f64 = 1e-140;

/// A power of 2 above every exit rate, so that dividing by it is exact.
fn rate(problem: &TimedProblem) -> f64 {
    2.0_f64.powi(problem.rate().log2().ceil() as i32)
}

fn squarings(problem: &TimedProblem) -> i32 {
    squaring::squarings(problem.reward.len(), rate(problem) * problem.time)
}

pub(super) fn applies(problem: &TimedProblem) -> bool {
    problem.reward.len() <= MOST_STATES && rate(problem) * problem.time < 1e100
}

/// In doubles, and in double-double.
pub(super) fn costs(problem: &TimedProblem) -> [Cost; 2] {
    let states = problem.reward.len();
    let products = (states as f64).powi(3) * f64::from(squarings(problem));
    [(40, 1.0), (88, 20.0)]
        .map(|(bytes, cost)| Cost::new(NAME, cost * products + 1e5, bytes * states * states))
}

/// Bounds the relative error of any entry in double-double, where no reward is negative.
///
/// Each term of the first step multiplies by a row of `P`, whose diagonal is at least a half. Then
/// each squaring doubles the relative error, and adds that of its own sums.
pub(super) fn worst_rounding(problem: &TimedProblem) -> f64 {
    let (rows, of_rates) = (&problem.rows, problem.chain.generator.rate_error());
    let degree = (0..rows.states()).map(|state| rows.row(state).len()).max();
    let of_term = (3 * degree.unwrap_or(0) + 12) as f64 * Precise::ROUNDING + of_rates;
    let of_sums = (2 * rows.states() + 4) as f64 * Precise::ROUNDING;
    (2.0_f64.powi(squarings(problem) + 1) * (PROVEN_TERMS as f64 * of_term + of_sums)).exp_m1()
}

/// The solution over one length of time.
struct Blocks<T> {
    exponential: Exponential<T>,
    /// `F`, by rows; empty if there is no reward.
    mixed: Vec<T>,
    /// The integral of `P r`, which only a cumulative reward keeps up.
    values: Vec<T>,
}

impl<T: Real> Blocks<T> {
    /// The series of uniformization over a short `step`.
    fn first(problem: &TimedProblem, start: &[T], reward: &[T], step: f64) -> Self {
        let (rows, states, rate) = (&problem.rows, problem.rows.states(), rate(problem));
        let stay = |state| {
            (rows.row(state)).fold(T::from(1.0), |stay, (_, out)| stay - (out / rate).into())
        };
        let stays: Vec<T> = (0..states).map(stay).collect();
        let jumps = |state| {
            let away = (rows.row(state)).map(|(target, out)| (target, T::from(out / rate)));
            away.chain([(state, stays[state])])
        };
        let forward = |x: &[T]| {
            let mut next = zeros::<T>(states);
            for state in (0..states).filter(|&state| x[state].rounded() != 0.0) {
                jumps(state).for_each(|(to, share)| next[to] = next[to] + x[state] * share);
            }
            next
        };
        let backward = |u: &[T]| {
            let mean =
                |state| jumps(state).fold(T::from(0.0), |sum, (to, share)| sum + share * u[to]);
            Vec::from_iter((0..states).map(mean))
        };
        let terms = if problem.certify { PROVEN_TERMS } else { TERMS };
        let short = short_weights(T::from(rate * step), terms);
        let mut blocks = Self {
            exponential: Exponential::new(start.to_vec(), step, &short, forward),
            mixed: zeros(states * reward.len()),
            values: Vec::new(),
        };
        if !reward.is_empty() {
            let [instant, shares] = short;
            let cumulative = Vec::from_iter(shares.into_iter().map(|share| share * step.into()));
            blocks.values = series(reward.to_vec(), &cumulative, backward);
            let weights = if problem.span == Span::Instant {
                instant
            } else {
                cumulative
            };
            (1..terms).fold(reward.to_vec(), |u, k| {
                let x = series(start.to_vec(), &weights[k..], forward);
                let rows = blocks.mixed.chunks_mut(states).zip(&u);
                rows.for_each(|(row, &u)| add_scaled(row, u / rate.into(), &x));
                backward(&u)
            });
        }
        blocks
    }

    /// `P u`.
    fn apply(&self, u: &[T]) -> Vec<T> {
        let dot = |row: &[T]| (row.iter().zip(u)).fold(T::from(0.0), |sum, (&p, &u)| sum + p * u);
        let Exponential { power, times } = &self.exponential;
        power.chunks(times.len()).map(dot).collect()
    }

    fn double(&mut self, problem: &TimedProblem) {
        let Exponential { power, times } = &self.exponential;
        if !self.mixed.is_empty() {
            let mut mixed = zeros(power.len());
            add_product(&mut mixed, power, &self.mixed, times.len());
            add_product(&mut mixed, &self.mixed, power, times.len());
            if problem.span == Span::Cumulative {
                let rows = mixed.chunks_mut(times.len()).zip(&self.values);
                rows.for_each(|(row, &earned)| add_scaled(row, earned, times));
                let later = self.apply(&self.values);
                add_scaled(&mut self.values, 1.0.into(), &later);
            }
            self.mixed = mixed;
        }
        self.exponential.double();
        // In the worst case, which a proof must take, this would double the error once more.
        if !problem.certify {
            self.exponential.normalise(FLUSH);
        }
    }
}

/// The solution over the whole time.
struct Exponentiated<T> {
    mixed: Vec<T>,
    values: Vec<T>,
    /// The derivative by each reward.
    occupancy: Vec<f64>,
}

/// With no reward, it finds the occupancy alone.
fn run<T: Real>(problem: &TimedProblem, reward: &[T], control: &Control) -> Exponentiated<T> {
    let (count, start) = (
        squarings(problem),
        Vec::from_iter(problem.chain.start().into_iter().map(T::from)),
    );
    let mut blocks = Blocks::first(problem, &start, reward, problem.time / 2.0_f64.powi(count));
    for done in 0..count {
        blocks.double(problem);
        control.report(Progress::Stepping {
            method: NAME,
            done: done as u64,
            total: count as u64,
        });
    }
    let (values, occupancy) = match problem.span {
        Span::Instant => (blocks.apply(reward), blocks.exponential.advance(&start)),
        Span::Cumulative => (blocks.values, blocks.exponential.times),
    };
    Exponentiated {
        mixed: blocks.mixed,
        values,
        occupancy: occupancy.into_iter().map(T::rounded).collect(),
    }
}

/// `gross` is for the sizes of the rewards, and `unit` the relative error of one operation in `net`.
fn tabulate<T: Real, G: Real>(
    problem: &TimedProblem,
    net: &Exponentiated<T>,
    gross: &Exponentiated<G>,
    unit: f64,
) -> TimedSolution {
    let (rows, states, count) = (&problem.rows, problem.rows.states(), squarings(problem));
    let (whole, range) = (problem.whole(), problem.range());
    let proven = problem.certify.then(|| 1.01 * worst_rounding(problem));
    let of_step = FLUSH * states as f64 + proven.map_or(0.0, |_| LEFT_OUT);
    let lost = f64::from(problem.time > 0.0) * whole * of_step * 2.0_f64.powi(count + 2);
    // `most` is the largest that a value of its kind can be, as a multiple of `whole`.
    let ball = |value: f64, size: f64, most: f64| {
        // A number near `exp(-a)` moves by `a` times any relative change of the rates.
        let decay = (most * whole / size).max(1.0).ln().min(400.0);
        let likely = unit * f64::from(count + 8) * ((states + 8) as f64 + decay);
        let of_rates = ROUNDED_RATES * (2.0 + decay) * value.abs();
        Ball::new(
            value,
            proven.unwrap_or(likely) * size + of_rates + lost * most,
        )
    };
    let wanted = 0..if problem.differentiates { states } else { 0 };
    let edges = (wanted.clone()).flat_map(|from| {
        (rows.row(from)).map(move |(to, _)| (to * states + from, from * states + from))
    });
    let rates = edges.map(|(there, here)| {
        let size = gross.mixed[there].rounded() + gross.mixed[here].rounded();
        ball(
            (net.mixed[there] - net.mixed[here]).rounded(),
            size,
            range * problem.time,
        )
    });
    let values = net.values.iter().zip(&gross.values);
    TimedSolution {
        rows: Arc::clone(rows),
        rates: rates.collect(),
        rewards: (net.occupancy[wanted]
            .iter()
            .map(|&share| ball(share, share, 1.0)))
        .collect(),
        values: (values.map(|(value, size)| ball(value.rounded(), size.rounded(), range)))
            .collect(),
    }
}

pub(super) fn solve(problem: &TimedProblem, precisely: bool, control: &Control) -> TimedSolution {
    // Less the usual reward, an availability near 1 is a small number with all its digits.
    let usual = match problem.differentiates {
        true => problem.reward[heaviest(&run::<f64>(problem, &[], control).occupancy)],
        false => 0.0,
    };
    let exact =
        Vec::from_iter((problem.reward.iter()).map(|&reward| Precise::from(reward) - usual.into()));
    let rounded = Vec::from_iter(exact.iter().map(|reward| reward.0));
    let sizes = Vec::from_iter(rounded.iter().map(|reward| reward.abs()));
    if problem.certify {
        // The error of a reward counts as the rounding of one that is so much larger.
        let rounding = worst_rounding(problem);
        let size = |(state, reward): (usize, &Precise)| {
            reward.abs() + (problem.reward_error(state) / rounding).into()
        };
        return both(
            problem,
            &exact,
            &Vec::from_iter(exact.iter().enumerate().map(size)),
            control,
        );
    } else if precisely {
        return tabulate(
            problem,
            &run(problem, &exact, control),
            &run(problem, &sizes, control),
            Precise::ROUNDING,
        );
    }
    both(problem, &rounded, &sizes, control)
}

/// Solves for a reward and for its sizes, unless those are the same.
fn both<T: Real + PartialEq>(
    problem: &TimedProblem,
    reward: &[T],
    sizes: &[T],
    control: &Control,
) -> TimedSolution {
    let gross = run(problem, sizes, control);
    let net = (reward != sizes).then(|| run(problem, reward, control));
    tabulate(
        problem,
        net.as_ref().unwrap_or(&gross),
        &gross,
        if problem.certify {
            Precise::ROUNDING
        } else {
            f64::EPSILON
        },
    )
}
