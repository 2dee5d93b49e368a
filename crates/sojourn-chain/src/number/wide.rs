//! Numbers that are not negative and whose exponent cannot run out.

use std::f64::consts::LN_2;
use std::ops::{Add, Div, Mul};

use dashu_float::FBig;

use super::Number;

/// `fraction * 2^exponent`, with the fraction in `[1, 2)`, or 0.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Wide {
    exponent: i64,
    fraction: f64,
}

const FRACTION_BITS: u64 = (1 << 52) - 1;
const BIAS: i64 = 1023;

fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + BIAS) as u64) << 52)
}

impl Wide {
    pub const ZERO: Self = Self {
        exponent: i64::MIN / 4,
        fraction: 0.0,
    };

    /// `value` is 0 or a normal double.
    #[inline]
    fn new(value: f64, exponent: i64) -> Self {
        if value == 0.0 {
            return Self::ZERO;
        }
        let bits = value.to_bits();
        let fraction = f64::from_bits(bits & FRACTION_BITS | 1.0_f64.to_bits());
        Self {
            exponent: exponent + (bits >> 52) as i64 - BIAS,
            fraction,
        }
    }

    pub fn all(values: &[f64]) -> Vec<Self> {
        values.iter().map(|&value| value.into()).collect()
    }

    /// The nearest double; 0 below the normal ones.
    pub fn to_f64(self) -> f64 {
        match self.exponent {
            ..-1022 => 0.0,
            1024.. => f64::INFINITY,
            exponent => self.fraction * power_of_two(exponent),
        }
    }

    /// The binary logarithm to within 0.09, in the order of the numbers, and quickly.
    #[inline]
    pub fn rough_log2(self) -> f64 {
        self.exponent as f64 + (self.fraction - 1.0)
    }

    /// `|other| / self`, as a double.
    pub fn share_of(self, other: FBig) -> f64 {
        (other >> self.exponent as isize).to_f64().value().abs() / self.fraction
    }
}

impl Number for Wide {
    const UNIT: f64 = f64::UNIT;

    fn ln(self) -> f64 {
        match self.exponent {
            -1 => self.to_f64().ln(),
            exponent => self.fraction.ln() + exponent as f64 * LN_2,
        }
    }

    fn exp(log: f64) -> Self {
        let exponent = (log / LN_2).trunc();
        Self::new((log - exponent * LN_2).exp(), exponent as i64)
    }

    fn exact(self) -> FBig {
        self.fraction.exact() << self.exponent as isize
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        if value < f64::MIN_POSITIVE {
            Self::new(value * power_of_two(64), -64)
        } else {
            Self::new(value, 0)
        }
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if self.exponent >= other.exponent {
            (self, other)
        } else {
            (other, self)
        };
        let scale = power_of_two((small.exponent - large.exponent).max(-1000));
        Self::new(large.fraction + small.fraction * scale, large.exponent)
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(
            self.fraction * other.fraction,
            self.exponent + other.exponent,
        )
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(
            self.fraction / other.fraction,
            self.exponent - other.exponent,
        )
    }
}
