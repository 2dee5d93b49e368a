//! Double-double arithmetic (Dekker, 1971).

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

/// The nearest double, and the rest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Real(pub f64, pub f64);

impl Real {
    pub const ZERO: Self = Self(0.0, 0.0);
    pub const ONE: Self = Self(1.0, 0.0);
    pub const NAN: Self = Self(f64::NAN, 0.0);

    fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let of_b = sum - a;
        Self(sum, (a - (sum - of_b)) + (b - of_b))
    }

    pub fn sub_accurate(self, other: Self) -> Self {
        self - other
    }

    pub fn recip(self) -> Self {
        Self::ONE / self
    }

    /// Taylor's series of a small fraction of the argument, squared again.
    pub fn exp(self) -> Self {
        let halvings = self.0.abs().log2().max(0.0) as i32 + 2;
        let small = self * Self(0.5_f64.powi(halvings), 0.0);
        let horner = |sum, k| Self::ONE + sum * small / Self(f64::from(k), 0.0);
        (0..halvings).fold((1..30).rev().fold(Self::ONE, horner), |x, _| x * x)
    }
}

impl Add for Real {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (high, low) = (Self::sum(self.0, other.0), Self::sum(self.1, other.1));
        let most = Self::sum(high.0, high.1 + low.0);
        Self::sum(most.0, most.1 + low.1)
    }
}

impl AddAssign for Real {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Neg for Real {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Sub for Real {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Real {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let high = self.0 * other.0;
        let lost = self.0.mul_add(other.0, -high);
        Self::sum(high, lost + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for Real {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let first = self.0 / other.0;
        Self::sum(first, (self - other * Self(first, 0.0)).0 / other.0)
    }
}
