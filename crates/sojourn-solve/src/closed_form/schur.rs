//! The Schur form of a small matrix in wide arithmetic, which no linear algebra library offers.

use std::ops::Range;

use super::number::{BigComplex, BigReal, exact, is_zero, root};

/// M = Z T Z*, with Z unitary and T upper triangular.
///
/// It is found by the implicitly shifted QR iteration on the Hessenberg form, all by plane
/// rotations. Unlike a basis of eigenvectors, it exists for repeated eigenvalues too.
pub(super) struct Schur {
    pub t: Vec<Vec<BigComplex>>,
    pub z: Vec<Vec<BigComplex>>,
}

impl Schur {
    /// `None` if the iteration does not converge.
    pub fn of(matrix: Vec<Vec<BigComplex>>, bits: usize) -> Option<Self> {
        let n = matrix.len();
        let negligible = matrix.iter().flatten().map(BigComplex::order).max()? - bits as isize + 12;
        let unit = |i| {
            (0..n)
                .map(|j| exact(f64::from(i == j), bits).into())
                .collect()
        };
        let mut form = Self {
            t: matrix,
            z: (0..n).map(unit).collect(),
        };
        for column in 0..n {
            for row in (column + 1..n - 1).rev() {
                form.annul(row, column, 0..n);
            }
        }
        for last in (1..n).rev() {
            for sweep in 1.. {
                let first = (1..=last)
                    .rfind(|&k| form.t[k][k - 1].order() < negligible)
                    .unwrap_or(0);
                if first > 0 {
                    form.t[first][first - 1] = BigComplex::ZERO;
                }
                if first == last {
                    break;
                } else if sweep > 2 * bits {
                    return None;
                }
                let shift = form.shift(last, sweep, bits);
                let (top, below) = (
                    form.t[first][first].clone() - shift,
                    form.t[first + 1][first].clone(),
                );
                form.rotate(first, [top, below], first, 0..(first + 3).min(last + 1));
                for row in first + 1..last {
                    form.annul(row, row - 1, 0..(row + 3).min(last + 1));
                }
            }
        }
        Some(form)
    }

    /// The eigenvalue of the last 2 × 2 block that is nearer to its last entry (Wilkinson's shift).
    fn shift(&self, last: usize, sweep: usize, bits: usize) -> BigComplex {
        let (corner, below) = (self.t[last][last].clone(), &self.t[last][last - 1]);
        // On a ring of equal rates that shift makes no progress.
        if sweep.is_multiple_of(12) {
            return corner
                + below
                    * &BigComplex {
                        re: exact(0.75, bits),
                        im: exact(0.4, bits),
                    };
        }
        let half = (self.t[last - 1][last - 1].clone() - corner.clone()).scaled(&exact(0.5, bits));
        let radius = (&half * &half + below * &self.t[last - 1][last]).root();
        let (a, b) = (half.clone() + radius.clone(), half - radius);
        // A complex shift makes a real matrix four times as dear, so real ones are tried first.
        let stays_real = sweep <= 4 && is_zero(&corner.im) && is_zero(&below.im);
        let shift = corner
            + if a.squared_size() < b.squared_size() {
                a
            } else {
                b
            };
        if stays_real { shift.re.into() } else { shift }
    }

    /// Makes the entry below (`row`, `column`) 0.
    fn annul(&mut self, row: usize, column: usize, rows: Range<usize>) {
        self.rotate(
            row,
            [self.t[row][column].clone(), self.t[row + 1][column].clone()],
            column,
            rows,
        );
        self.t[row + 1][column] = BigComplex::ZERO;
    }

    /// The similarity in the plane (k, k + 1) that takes (a, b) to the first axis. T is 0 in that
    /// plane before `column` and outside `rows`.
    fn rotate(&mut self, k: usize, [a, b]: [BigComplex; 2], column: usize, rows: Range<usize>) {
        sojourn_base::checkpoint();
        if b.is_zero() {
            return;
        }
        let scale = BigReal::ONE / root(&(a.squared_size() + b.squared_size()));
        let (c, s) = (a.scaled(&scale), b.scaled(&scale));
        let (c_bar, s_bar) = (c.conjugate(), s.conjugate());
        let (upper, lower) = self.t.split_at_mut(k + 1);
        for (x, y) in upper[k].iter_mut().zip(&mut lower[0]).skip(column) {
            (*x, *y) = (&c_bar * x + &s_bar * y, &c * y - &s * x);
        }
        for row in self.t[rows].iter_mut().chain(&mut self.z) {
            let (x, y) = (&row[k], &row[k + 1]);
            (row[k], row[k + 1]) = (&c * x + &s * y, &c_bar * y - &s_bar * x);
        }
    }
}
