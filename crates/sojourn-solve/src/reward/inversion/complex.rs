//! Complex numbers and dense matrices in double-double arithmetic.

use std::ops::{Index, IndexMut, Range};

use sojourn_base::checkpoint;
use sojourn_chain::number::Precise;

pub(super) type Complex = num_complex::Complex<Precise>;

pub(super) fn real(re: Precise) -> Complex {
    Complex::new(re, Precise::ZERO)
}

/// Within a factor of 1.5 of the modulus.
pub(super) fn size(z: Complex) -> f64 {
    z.re.0.abs() + z.im.0.abs()
}

/// The leading part of a double, whose products with its like are exact, and the rest.
#[inline(always)]
fn halves(x: f64) -> (f64, f64) {
    let spread = 134_217_729.0 * x;
    let high = spread - (spread - x);
    (high, x - high)
}

/// Dekker's product, not normalized. Unlike a fused multiply-add, it is never a library call.
#[inline(always)]
fn times(a: Precise, b: Precise) -> Precise {
    let ((ah, al), (bh, bl), product) = (halves(a.0), halves(b.0), a.0 * b.0);
    let lost = ((ah * bh - product) + ah * bl + al * bh) + al * bl;
    Precise(product, lost + (a.0 * b.1 + a.1 * b.0))
}

/// `row += factor * other`, where nearly all the time goes.
fn add_multiple(row: &mut [Complex], factor: Complex, other: &[Complex]) {
    if size(factor) == 0.0 {
        return;
    }
    let Complex { re, im } = factor;
    for (sum, z) in row.iter_mut().zip(other) {
        sum.re += times(re, z.re) - times(im, z.im);
        sum.im += times(re, z.im) + times(im, z.re);
    }
}

#[derive(Clone)]
pub(super) struct ComplexMatrix {
    pub rows: usize,
    pub columns: usize,
    entries: Vec<Complex>,
}

impl Index<(usize, usize)> for ComplexMatrix {
    type Output = Complex;

    fn index(&self, (row, column): (usize, usize)) -> &Complex {
        &self.entries[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for ComplexMatrix {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut Complex {
        &mut self.entries[row * self.columns + column]
    }
}

impl ComplexMatrix {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Complex) -> Self {
        let entries = (0..rows * columns)
            .map(|at| entry(at / columns, at % columns))
            .collect();
        Self {
            rows,
            columns,
            entries,
        }
    }

    pub fn filled(rows: usize, columns: usize, value: f64) -> Self {
        Self::new(rows, columns, |_, _| real(value.into()))
    }

    pub fn block(&self, rows: &Range<usize>, columns: &Range<usize>) -> Self {
        Self::new(rows.len(), columns.len(), |i, j| {
            self[(rows.start + i, columns.start + j)]
        })
    }

    pub fn norm(&self) -> f64 {
        self.entries.iter().copied().map(size).sum()
    }

    /// Whether each entry is within the fraction `relative` of that of `other`.
    pub fn is_near(&self, other: &Self, relative: f64) -> bool {
        let near = |(&a, &b): (&Complex, &Complex)| size(a - b) <= relative * size(a) + 1e-290;
        self.entries.iter().zip(&other.entries).all(near)
    }

    /// `self + left * right`.
    pub fn plus(mut self, left: &Self, right: &Self) -> Self {
        checkpoint();
        let width = self.columns.max(1);
        for (i, row) in self.entries.chunks_mut(width).enumerate() {
            for (k, other) in right.entries.chunks(width).enumerate() {
                add_multiple(row, left[(i, k)], other);
            }
        }
        self
    }

    pub fn times(&self, right: &Self) -> Self {
        Self::filled(self.rows, right.columns, 0.0).plus(self, right)
    }

    /// `I - self`.
    pub fn complement(&self) -> Self {
        Self::new(self.rows, self.columns, |i, j| {
            real(f64::from(i == j).into()) - self[(i, j)]
        })
    }

    /// LuFactors without pivoting, which is stable since a scaling makes every matrix here
    /// diagonally dominant, and which keeps small entries accurate.
    pub fn factor(mut self) -> LuFactors {
        let n = self.rows;
        for k in 0..n {
            checkpoint();
            let (done, rest) = self.entries.split_at_mut((k + 1) * n);
            let pivot = &mut done[k * n..];
            pivot[k] = real(Precise::ONE) / pivot[k];
            for row in rest.chunks_mut(n) {
                row[k] = row[k] * pivot[k];
                let factor = -row[k];
                add_multiple(&mut row[k + 1..], factor, &pivot[k + 1..]);
            }
        }
        LuFactors(self)
    }
}

/// `L` and `U` in one matrix, with the reciprocals of the pivots.
pub(super) struct LuFactors(ComplexMatrix);

impl LuFactors {
    /// For a real matrix with no positive entry off its diagonal: whether it is an M-matrix.
    pub fn are_positive(&self) -> bool {
        (0..self.0.rows).all(|k| self.0[(k, k)].re.0 > 0.0)
    }

    /// The inverse of the matrix, times `right`.
    pub fn solve(&self, mut right: ComplexMatrix) -> ComplexMatrix {
        let (lu, width) = (&self.0, right.columns);
        checkpoint();
        if width == 0 {
            return right;
        }
        for i in 0..lu.rows {
            let (before, row) = right.entries[..(i + 1) * width].split_at_mut(i * width);
            for (k, other) in before.chunks(width).enumerate() {
                add_multiple(row, -lu[(i, k)], other);
            }
        }
        for i in (0..lu.rows).rev() {
            let (row, after) = right.entries[i * width..].split_at_mut(width);
            for (k, other) in (i + 1..).zip(after.chunks(width)) {
                add_multiple(row, -lu[(i, k)], other);
            }
            row.iter_mut()
                .for_each(|entry| *entry = *entry * lu[(i, i)]);
        }
        right
    }
}
