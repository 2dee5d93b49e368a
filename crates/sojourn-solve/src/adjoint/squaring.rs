//! The gradient by scaling and squaring, for small stiff chains.
//!
//! The derivative by the rate from `i` to `j` is `F[j, i] - F[i, i]`, where the matrix
//! `F(t) = ∫ u(t - s) p(s) ds` is a block of the exponential of a block-triangular matrix (Van Loan,
//! 1978). It doubles as `F(2h) = P(h) F(h) + F(h) P(h)`, plus `u(h) τ(h)` for a cumulative reward,
//! with `τ` the mean times. The last subtraction can lose as many digits as `Λ t` has, so the work
//! is done again in double-double. The same sums over the sizes of the rewards bound the rounding.

use std::ops::{Add, Div, Mul, Sub};
use std::sync::Arc;

use crate::number::Precise;
use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};
use sojourn_base::parallel;

use super::timed::{Table, Timed};
use super::{QUAD_ROUNDING, ROUNDED_RATES, heaviest};
use crate::{Control, Progress, Span};

pub(super) const NAME: &str = "adjoint squaring";

/// The terms of the series for the first step, in which at most 1/8 of a jump is expected.
const TERMS: usize = 22;
const MOST_STATES: usize = 5000;
/// Smaller probabilities become 0, so that no product of two is subnormal.
const FLUSH: f64 = 1e-140;

trait Number:
    Copy
    + Send
    + Sync
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    const ROUNDING: f64;

    fn rounded(self) -> f64;

    /// Adds `a b` to `out`. All are stored by rows of `width` entries, and `b` is square.
    fn multiply(a: &[Self], b: &[Self], width: usize, out: &mut [Self]);
}

impl Number for f64 {
    const ROUNDING: f64 = f64::EPSILON;

    fn rounded(self) -> f64 {
        self
    }

    fn multiply(a: &[Self], b: &[Self], width: usize, out: &mut [Self]) {
        let view = |matrix| {
            ArrayView2::from_shape((<[f64]>::len(matrix) / width, width), matrix)
                .expect("whole rows")
        };
        let mut out = ArrayViewMut2::from_shape((a.len() / width, width), out).expect("whole rows");
        general_mat_mul(1.0, &view(a), &view(b), 1.0, &mut out);
    }
}

impl Number for Precise {
    const ROUNDING: f64 = QUAD_ROUNDING;

    fn rounded(self) -> f64 {
        self.0
    }

    fn multiply(a: &[Self], b: &[Self], width: usize, out: &mut [Self]) {
        for (a, out) in a.chunks(width).zip(out.chunks_mut(width)) {
            a.iter()
                .zip(b.chunks(width))
                .for_each(|(&factor, b)| add_scaled(out, factor, b));
        }
    }
}

fn add_scaled<T: Number>(out: &mut [T], factor: T, x: &[T]) {
    if factor.rounded() != 0.0 {
        out.iter_mut()
            .zip(x)
            .for_each(|(out, &x)| *out = *out + factor * x);
    }
}

fn total<T: Number>(x: &[T]) -> T {
    x.iter().fold(0.0.into(), |sum, &x| sum + x)
}

fn zeros<T: Number>(len: usize) -> Vec<T> {
    vec![0.0.into(); len]
}

/// Adds `a b` to `out`, in parallel bands.
fn add_product<T: Number>(out: &mut [T], a: &[T], b: &[T], width: usize) {
    let band = width * (width / 8).clamp(16, 128);
    parallel::for_each(out.chunks_mut(band).zip(a.chunks(band)), |(out, a)| {
        T::multiply(a, b, width, out)
    });
}

/// A power of 2 above every exit rate, so that dividing by it is exact.
fn rate(problem: &Timed) -> f64 {
    2.0_f64.powi(problem.rate().log2().ceil() as i32)
}

/// Even a path through every state has few jumps in the first step.
fn squarings(problem: &Timed) -> i32 {
    (8.0 * (rate(problem) * problem.time + problem.reward.len() as f64))
        .log2()
        .ceil() as i32
}

/// The work in doubles and in double-double, in edges of a sparse product; infinite if too large.
pub(super) fn work(problem: &Timed, control: &Control) -> [f64; 2] {
    let states = problem.reward.len();
    let products = (states as f64).powi(3) * f64::from(squarings(problem));
    let fits = |bytes: usize| {
        states <= MOST_STATES
            && rate(problem) * problem.time < 1e100
            && control.afford(NAME, bytes * states * states).is_ok()
    };
    [(40, 1.0), (72, 20.0)].map(|(bytes, cost)| {
        if fits(bytes) {
            cost * products + 1e5
        } else {
            f64::INFINITY
        }
    })
}

/// The solution over one length of time.
struct Blocks<T> {
    /// `P`, by rows.
    power: Vec<T>,
    /// `F`, by rows; empty if there is no reward.
    mixed: Vec<T>,
    /// The integral of `P r`.
    earned: Vec<T>,
    times: Vec<T>,
}

impl<T: Number> Blocks<T> {
    /// The series of uniformization over a short `step`.
    fn first(problem: &Timed, reward: &[T], step: f64) -> Self {
        let (rows, states, rate) = (&problem.rows, problem.rows.states(), rate(problem));
        let stay = |state| {
            rows.row(state)
                .fold(T::from(1.0), |stay, (_, out)| stay - (out / rate).into())
        };
        let stays: Vec<T> = (0..states).map(stay).collect();
        let jumps = |state| {
            rows.row(state)
                .map(|(target, out)| (target, T::from(out / rate)))
                .chain([(state, stays[state])])
        };
        let forward = |x: &Vec<T>| {
            let mut next = zeros::<T>(states);
            for state in (0..states).filter(|&state| x[state].rounded() != 0.0) {
                jumps(state)
                    .for_each(|(target, share)| next[target] = next[target] + x[state] * share);
            }
            Some(next)
        };
        let backward = |u: &Vec<T>| {
            Some(
                (0..states)
                    .map(|state| {
                        jumps(state).fold(0.0.into(), |sum: T, (target, share)| {
                            sum + share * u[target]
                        })
                    })
                    .collect(),
            )
        };
        let mut instant = vec![T::from(1.0)];
        (1..=TERMS)
            .for_each(|k| instant.push(instant[k - 1] * (rate * step).into() / (k as f64).into()));
        let whole = total(&instant);
        instant
            .iter_mut()
            .for_each(|weight| *weight = *weight / whole);
        let cumulative: Vec<T> = (1..=TERMS)
            .map(|k| total(&instant[k..]) / rate.into())
            .collect();
        let weights = if problem.span == Span::Instant {
            &instant
        } else {
            &cumulative
        };
        let series = |weights: &[T], terms: &[Vec<T>]| {
            let mut sum = zeros(states);
            weights
                .iter()
                .zip(terms)
                .for_each(|(&weight, term)| add_scaled(&mut sum, weight, term));
            sum
        };
        let walk = |start: Vec<T>| {
            Vec::from_iter(std::iter::successors(Some(start), &forward).take(TERMS))
        };
        let from = |state: usize| {
            series(
                &instant,
                &walk(
                    (0..states)
                        .map(|other| f64::from(other == state).into())
                        .collect(),
                ),
            )
        };
        let power = parallel::map(0..states, from)
            .into_iter()
            .flatten()
            .collect();
        let ahead = walk(problem.chain.start().into_iter().map(T::from).collect());
        let mut blocks = Self {
            power,
            mixed: zeros(states * reward.len()),
            earned: Vec::new(),
            times: series(&cumulative, &ahead),
        };
        if !reward.is_empty() {
            let behind =
                Vec::from_iter(std::iter::successors(Some(reward.to_vec()), backward).take(TERMS));
            blocks.earned = series(&cumulative, &behind);
            for (k, u) in behind.iter().enumerate() {
                let x = series(&weights[k + 1..], &ahead);
                blocks
                    .mixed
                    .chunks_mut(states)
                    .zip(u)
                    .for_each(|(row, &u)| add_scaled(row, u / rate.into(), &x));
            }
        }
        blocks
    }

    /// `P u`.
    fn apply(&self, u: &[T]) -> Vec<T> {
        let dot = |row: &[T]| {
            row.iter()
                .zip(u)
                .fold(T::from(0.0), |sum, (&p, &u)| sum + p * u)
        };
        self.power.chunks(self.times.len()).map(dot).collect()
    }

    /// `x P`.
    fn advance(&self, x: &[T]) -> Vec<T> {
        let mut next = zeros(x.len());
        T::multiply(x, &self.power, x.len(), &mut next);
        next
    }

    fn double(&mut self, span: Span) {
        let states = self.times.len();
        if !self.mixed.is_empty() {
            let mut mixed = zeros(states * states);
            add_product(&mut mixed, &self.power, &self.mixed, states);
            add_product(&mut mixed, &self.mixed, &self.power, states);
            if span == Span::Cumulative {
                mixed
                    .chunks_mut(states)
                    .zip(&self.earned)
                    .for_each(|(row, &earned)| add_scaled(row, earned, &self.times));
                let later = self.apply(&self.earned);
                add_scaled(&mut self.earned, 1.0.into(), &later);
            }
            self.mixed = mixed;
        }
        let later = self.advance(&self.times);
        add_scaled(&mut self.times, 1.0.into(), &later);
        let mut power = zeros(states * states);
        add_product(&mut power, &self.power, &self.power, states);
        // Otherwise the error of a row's sum would double every time.
        for row in power.chunks_mut(states) {
            let scale = T::from(1.0) / total(row);
            row.iter_mut().for_each(|p| {
                *p = if p.rounded() < FLUSH {
                    0.0.into()
                } else {
                    *p * scale
                }
            });
        }
        self.power = power;
    }
}

/// The solution over the whole time.
struct Outcome<T> {
    mixed: Vec<T>,
    /// The value from each state.
    values: Vec<T>,
    /// The derivative by each reward.
    occupancy: Vec<f64>,
}

/// With no reward, it finds the occupancy alone.
fn run<T: Number>(problem: &Timed, reward: &[T], control: &Control) -> Outcome<T> {
    let count = squarings(problem);
    let mut blocks = Blocks::first(problem, reward, problem.time / 2.0_f64.powi(count));
    for done in 0..count {
        blocks.double(problem.span);
        (control.progress)(Progress::Stepping {
            method: NAME,
            done: done as u64,
            total: count as u64,
        });
    }
    let (values, occupancy) = match problem.span {
        Span::Instant => (
            blocks.apply(reward),
            blocks.advance(&Vec::from_iter(
                problem.chain.start().into_iter().map(T::from),
            )),
        ),
        Span::Cumulative => (blocks.earned, blocks.times),
    };
    Outcome {
        mixed: blocks.mixed,
        values,
        occupancy: occupancy.into_iter().map(T::rounded).collect(),
    }
}

/// `gross` is the outcome for the sizes of the rewards.
fn tabulate<T: Number>(problem: &Timed, net: &Outcome<T>, gross: &Outcome<f64>) -> Table {
    let (rows, states, count) = (&problem.rows, problem.rows.states(), squarings(problem));
    let whole = if problem.span == Span::Instant {
        1.0
    } else {
        problem.time
    };
    let flushed = if problem.time == 0.0 {
        0.0
    } else {
        whole * FLUSH * states as f64 * 2.0_f64.powi(count + 2)
    };
    let range = problem.range();
    // A number near `exp(-a)` moves by `a` times any relative change of the rates.
    let error = |value: f64, size: f64, most: f64| {
        let decay = (most / size).max(1.0).ln().min(400.0);
        T::ROUNDING * f64::from(count + 8) * ((states + 8) as f64 + decay) * size
            + ROUNDED_RATES * (2.0 + decay) * value.abs()
    };
    let edges = (0..states).flat_map(|from| {
        rows.row(from)
            .map(move |(to, _)| (to * states + from, from * states + from))
    });
    let rates = edges.map(|(there, here)| {
        let value = (net.mixed[there] - net.mixed[here]).rounded();
        [
            value,
            error(
                value,
                gross.mixed[there] + gross.mixed[here],
                range * whole * problem.time,
            ) + flushed * range * problem.time,
        ]
    });
    let starts = net.values.iter().zip(&gross.values).map(|(value, &size)| {
        [
            value.rounded(),
            error(value.rounded(), size, range * whole) + flushed * range,
        ]
    });
    let rewards = net
        .occupancy
        .iter()
        .map(|&share| [share, error(share, share, whole) + flushed]);
    Table {
        rows: Arc::clone(rows),
        rates: rates.collect(),
        rewards: rewards.collect(),
        starts: starts.collect(),
    }
}

/// The table, and whether it took double-double because the one in doubles was not `enough`.
pub(super) fn solve(
    problem: &Timed,
    enough: impl Fn(&Table) -> bool,
    control: &Control,
) -> (Table, bool) {
    // Less the usual reward, an availability near 1 is a small number with all its digits.
    let usual = problem.reward[heaviest(&run::<f64>(problem, &[], control).occupancy)];
    let reward: Vec<f64> = problem.reward.iter().map(|reward| reward - usual).collect();
    let gross = run(
        problem,
        &Vec::from_iter(reward.iter().map(|reward| reward.abs())),
        control,
    );
    let table = if reward.iter().all(|&reward| reward >= 0.0) {
        tabulate(problem, &gross, &gross)
    } else {
        tabulate(problem, &run(problem, &reward, control), &gross)
    };
    if enough(&table) {
        return (table, false);
    }
    let exact: Vec<Precise> = problem
        .reward
        .iter()
        .map(|&reward| Precise::from(reward) - Precise::from(usual))
        .collect();
    (
        tabulate(problem, &run(problem, &exact, control), &gross),
        true,
    )
}
