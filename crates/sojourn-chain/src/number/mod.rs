//! Numbers for methods that never subtract: doubles, and stand-ins with more range or more digits.

mod precise;
mod wide;

use std::ops::{Add, Div, Mul};

use dashu_float::FBig;
pub use precise::Precise;
pub use wide::Wide;

/// A number that is not negative.
pub trait Number:
    Copy
    + Send
    + Sync
    + PartialOrd
    + From<f64>
    + Into<Wide>
    + Add<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// Bounds the relative error of one operation, within the range of the type.
    const UNIT: f64;

    /// The natural logarithm, to the last digit of the type where that is near 0.
    fn ln(self) -> f64;

    /// `e^log`, likewise.
    fn exp(log: f64) -> Self;

    /// The same finite value, in a type whose sums and differences are exact.
    fn exact(self) -> FBig;
}

impl Number for f64 {
    const UNIT: f64 = 0.51 * f64::EPSILON;

    fn ln(self) -> f64 {
        f64::ln(self)
    }

    fn exp(log: f64) -> Self {
        log.exp()
    }

    fn exact(self) -> FBig {
        let value = FBig::try_from(self).expect("the value is finite");
        // A precision of 0 has no limit.
        value.with_precision(0).value()
    }
}

/// Scales `x` to a sum of 1.
pub fn normalise<T: Number>(x: &mut [T]) {
    fn total<T: Number>(x: &[T]) -> T {
        if x.len() <= 8 {
            return x.iter().fold(T::from(0.0), |sum, &value| sum + value);
        }
        let (low, high) = x.split_at(x.len() / 2);
        total(low) + total(high)
    }
    let scale = T::from(1.0) / total(x);
    x.iter_mut().for_each(|value| *value = *value * scale);
}
