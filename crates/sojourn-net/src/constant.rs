//! Constants as exact fractions, so that `1 - 0.7 - 0.3` is 0 and `0.07 * 100` is 7.
//!
//! A double stands for the shortest decimal that reads back as it, which is the one that was
//! written. What has no rational value, such as a root, is rounded and goes on as that decimal.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use dashu_int::ops::{Abs, BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use crate::{Expr, Op};

/// Doubles hold every whole number below this.
pub(crate) const LARGEST_WHOLE: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
/// The size of numerator and denominator together; enough for `1e308 + 1e-308`.
const MOST_BITS: usize = 4096;
/// A larger fraction is rounded to this many bits, so that no step costs more than the last.
const KEPT_BITS: usize = 512;
/// A longer literal is read as a double.
const LONGEST_LITERAL: usize = 400;
/// Fewer than one double in 100,000 is by chance the nearest to a fraction this simple.
const SIMPLEST_PRODUCT: u64 = 10_000_000_000;
/// This close to 1, a function is computed from the distance to 1.
const NEAR_ONE: f64 = 1e-3;

/// A number that has not been rounded yet. It may be infinite or undefined.
#[derive(Clone, Debug)]
pub struct Constant {
    rounded: f64,
    /// `None` if it is the shortest decimal of `rounded`.
    fraction: Option<Arc<RBig>>,
}

impl From<f64> for Constant {
    fn from(rounded: f64) -> Self {
        let fraction = None;
        Self { rounded, fraction }
    }
}

impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        self.rounded.to_bits() == other.rounded.to_bits() && self.fraction == other.fraction
    }
}

impl Eq for Constant {}

impl Hash for Constant {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.rounded.to_bits(), &self.fraction).hash(state);
    }
}

impl Constant {
    /// What a double that was computed elsewhere stands for: the number that is
    /// [`recognised`](Self::recognised), or else its decimal.
    pub fn simplest(value: f64) -> Self {
        Self::recognised(value).unwrap_or(value.into())
    }

    /// The decimal of at most 12 digits, or the simple fraction such as 1/3, that rounds to `value`.
    pub fn recognised(value: f64) -> Option<Self> {
        if format!("{value:.11e}").parse() == Ok(value) {
            return Some(value.into());
        }
        let is_simple = |fraction: &RBig| {
            fraction.numerator().unsigned_abs() * fraction.denominator() <= SIMPLEST_PRODUCT.into()
                && fraction.to_f64().value() == value
        };
        (RBig::simplest_from_f64(value).filter(is_simple)).map(Self::exactly)
    }

    /// Doubles whose decimals add up to the literal `text`, if it says more than `rounded` does.
    ///
    /// `0.10000000000000001` does not: that is how other programs print the double of 0.1.
    pub fn pieces_of_literal(text: &str, rounded: f64) -> Option<Vec<f64>> {
        let mantissa = text.split(['e', 'E']).next()?;
        let significant = mantissa.trim_matches(['0', '.']);
        let digits = significant.bytes().filter(u8::is_ascii_digit).count();
        if digits <= f64::DIGITS as usize || text.len() > LONGEST_LITERAL {
            return None;
        }
        let written = RBig::from_str_decimal(text).ok()?;
        let printed = RBig::from_str_decimal(&format!("{rounded:.*e}", digits - 1)).ok()?;
        pieces(&written).filter(|pieces| pieces.len() > 1 && written != printed)
    }

    fn exactly(fraction: RBig) -> Self {
        let rounded = fraction.to_f64().value();
        if bits(&fraction) > MOST_BITS {
            return match rounded.is_normal() {
                true => Self::exactly(shortened(fraction)),
                false => rounded.into(),
            };
        }
        let may_be_decimal = fraction.is_int() || fraction.numerator().bit_len() < 64;
        let is_decimal = may_be_decimal && decimal(rounded).is_some_and(|own| own == fraction);
        let fraction = (!is_decimal).then(|| Arc::new(fraction));
        Self { rounded, fraction }
    }

    /// The nearest double.
    pub fn rounded(&self) -> f64 {
        self.rounded
    }

    /// Whether its double stands for it.
    pub fn is_decimal(&self) -> bool {
        self.fraction.is_none()
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.is_decimal() && is_whole(self.rounded)
    }

    /// `None` if it is infinite or undefined.
    fn fraction(&self) -> Option<Cow<'_, RBig>> {
        match &self.fraction {
            Some(fraction) => Some(Cow::Borrowed(fraction)),
            None => decimal(self.rounded).map(Cow::Owned),
        }
    }

    /// Its numerator and denominator, if doubles hold them.
    pub(crate) fn ratio(&self) -> Option<[f64; 2]> {
        let fraction = self.fraction()?;
        let parts = [
            fraction.numerator().to_f64().value(),
            fraction.denominator().to_f64().value(),
        ];
        parts.into_iter().all(is_whole).then_some(parts)
    }

    /// An expression of literals with this value; the nearest double if literals cannot reach it.
    pub fn to_expr(&self) -> Expr {
        let sum = |fraction: &RBig| {
            Some(match &pieces(fraction)?[..] {
                [only] => Expr::Number(*only),
                all => Expr::Apply(Op::Add, all.iter().copied().map(Expr::Number).collect()),
            })
        };
        let quotient = |fraction: &RBig| {
            let numerator = sum(&fraction.numerator().clone().into())?;
            let denominator = sum(&fraction.denominator().clone().into())?;
            Some(Expr::Apply(Op::Div, vec![numerator, denominator]))
        };
        (self.fraction.as_deref())
            .and_then(|fraction| sum(fraction).or_else(|| quotient(fraction)))
            .unwrap_or(Expr::Number(self.rounded))
    }

    /// As [`Op::apply`], with the operands that it does not take repeating the first.
    pub fn apply(op: Op, [a, b, c]: [&Self; 3]) -> Self {
        use Op::*;
        let rounded = op.apply(a.rounded, b.rounded, c.rounded);
        match op {
            If if a.rounded == 0.0 => c.clone(),
            If if !a.rounded.is_nan() => b.clone(),
            If | Not | And | Or | Binomial => rounded.into(),
            Add | Sub | Mul if a.is_whole() && b.is_whole() && is_whole(rounded) => rounded.into(),
            Neg | Abs | Floor | Ceil | Min | Max | Eq | Ne | Lt | Le | Gt | Ge
                if a.is_decimal() && b.is_decimal() =>
            {
                rounded.into()
            }
            _ => (a.fraction().zip(b.fraction()))
                .and_then(|(x, y)| exact(op, &x, &y).or_else(|| near_one(op, &x, b.rounded)))
                .map(Self::exactly)
                .unwrap_or_else(|| match op {
                    Min | Max if rounded == a.rounded => a.clone(),
                    Min | Max => b.clone(),
                    _ => rounded.into(),
                }),
        }
    }

    /// `self op other`, if that needs no rounding.
    pub(crate) fn rational(&self, op: Op, other: &Self) -> Option<Self> {
        exact(op, &*self.fraction()?, &*other.fraction()?).map(Self::exactly)
    }

    #[must_use]
    pub fn unary(&self, op: Op) -> Self {
        Self::apply(op, [self; 3])
    }

    #[must_use]
    pub fn binary(&self, op: Op, other: &Self) -> Self {
        Self::apply(op, [self, other, self])
    }
}

pub(crate) fn is_whole(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() < LARGEST_WHOLE
}

fn decimal(value: f64) -> Option<RBig> {
    if is_whole(value) {
        return Some((value as i64).into());
    }
    RBig::from_str_decimal(&value.is_finite().then(|| format!("{value:e}"))?).ok()
}

fn bits(fraction: &RBig) -> usize {
    fraction.numerator().bit_len() + fraction.denominator().bit_len()
}

/// For a fraction in the range of doubles.
fn shortened(fraction: RBig) -> RBig {
    let (numerator, denominator) = fraction.into_parts();
    let shift = (KEPT_BITS + denominator.bit_len()).saturating_sub(numerator.bit_len());
    RBig::from_parts((numerator << shift) / denominator, UBig::ONE << shift)
}

/// `None` where the result is no fraction of a moderate size.
fn exact(op: Op, x: &RBig, y: &RBig) -> Option<RBig> {
    let truth = |holds: bool| RBig::from(u8::from(holds));
    Some(match op {
        Op::Neg => -x,
        Op::Abs => x.clone().abs(),
        Op::Floor => x.floor().into(),
        Op::Ceil => x.ceil().into(),
        Op::Add => x + y,
        Op::Sub => x - y,
        Op::Mul => x * y,
        Op::Div if !y.is_zero() => x / y,
        Op::Mod if !y.is_zero() => x - y * (x / y).floor(),
        Op::Pow if y.is_int() && !x.is_zero() => {
            let power = isize::try_from(y.numerator()).ok()?;
            (bits(x).checked_mul(power.unsigned_abs())? <= MOST_BITS).then(|| x.pow(power))?
        }
        Op::Min => x.min(y).clone(),
        Op::Max => x.max(y).clone(),
        Op::Eq => truth(x == y),
        Op::Ne => truth(x != y),
        Op::Lt => truth(x < y),
        Op::Le => truth(x <= y),
        Op::Gt => truth(x > y),
        Op::Ge => truth(x >= y),
        _ => return None,
    })
}

/// Keeps the digits of `1 - exp(-x)`, `log(1 - x)` and `(1 - x) ^ power` for a small `x`.
fn near_one(op: Op, x: &RBig, power: f64) -> Option<RBig> {
    let small = |value: f64| (value.abs() < NEAR_ONE).then_some(value);
    let log = || small((x - RBig::ONE).to_f64().value()).map(f64::ln_1p);
    let exponent = match op {
        Op::Log => return decimal(log()?),
        Op::Exp => small(x.to_f64().value())?,
        Op::Sqrt => 0.5 * log()?,
        Op::Pow => match log() {
            Some(log) => power * log,
            None => small(power * x.to_f64().value().ln())?,
        },
        _ => return None,
    };
    match small(exponent) {
        Some(exponent) => Some(decimal(exponent.exp_m1())? + RBig::ONE),
        None => decimal(exponent.exp()),
    }
}

/// Doubles whose decimals add up to `fraction`, if there are such.
fn pieces(fraction: &RBig) -> Option<Vec<f64>> {
    let denominator = fraction.denominator();
    let has_end = (IBig::from(10).pow(denominator.bit_len()) % denominator).is_zero();
    let (mut rest, mut pieces) = (has_end.then(|| fraction.clone())?, Vec::new());
    while !rest.is_zero() {
        let piece = Some(rest.to_f64().value()).filter(|piece| piece.is_normal())?;
        rest -= decimal(piece)?;
        pieces.push(piece);
    }
    Some(pieces)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn fold(op: Op, a: f64, b: f64) -> Constant {
        Constant::from(a).binary(op, &b.into())
    }

    #[test]
    fn what_is_not_finite_follows_the_doubles() {
        let special = [0.0, 2.0, -0.5, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
        for op in [Op::Add, Op::Mul, Op::Div, Op::Mod, Op::Pow, Op::Min, Op::Le] {
            for (a, b) in special.iter().flat_map(|&a| special.map(|b| (a, b))) {
                let (found, wanted) = (fold(op, a, b).rounded(), op.apply(a, b, a));
                let alike = found == wanted || (found.is_nan() && wanted.is_nan());
                assert!(alike, "{op:?} of {a} and {b} is {found}");
            }
        }
    }

    #[test]
    fn fractions_stay_small_and_keep_their_digits() {
        let mut power = fold(Op::Sub, 1.0, 1e-30);
        for _ in 0..40 {
            power = power.binary(Op::Mul, &power);
            assert!(bits(&power.fraction().unwrap()) <= MOST_BITS);
        }
        let rest = Constant::from(1.0).binary(Op::Sub, &power).rounded();
        assert!((rest / (1e-30 * 2_f64.powi(40)) - 1.0).abs() < 1e-15);
        for (base, limit) in [(1e300, f64::INFINITY), (1e-300, 0.0)] {
            let squared = (0..100).fold(Constant::from(base), |x, _| x.binary(Op::Mul, &x));
            assert_eq!(squared, limit.into());
            assert_eq!(fold(Op::Pow, base, 1e18), limit.into());
        }
    }

    #[test]
    fn a_computed_double_stands_for_a_simple_fraction_or_its_decimal() {
        assert_eq!(Constant::simplest(1.0 / 3.0), fold(Op::Div, 1.0, 3.0));
        assert_eq!(Constant::simplest(-7.0 / 720.0), fold(Op::Div, -7.0, 720.0));
        for value in [
            0.333_333_333_333_333,
            0.1 + 0.2,
            2_f64.sqrt(),
            1e300,
            5e-324,
        ] {
            assert_eq!(Constant::simplest(value), value.into());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(4),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn decimals_are_rounded_once(a in -999_999_i64..999_999, b in 1_i64..999_999, e in -140..140) {
            let read = |digits: i64, power: i32| format!("{digits}e{power}").parse::<f64>().unwrap();
            let (x, y) = (read(a, e), read(b, e - 3));
            prop_assert_eq!(fold(Op::Sub, x, y), read(1000 * a - b, e - 3).into());
            prop_assert_eq!(fold(Op::Mul, x, y), read(a * b, 2 * e - 3).into());
            prop_assert_eq!(fold(Op::Mod, x, y), read((1000 * a).rem_euclid(b), e - 3).into());
            prop_assert_eq!(fold(Op::Div, x, y).rounded(), (1000 * a) as f64 / b as f64);
        }
    }
}
