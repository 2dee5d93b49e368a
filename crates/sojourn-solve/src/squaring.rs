//! Dense scaling and squaring without subtraction (Xue and Ye, 2013).
//!
//! For a step `h = t / 2^s`, `P(h) = exp(Q h)` is a short series in the uniformized chain, which has
//! no negative entry. Then `P(2h) = P(h)²`, and the mean times in the states are
//! `τ(2h) = τ(h) + τ(h) P(h)`. The cost grows with `log(Λ t)`, and every entry keeps a small
//! relative error. Matrices are stored by rows.

use std::ops::{Add, Div, Mul, Sub};

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};
use sojourn_base::parallel;

use crate::number::Precise;

pub(crate) trait Real:
    Copy
    + Send
    + Sync
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// The rows in one task.
    const BAND: usize;

    fn rounded(self) -> f64;

    fn total(x: &[Self]) -> Self {
        x.iter().fold(0.0.into(), |sum, &x| sum + x)
    }

    /// Adds `a b` to `out`. All have rows of `width` entries, and `b` is square.
    fn multiply(a: &[Self], b: &[Self], width: usize, out: &mut [Self]) {
        for (a, out) in a.chunks(width).zip(out.chunks_mut(width)) {
            for (&factor, b) in a
                .iter()
                .zip(b.chunks(width))
                .filter(|it| it.0.rounded() != 0.0)
            {
                // The matrix of a chain without cycles is half empty.
                let terms = out.iter_mut().zip(b).filter(|it| it.1.rounded() != 0.0);
                terms.for_each(|(out, &b)| *out = *out + factor * b);
            }
        }
    }
}

impl Real for f64 {
    const BAND: usize = 128;

    fn rounded(self) -> f64 {
        self
    }

    fn total(x: &[f64]) -> f64 {
        crate::vector::total(x)
    }

    fn multiply(a: &[f64], b: &[f64], width: usize, out: &mut [f64]) {
        let (shape, whole) = ((a.len() / width, width), "the slices hold whole rows");
        let a = ArrayView2::from_shape(shape, a).expect(whole);
        let b = ArrayView2::from_shape((width, width), b).expect(whole);
        let mut out = ArrayViewMut2::from_shape(shape, out).expect(whole);
        general_mat_mul(1.0, &a, &b, 1.0, &mut out);
    }
}

impl Real for Precise {
    const BAND: usize = 8;

    fn rounded(self) -> f64 {
        self.0
    }
}

pub(crate) fn zeros<T: Real>(len: usize) -> Vec<T> {
    vec![0.0.into(); len]
}

pub(crate) fn add_scaled<T: Real>(out: &mut [T], factor: T, x: &[T]) {
    if factor.rounded() != 0.0 {
        (out.iter_mut().zip(x)).for_each(|(out, &x)| *out = *out + factor * x);
    }
}

pub(crate) fn add_product<T: Real>(out: &mut [T], a: &[T], b: &[T], width: usize) {
    let bands = out
        .chunks_mut(T::BAND * width)
        .zip(a.chunks(T::BAND * width));
    parallel::for_each(bands, |(out, a)| T::multiply(a, b, width, out));
}

/// `Σ weights[k] x[k]`, where `x[0]` is `start` and `next` makes each from the one before.
pub(crate) fn series<T: Real>(
    start: Vec<T>,
    weights: &[T],
    next: impl Fn(&[T]) -> Vec<T>,
) -> Vec<T> {
    let mut sum = zeros(start.len());
    weights.iter().fold(start, |x, &weight| {
        add_scaled(&mut sum, weight, &x);
        next(&x)
    });
    sum
}

/// So many that a step has 1/8 of a jump, and that even a path through every state has few in one.
pub(crate) fn squarings(states: usize, steps: f64) -> i32 {
    (8.0 * (steps + states as f64)).log2().ceil() as i32
}

/// `P[N = k]` and `P[N > k] / mean` for `k` below `terms`, where `N` is a Poisson count of a small mean.
pub(crate) fn short_weights<T: Real>(mean: T, terms: usize) -> [Vec<T>; 2] {
    let mut instant = vec![T::from(1.0)];
    (1..terms).for_each(|k| instant.push(instant[k - 1] * mean / (k as f64).into()));
    let whole = (instant.iter().rev()).fold(T::from(0.0), |sum, &term| sum + term);
    instant.iter_mut().for_each(|term| *term = *term / whole);
    let mut cumulative = zeros(terms + 1);
    for k in (0..terms).rev() {
        cumulative[k] = cumulative[k + 1] + instant[k] / (k as f64 + 1.0).into();
    }
    cumulative.pop();
    [instant, cumulative]
}

pub(crate) struct Exponential<T> {
    /// `P(h)`.
    pub power: Vec<T>,
    /// `τ(h)`.
    pub times: Vec<T>,
}

impl<T: Real> Exponential<T> {
    /// The series over a short `step`, from its [`short_weights`] and the step of the uniformized chain.
    pub fn new(
        start: Vec<T>,
        step: f64,
        [instant, cumulative]: &[Vec<T>; 2],
        forward: impl Fn(&[T]) -> Vec<T> + Sync,
    ) -> Self {
        let states = start.len();
        let mut power = zeros(states * states);
        let bands = power
            .chunks_mut(T::BAND * states)
            .zip((0..).step_by(T::BAND));
        parallel::for_each(bands, |(band, first): (&mut [T], usize)| {
            for (state, row) in (first..).zip(band.chunks_mut(states)) {
                sojourn_base::checkpoint();
                row[state] = 1.0.into();
                row.copy_from_slice(&series(row.to_vec(), instant, &forward));
            }
        });
        let shares = series(start, cumulative, &forward).into_iter();
        let times = shares.map(|share| share * step.into()).collect();
        Self { power, times }
    }

    /// `x P(h)`.
    pub fn advance(&self, x: &[T]) -> Vec<T> {
        let mut next = zeros(x.len());
        (x.iter().zip(self.power.chunks(x.len())))
            .for_each(|(&x, row)| add_scaled(&mut next, x, row));
        next
    }

    /// Goes from `h` to `2h`.
    pub fn double(&mut self) {
        let later = self.advance(&self.times);
        add_scaled(&mut self.times, 1.0.into(), &later);
        let mut squared = zeros(self.power.len());
        add_product(&mut squared, &self.power, &self.power, later.len());
        self.power = squared;
    }

    /// Scales each row back to a sum of 1, or the error of that sum would double every time.
    /// Entries below `flush` become 0, so that no product of two is subnormal.
    pub fn normalise(&mut self, flush: f64) {
        let states = self.times.len();
        parallel::for_each(self.power.chunks_mut(128 * states), |band| {
            for row in band.chunks_mut(states) {
                let total = T::total(row);
                let scaled = |p: T| {
                    if p.rounded() < flush {
                        0.0.into()
                    } else {
                        p / total
                    }
                };
                row.iter_mut().for_each(|p| *p = scaled(*p));
            }
        });
    }
}
