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

impl Number for Precise {
    const UNIT: f64 = 1e-30;

    fn ln(self) -> f64 {
        self.0.ln() + self.1 / self.0
    }

    fn exp(log: f64) -> Self {
        Self::ONE + log.exp_m1().into()
    }

    fn exact(self) -> FBig {
        self.0.exact() + self.1.exact()
    }
}

impl From<Precise> for Wide {
    fn from(value: Precise) -> Self {
        (value.0 + value.1).max(0.0).into()
    }
}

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

#[test]
fn double_doubles_err_by_no_more_than_their_bound() {
    let size = |value: FBig| value.to_f64().value().abs();
    let numbers = (1..60).map(|k| Precise::from(f64::from(k - 30) + 0.3) / f64::from(7 * k).into());
    for (a, b) in (numbers.clone()).flat_map(|a| numbers.clone().map(move |b| (a, b))) {
        let (x, y, close) = (a.exact(), b.exact(), a + Precise(1e-20, 0.0) * b);
        let errors = [
            size((a + b).exact() - (&x + &y)) / (a.0.abs() + b.0.abs()),
            size((a * b).exact() - &x * &y) / (a.0 * b.0).abs(),
            size((a / b).exact() * &y - &x) / a.0.abs(),
            size(close.sub_accurate(a).exact() - (close.exact() - &x)) / (1e-20 * b.0).abs(),
        ];
        assert!(
            errors.iter().all(|&error| error <= Precise::ROUNDING),
            "{a:?}, {b:?}: {errors:?}"
        );
    }
}
