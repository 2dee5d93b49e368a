//! Double-double numbers: unevaluated sums of two doubles, with about 32 digits.
//!
//! The operations are built from the error-free sum of Knuth and the error-free product of a fused
//! multiply-add (Hida, Li and Bailey, 2001).

use std::ops::{Add, AddAssign, Div, Mul, Neg, Rem, Sub, SubAssign};

use num_traits::{Num, One, Zero};

/// The nearest double, and the rest.
///
/// `+` and `-` err by up to [`ROUNDING`](Self::ROUNDING) of the sizes of their operands. The
/// `accurate` forms cost twice as much, and err by that share of their result.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Precise(pub f64, pub f64);

impl Precise {
    pub const ZERO: Self = Self(0.0, 0.0);
    pub const ONE: Self = Self(1.0, 0.0);
    pub const PI: Self = Self(std::f64::consts::PI, 1.224_646_799_147_353_2e-16);
    /// Bounds the relative error of a sum or a product that does not underflow.
    pub const ROUNDING: f64 = 2.0 * f64::EPSILON * f64::EPSILON;

    #[inline(always)]
    fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let added = sum - a;
        Self(sum, (a - (sum - added)) + (b - added))
    }

    /// The same, where `small` is not larger than `large`.
    #[inline(always)]
    fn ordered_sum(large: f64, small: f64) -> Self {
        let sum = large + small;
        Self(sum, small - (sum - large))
    }

    #[inline(always)]
    pub fn add_accurate(self, other: Self) -> Self {
        let (high, low) = (Self::sum(self.0, other.0), Self::sum(self.1, other.1));
        let most = Self::ordered_sum(high.0, high.1 + low.0);
        Self::ordered_sum(most.0, most.1 + low.1)
    }

    #[inline(always)]
    pub fn sub_accurate(self, other: Self) -> Self {
        self.add_accurate(-other)
    }

    #[inline]
    pub fn abs(self) -> Self {
        if self.0 < 0.0 { -self } else { self }
    }

    pub fn recip(self) -> Self {
        Self::ONE / self
    }
}

impl From<f64> for Precise {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

/// Implements operators, each by one expression.
macro_rules! operators {
    ($($trait:ident::$method:ident($a:ident, $b:ident) $body:block)*) => {$(
        impl $trait for Precise {
            type Output = Self;

            #[inline(always)]
            fn $method($a, $b: Self) -> Self $body
        }
    )*};
}

operators! {
    Add::add(self, other) {
        let high = Self::sum(self.0, other.0);
        Self::ordered_sum(high.0, high.1 + (self.1 + other.1))
    }
    Sub::sub(self, other) { self + -other }
    Mul::mul(self, other) {
        let high = self.0 * other.0;
        let low = self.0.mul_add(other.1, self.0.mul_add(other.0, -high));
        Self::ordered_sum(high, self.1.mul_add(other.0, low))
    }
    Div::div(self, other) {
        let first = self.0 / other.0;
        let rest = self.sub_accurate(other * first.into());
        let second = rest.0 / other.0;
        let rest = rest.sub_accurate(other * second.into());
        Self::ordered_sum(first, second).add_accurate((rest.0 / other.0).into())
    }
    Rem::rem(self, other) { self.sub_accurate(other * (self / other).0.trunc().into()) }
}

impl Neg for Precise {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl AddAssign for Precise {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Precise {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

// What `num_complex` asks of the parts of a complex number.

impl Zero for Precise {
    fn zero() -> Self {
        Self::ZERO
    }

    fn is_zero(&self) -> bool {
        self.0 == 0.0
    }
}

impl One for Precise {
    fn one() -> Self {
        Self::ONE
    }
}

impl Num for Precise {
    type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;

    fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
        f64::from_str_radix(text, radix).map(Self::from)
    }
}
