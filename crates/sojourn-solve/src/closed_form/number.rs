//! Real and complex numbers of any width.

use std::ops::{Add, Mul, Sub};

use dashu_float::round::mode::HalfEven;
use dashu_float::{DBig, FBig};

/// A result has the bits of its wider operand.
pub(super) type BigReal = FBig<HalfEven>;

/// The [`order`] of 0.
const NOTHING: isize = isize::MIN / 4;

pub(super) fn exact(value: f64, bits: usize) -> BigReal {
    BigReal::try_from(value)
        .expect("the value is finite")
        .with_precision(bits)
        .value()
}

/// The short decimal that `value` is a rounding of, if any, so that 3 × 1e-4 is 3e-4.
pub(super) fn meant(value: f64, bits: usize) -> BigReal {
    let text = format!("{value:.11e}");
    let is_near = |short: f64| (short - value).abs() <= 4.0 * f64::EPSILON * value.abs();
    if value.fract() != 0.0 && text.parse().is_ok_and(is_near) {
        parse(&text, bits)
    } else {
        exact(value, bits)
    }
}

/// Reads a decimal that this module wrote.
pub(super) fn parse(text: &str, bits: usize) -> BigReal {
    let decimal: DBig = text.parse().expect("a decimal");
    decimal
        .with_rounding::<HalfEven>()
        .with_base_and_precision::<2>(bits)
        .value()
}

/// The decimal with at most so many significant digits.
pub(super) fn spell(value: &BigReal, digits: usize) -> String {
    if is_zero(value) {
        return "0".to_owned();
    }
    let (whole, exponent) = value
        .clone()
        .with_base_and_precision::<10>(digits)
        .value()
        .into_repr()
        .into_parts();
    let whole = whole.to_string();
    let (sign, figures) = whole.split_at(usize::from(whole.starts_with('-')));
    let point = figures.len() as isize + exponent;
    let figures = figures.trim_end_matches('0');
    let split = |at: usize| match figures.split_at(at.min(figures.len())) {
        (before, "") => format!("{sign}{before:0<at$}"),
        (before, after) => format!("{sign}{before}.{after}"),
    };
    match point {
        -3..=0 => format!("{sign}0.{}{figures}", "0".repeat(point.unsigned_abs())),
        1..=9 => split(point as usize),
        _ => format!("{}e{}", split(1), point - 1),
    }
}

pub(super) fn is_zero(value: &BigReal) -> bool {
    value.repr().significand().is_zero()
}

pub(super) fn double(value: &BigReal) -> f64 {
    value.to_f64().value()
}

/// log2 of the size, rounded up.
pub(super) fn order(value: &BigReal) -> isize {
    if is_zero(value) {
        NOTHING
    } else {
        value.repr().exponent() + value.repr().digits() as isize
    }
}

pub(super) fn root(value: &BigReal) -> BigReal {
    if is_zero(value) {
        BigReal::ZERO
    } else {
        value.sqrt()
    }
}

#[derive(Clone, Debug)]
pub(super) struct BigComplex {
    pub re: BigReal,
    pub im: BigReal,
}

impl From<BigReal> for BigComplex {
    fn from(re: BigReal) -> Self {
        Self {
            re,
            im: BigReal::ZERO,
        }
    }
}

impl BigComplex {
    pub const ZERO: Self = Self {
        re: BigReal::ZERO,
        im: BigReal::ZERO,
    };

    pub fn is_zero(&self) -> bool {
        is_zero(&self.re) && is_zero(&self.im)
    }

    pub fn order(&self) -> isize {
        order(&self.re).max(order(&self.im))
    }

    pub fn conjugate(&self) -> Self {
        Self {
            re: self.re.clone(),
            im: -&self.im,
        }
    }

    pub fn squared_size(&self) -> BigReal {
        plus(times(&self.re, &self.re), times(&self.im, &self.im))
    }

    pub fn scaled(&self, factor: &BigReal) -> Self {
        Self {
            re: times(&self.re, factor),
            im: times(&self.im, factor),
        }
    }

    /// It must not be 0.
    pub fn inverse(&self) -> Self {
        self.conjugate()
            .scaled(&(BigReal::ONE / self.squared_size()))
    }

    /// One of the two square roots.
    pub fn root(&self) -> Self {
        if self.is_zero() {
            return Self::ZERO;
        }
        let (size, is_left) = (root(&self.squared_size()), self.re < BigReal::ZERO);
        let large = root(
            &(if is_left {
                size - &self.re
            } else {
                size + &self.re
            } / 2),
        );
        let small = &self.im / &large / 2;
        let (re, im) = match is_left {
            true => (small, large),
            false => (large, small),
        };
        Self { re, im }
    }
}

/// Most imaginary parts are 0, and cost nothing so.
fn times(a: &BigReal, b: &BigReal) -> BigReal {
    if is_zero(a) || is_zero(b) {
        BigReal::ZERO
    } else {
        a * b
    }
}

fn plus(a: BigReal, b: BigReal) -> BigReal {
    if is_zero(&b) { a } else { a + b }
}

impl Add for BigComplex {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            re: plus(self.re, other.re),
            im: plus(self.im, other.im),
        }
    }
}

impl Sub for BigComplex {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self {
            re: plus(self.re, -other.re),
            im: plus(self.im, -other.im),
        }
    }
}

impl Mul for &BigComplex {
    type Output = BigComplex;
    fn mul(self, other: Self) -> BigComplex {
        BigComplex {
            re: plus(times(&self.re, &other.re), -times(&self.im, &other.im)),
            im: plus(times(&self.re, &other.im), times(&self.im, &other.re)),
        }
    }
}

#[test]
fn decimals_are_read_as_meant_and_spelt_short() {
    for (value, text) in [
        (3.0 * 1e-4, "0.0003"),
        (-2700.0, "-2700"),
        (1.5e-8, "1.5e-8"),
        (1e12, "1e12"),
        (12.25, "12.25"),
        (7e-200, "7e-200"),
    ] {
        assert_eq!(spell(&meant(value, 256), 40), text);
    }
    assert_eq!(spell(&meant(2.0 / 3.0, 256), 5), "0.66667");
}
