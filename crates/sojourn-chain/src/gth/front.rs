//! Eliminates the first states of one dense front.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, s};
use sojourn_base::parallel;

use crate::number::{Number, Precise, Wide};

/// The pivots whose updates are applied together, as one matrix product.
const PANEL: usize = 48;
/// The rows in one task of that product.
const BAND: usize = 128;

/// A number that elimination can work in.
pub(super) trait Rate: Number {
    /// A smaller pivot may consist of underflow.
    const LEAST_PIVOT: f64;
    /// Bounds what underflow takes from one jump probability, given no smaller pivot.
    const UNDERFLOW: f64;

    /// Adds `rows[.., start..end] * panel[.., end..]` to `rows[.., end..]`.
    fn update(rows: &mut [Self], panel: &[Self], size: usize, start: usize, end: usize) {
        plain_update(rows, panel, size, start, end);
    }
}

impl Rate for Wide {
    const LEAST_PIVOT: f64 = 0.0;
    const UNDERFLOW: f64 = 0.0;
}

impl Rate for Precise {
    const LEAST_PIVOT: f64 = f64::LEAST_PIVOT;
    const UNDERFLOW: f64 = 100.0 * f64::UNDERFLOW;
}

impl Rate for f64 {
    const LEAST_PIVOT: f64 = 1e-80;
    const UNDERFLOW: f64 = 1e-220;

    fn update(rows: &mut [f64], panel: &[f64], size: usize, start: usize, end: usize) {
        if end - start < 4 || size - end < 16 {
            return plain_update(rows, panel, size, start, end);
        }
        let shape = "the slices hold whole rows";
        let mut rows = ArrayViewMut2::from_shape((rows.len() / size, size), rows).expect(shape);
        let panel = ArrayView2::from_shape((end - start, size), panel).expect(shape);
        let (left, mut rest) = rows.multi_slice_mut((s![.., start..end], s![.., end..]));
        general_mat_mul(1.0, &left, &panel.slice(s![.., end..]), 1.0, &mut rest);
    }
}

fn plain_update<T: Rate>(rows: &mut [T], panel: &[T], size: usize, start: usize, end: usize) {
    for row in rows.chunks_exact_mut(size) {
        for (k, pivot_row) in (start..end).zip(panel.chunks_exact(size)) {
            let factor = row[k];
            add_multiple(&mut row[end..], factor, &pivot_row[end..]);
        }
    }
}

#[inline]
fn add_multiple<T: Rate>(to: &mut [T], factor: T, from: &[T]) {
    if factor > T::from(0.0) {
        to.iter_mut()
            .zip(from)
            .for_each(|(to, &from)| *to = *to + factor * from);
    }
}

/// Eliminates states `0..count` of the `size` by `size` rates in `front`, stored by rows.
///
/// Afterwards the diagonal of such a state holds its total rate to later states, the column below
/// it the rates into it, and the rest the rates among the remaining states. It returns `None` if a
/// pivot is too small to trust.
pub(super) fn eliminate<T: Rate>(front: &mut [T], size: usize, count: usize) -> Option<()> {
    for start in (0..count).step_by(PANEL) {
        let end = count.min(start + PANEL);
        let (panel, below) = front[start * size..].split_at_mut((end - start) * size);
        for k in start..end {
            let (row, later) = panel[(k - start) * size..].split_at_mut(size);
            let pivot = row[k + 1..]
                .iter()
                .fold(T::from(0.0), |sum, &rate| sum + rate);
            (pivot > T::from(T::LEAST_PIVOT)).then_some(())?;
            row[k] = pivot;
            row[k + 1..]
                .iter_mut()
                .for_each(|rate| *rate = *rate / pivot);
            for other in later.chunks_exact_mut(size) {
                let factor = other[k];
                add_multiple(&mut other[k + 1..], factor, &row[k + 1..]);
            }
        }
        let panel = &*panel;
        let finish = |rows: &mut [T]| {
            for row in rows.chunks_exact_mut(size) {
                for (k, pivot_row) in (start..end).zip(panel.chunks_exact(size)) {
                    let factor = row[k];
                    add_multiple(&mut row[k + 1..end], factor, &pivot_row[k + 1..end]);
                }
            }
            T::update(rows, panel, size, start, end);
        };
        if size - end > BAND {
            parallel::for_each(below.chunks_mut(BAND * size), finish);
        } else {
            finish(below);
        }
    }
    Some(())
}
