//! Double-double numbers that are not negative, for results whose rounding must be proven small.

use std::ops::{Add, Div, Mul};

use dashu_float::FBig;
use qd::Quad;

use super::{Number, Wide};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Precise(f64, f64);

impl Number for Precise {
    const UNIT: f64 = 1e-30;

    fn ln(self) -> f64 {
        self.0.ln() + self.1 / self.0
    }

    fn exp(log: f64) -> Self {
        Self::from(1.0) + log.exp_m1().into()
    }

    fn exact(self) -> FBig {
        self.0.exact() + self.1.exact()
    }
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
