//! The transform `X(z) = α (z - Q)^-1` near a pole `s`, from one factorisation.
//!
//! With `R = (I - Q / s)^-1` and `ξ = z / s - 1`, it solves `X (I + ξ R) = α R / s`. So one Krylov
//! space of `R` serves every `z`: Arnoldi's relation `V R = H V + β e v` reduces that to a small
//! system `c (I + ξ H) = c₀`, and the residual of `c V` is `ρ v`, with `ρ = β ξ c e` (Saad, 2003).

use num_complex::Complex64;

use sojourn_chain::vectorised;

const ZERO: Complex64 = Complex64::ZERO;

/// An orthonormal basis, in units of `scale`, which holds a rare state to the same relative error.
pub(super) struct Arnoldi<'a> {
    pub pole: Complex64,
    scale: &'a [f64],
    /// The rows of `V`, and then `v`.
    pub basis: Vec<Vec<Complex64>>,
    /// The largest modulus in each of them.
    pub peaks: Vec<f64>,
    /// `α R`, and then each row of `V R`, in the basis.
    images: Vec<Vec<Complex64>>,
}

pub(super) struct TransformValue {
    pub coordinates: Vec<Complex64>,
    /// `|ρ|`.
    pub residual: f64,
}

#[inline]
pub(super) fn modulus(z: Complex64) -> f64 {
    z.re.hypot(z.im)
}

impl<'a> Arnoldi<'a> {
    /// `first` is `α R`.
    pub fn new(pole: Complex64, scale: &'a [f64], first: Vec<Complex64>) -> Self {
        let mut space = Self {
            pole,
            scale,
            basis: Vec::new(),
            peaks: Vec::new(),
            images: Vec::new(),
        };
        space.push(first);
        space
    }

    /// The rows of `V`.
    pub fn dimension(&self) -> usize {
        self.basis.len() - 1
    }

    /// Adds a row, given the product with `R`.
    pub fn extend(&mut self, resolve: impl Fn(&[Complex64]) -> Vec<Complex64>) {
        self.push(resolve(
            &self.unscaled(self.dimension()).collect::<Vec<_>>(),
        ));
    }

    /// A vector of the basis, in the units of the chain.
    pub fn unscaled(&self, index: usize) -> impl Iterator<Item = Complex64> {
        (self.basis[index].iter().zip(self.scale)).map(|(&entry, &scale)| entry * scale)
    }

    /// Modified Gram-Schmidt, repeated if much has cancelled.
    fn push(&mut self, mut x: Vec<Complex64>) {
        (x.iter_mut().zip(self.scale)).for_each(|(entry, &scale)| *entry /= scale);
        let mut image = vec![ZERO; self.basis.len()];
        let mut length = inner(&x, &x).re.sqrt();
        for _ in 0..2 {
            for (coordinate, row) in image.iter_mut().zip(&self.basis) {
                *coordinate += remove(&mut x, row);
            }
            let before = std::mem::replace(&mut length, inner(&x, &x).re.sqrt());
            if length > 1e-3 * before {
                break;
            }
        }
        if length > 0.0 {
            x.iter_mut().for_each(|entry| *entry /= length);
        }
        image.push(length.into());
        self.images.push(image);
        self.peaks
            .push(x.iter().map(Complex64::norm_sqr).fold(0.0, f64::max).sqrt());
        self.basis.push(x);
    }

    /// Hyman's method: the last coordinate is taken as 1, and each equation gives the one before.
    pub fn at(&self, z: Complex64) -> TransformValue {
        let (dimension, xi) = (self.dimension(), (z - self.pole) / self.pole);
        let inverse = xi.inv();
        // `c (I / ξ + H)`, for the coordinates that are known.
        let (mut coordinates, mut sums) = (vec![ZERO; dimension], vec![ZERO; dimension]);
        coordinates[dimension - 1] = 1.0.into();
        for k in (0..dimension).rev() {
            let own = coordinates[k];
            (sums[..=k].iter_mut().zip(&self.images[k + 1])).for_each(|(sum, &h)| *sum += own * h);
            sums[k] += own * inverse;
            if k > 0 {
                coordinates[k - 1] = -sums[k] / self.images[k][k].re;
                if coordinates[k - 1].norm_sqr() > 1e100 {
                    (coordinates.iter_mut().chain(&mut sums)).for_each(|entry| *entry *= 1e-50);
                }
            }
        }
        let factor = self.images[0][0] / self.pole * inverse / sums[0];
        coordinates.iter_mut().for_each(|entry| *entry *= factor);
        let last = self.images[dimension][dimension].re;
        TransformValue {
            residual: last * modulus(xi * coordinates[dimension - 1]),
            coordinates,
        }
    }
}

/// `Σ x[i] conj(y[i])`.
fn inner(x: &[Complex64], y: &[Complex64]) -> Complex64 {
    vectorised(
        #[inline(always)]
        || {
            let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
            let mut lanes = [ZERO; 4];
            for (x, y) in x.iter().zip(y) {
                (0..4).for_each(|lane| lanes[lane] += x[lane] * y[lane].conj());
            }
            let rest = x_rest.iter().zip(y_rest).map(|(&x, y)| x * y.conj());
            rest.chain(lanes).sum()
        },
    )
}

/// Takes its part along the unit vector `row` out of `x`, and returns that part.
fn remove(x: &mut [Complex64], row: &[Complex64]) -> Complex64 {
    let part = inner(x, row);
    vectorised(
        #[inline(always)]
        || x.iter_mut().zip(row).for_each(|(x, &row)| *x -= part * row),
    );
    part
}
