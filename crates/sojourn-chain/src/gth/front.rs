//! Eliminates the first states of one dense front.

use std::ops::{Add, Div, Mul, Range};

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, s};
use num_complex::Complex64;
use sojourn_base::{checkpoint, parallel};

use crate::number::{Precise, Wide};
use crate::vectorised;

/// The pivots whose updates are applied together, as one matrix product.
const PANEL: usize = 48;
/// Fewer operations are not worth another thread.
const LEAST_SHARED: usize = 16_000;

/// A number that elimination can work in.
pub trait FrontEntry:
    Copy
    + Send
    + Sync
    + PartialEq
    + From<f64>
    + Add<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// The rows in one task.
    const BAND: usize = 128;
    /// Whether the kernel is worth a choice of vector instructions for each row.
    const VECTORISED: bool = false;

    /// 0 in place of a number whose products would be slow subnormals.
    #[inline(always)]
    fn flushed(self) -> Self {
        self
    }

    fn divide(row: &mut [Self], pivot: Self) {
        row.iter_mut().for_each(|rate| *rate = *rate / pivot);
    }

    /// Takes the `pivots`, whose rows are the `panel`, out of some later `rows`.
    fn update(rows: &mut [Self], panel: &[Self], size: usize, pivots: Range<usize>) {
        (rows.chunks_exact_mut(size)).for_each(|row| bypass(row, panel, pivots.start, size));
    }
}

impl FrontEntry for Wide {}

impl FrontEntry for Precise {
    const VECTORISED: bool = true;
}

impl FrontEntry for f64 {
    fn update(rows: &mut [f64], panel: &[f64], size: usize, Range { start, end }: Range<usize>) {
        let is_small = end - start < 4 || size - end < 16;
        let until = if is_small { size } else { end };
        (rows.chunks_exact_mut(size)).for_each(|row| bypass(row, panel, start, until));
        if !is_small {
            let shape = "the slices hold whole rows";
            let mut rows = ArrayViewMut2::from_shape((rows.len() / size, size), rows).expect(shape);
            let panel = ArrayView2::from_shape((end - start, size), panel).expect(shape);
            let (left, mut rest) = rows.multi_slice_mut((s![.., start..end], s![.., end..]));
            general_mat_mul(1.0, &left, &panel.slice(s![.., end..]), 1.0, &mut rest);
        }
    }
}

/// Complex terms may cancel. But each pivot is still the sum of the ways out of its state, so a
/// fast rate never has to cancel against itself.
impl FrontEntry for Complex64 {
    const BAND: usize = 8;
    const VECTORISED: bool = true;

    #[inline(always)]
    fn flushed(self) -> Self {
        if self.re.abs() + self.im.abs() < 1e-150 {
            Self::ZERO
        } else {
            self
        }
    }

    fn divide(row: &mut [Self], pivot: Self) {
        let scale = pivot.inv();
        (row.iter_mut()).for_each(|rate| *rate = (*rate * scale).flushed());
    }
}

/// Sends what `row` has for each eliminated state from `start` on along that state's row in
/// `done`, in the columns before `until`.
#[inline]
fn bypass<T: FrontEntry>(row: &mut [T], done: &[T], start: usize, until: usize) {
    #[inline(always)]
    fn kernel<T: FrontEntry>(row: &mut [T], done: &[T], start: usize, until: usize) {
        for (k, shares) in (start..).zip(done.chunks_exact(row.len())) {
            let flow = row[k].flushed();
            row[k] = flow;
            if flow != T::from(0.0) {
                for (entry, &share) in row[k + 1..until].iter_mut().zip(&shares[k + 1..until]) {
                    *entry = *entry + flow * share;
                }
            }
        }
    }
    if T::VECTORISED {
        vectorised(
            #[inline(always)]
            || kernel(row, done, start, until),
        );
    } else {
        kernel(row, done, start, until);
    }
}

/// Eliminates states `0..count` of the `size` by `size` rates in `front`, stored by rows.
///
/// Afterwards the diagonal of such a state holds its total rate to later states, the row beside it
/// the share of each, the column below it the rates into it, and the rest the rates among the
/// remaining states. It returns `None` if a pivot is not one to `trust`.
pub(super) fn eliminate<T: FrontEntry>(
    front: &mut [T],
    size: usize,
    count: usize,
    trust: &impl Fn(T) -> bool,
) -> Option<()> {
    for start in (0..count).step_by(PANEL) {
        let end = count.min(start + PANEL);
        let (panel, below) = front[start * size..].split_at_mut((end - start) * size);
        for k in start..end {
            let (done, rest) = panel.split_at_mut((k - start) * size);
            let row = &mut rest[..size];
            bypass(row, done, start, size);
            let pivot = (row[k + 1..].iter()).fold(T::from(0.0), |sum, &rate| sum + rate);
            row[k] = trust(pivot).then_some(pivot)?;
            T::divide(&mut row[k + 1..], pivot);
        }
        let update = |rows: &mut [T]| {
            checkpoint();
            T::update(rows, panel, size, start..end)
        };
        if size - end > T::BAND && size * panel.len() > LEAST_SHARED {
            parallel::for_each(below.chunks_mut(T::BAND * size), update);
        } else {
            update(below);
        }
    }
    Some(())
}
