//! Double-double numbers that are not negative, for an elimination whose rounding must be proven small.

use std::ops::{Add, Div, Mul};

use qd::Quad;

use super::front::Rate;
use super::wide::Wide;

/// Bounds the relative error of one operation.
pub(super) const UNIT: f64 = 1e-30;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Precise(f64, f64);

impl Rate for Precise {
    const LEAST_PIVOT: f64 = <f64 as Rate>::LEAST_PIVOT;
    const UNDERFLOW: f64 = 100.0 * <f64 as Rate>::UNDERFLOW;
}

impl From<f64> for Precise {
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl From<Precise> for Wide {
    fn from(value: Precise) -> Self {
        (value.0 + value.1).max(0.0).into()
    }
}

macro_rules! forward {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Precise {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                let Quad(high, low) = Quad(self.0, self.1).$method(Quad(other.0, other.1));
                Self(high, low)
            }
        }
    )*};
}
forward!(Add add, Mul mul, Div div);
