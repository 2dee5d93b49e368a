//! Interval arithmetic on the distance from an exact number.
//!
//! A reliability of `1 - 1e-20` is the centre 1 and the deviation `-1e-20`. Centres are combined
//! as fractions, and deviations by identities that subtract no centres:
//!
//! | of `a = c + d` and `b = e + f` | centre | deviation |
//! | --- | --- | --- |
//! | `a b` | `c e` | `c f + d b` |
//! | `a / b` | `q = c / e` | `(d - q f) / b` |
//! | `log a`, where `c = 1` | 0 | `ln_1p(d)` |
//! | `exp a`, where `c = 0` | 1 | `exp_m1(d)` |
//! | `a ^ b`, where `c = 1` or `f = 0` | `q = c ^ e` | `q exp_m1(b ln_1p(d / c))` |
//!
//! Each step keeps the narrower of that and plain interval arithmetic.

use crate::{Constant, Interval, Op};

const ZERO: Interval = Interval::point(0.0);

/// The numbers `centre + deviation`.
#[derive(Clone, Debug)]
pub struct Centred {
    /// A finite number.
    pub centre: Constant,
    /// The range of the distance from it.
    pub deviation: Interval,
}

impl From<Interval> for Centred {
    fn from(deviation: Interval) -> Self {
        let centre = 0.0.into();
        Self { centre, deviation }
    }
}

impl From<Constant> for Centred {
    fn from(centre: Constant) -> Self {
        match centre.rounded() {
            value if value.is_finite() => Self {
                centre,
                deviation: ZERO,
            },
            value => Interval::point(value).into(),
        }
    }
}

impl Centred {
    /// The middle, and the most that any of the numbers differs from it.
    pub fn estimate(&self) -> (f64, f64) {
        let Interval { low, high } = self.deviation;
        let middle = self.deviation.middle();
        let value = self.centre.binary(Op::Add, &middle.into()).rounded();
        let rounding = f64::EPSILON * (value.abs() + middle.abs());
        (value + 0.0, (high - middle).max(middle - low) + rounding)
    }

    pub(crate) fn range(&self) -> Interval {
        match self.is_at(0.0) {
            true => self.deviation,
            false => with(Op::Add, enclosure(&self.centre), self.deviation),
        }
    }

    fn is_at(&self, centre: f64) -> bool {
        self.centre.is_decimal() && self.centre.rounded() == centre
    }

    /// Operands that `op` does not take repeat the first.
    pub(crate) fn apply(op: Op, operands: [Self; 3]) -> Self {
        let plain = Interval::apply(op, operands.each_ref().map(Self::range), f64::EPSILON);
        let width = |range: Interval| range.high - range.low;
        let is_better = |found: &Self| {
            found.centre.rounded().is_finite()
                && width(found.deviation).is_finite()
                && (width(found.deviation) <= width(plain) || plain.is_undefined())
        };
        (Self::by_identity(op, &operands).filter(is_better)).unwrap_or(plain.into())
    }

    fn by_identity(op: Op, [a, b, c]: &[Self; 3]) -> Option<Self> {
        use Op::*;
        let (d, f) = (a.deviation, b.deviation);
        let rational = || a.centre.rational(op, &b.centre);
        let difference = || Self::apply(Sub, [a, b, a].map(Self::clone)).range();
        let (centre, deviation) = match op {
            Neg | Add | Sub => (rational()?, with(op, d, f)),
            Mul => {
                let parts = [with(Mul, enclosure(&a.centre), f), with(Mul, d, b.range())];
                (rational()?, with(Add, parts[0], parts[1]))
            }
            Div => {
                let quotient = rational()?;
                let excess = with(Sub, d, with(Mul, enclosure(&quotient), f));
                (quotient, with(Div, excess, b.range()))
            }
            Log if a.is_at(1.0) => (0.0.into(), increasing(f64::ln_1p, d)),
            Exp if a.is_at(0.0) => (1.0.into(), increasing(f64::exp_m1, d)),
            Sqrt => return a.power(&Constant::from(0.5).into()),
            Pow => return a.power(b),
            Eq | Ne | Lt | Le | Gt | Ge => return Some(with(op, difference(), ZERO).into()),
            Min | Max => {
                let is_less = with(Lt, difference(), ZERO).truth()?;
                return Some(if is_less == (op == Min) { a } else { b }.clone());
            }
            Abs if a.range().low > 0.0 => return Some(a.clone()),
            Abs if a.range().high < 0.0 => (a.centre.unary(Neg), with(Neg, d, d)),
            If => return Some(if a.range().truth()? { b } else { c }.clone()),
            _ => return None,
        };
        Some(Self { centre, deviation })
    }

    fn power(&self, exponent: &Self) -> Option<Self> {
        let ratio = with(Op::Div, self.deviation, enclosure(&self.centre));
        let (centre, log) = if self.is_at(1.0) {
            (1.0.into(), increasing(f64::ln_1p, self.deviation))
        } else if exponent.is_at(0.0) {
            (1.0.into(), with(Op::Log, self.range(), self.range()))
        } else if exponent.deviation == ZERO {
            let centre = self.centre.rational(Op::Pow, &exponent.centre)?;
            (centre, increasing(f64::ln_1p, ratio))
        } else {
            return None;
        };
        let growth = increasing(f64::exp_m1, with(Op::Mul, exponent.range(), log));
        let deviation = with(Op::Mul, enclosure(&centre), growth);
        Some(Self { centre, deviation })
    }
}

fn with(op: Op, a: Interval, b: Interval) -> Interval {
    Interval::apply(op, [a, b, a], f64::EPSILON)
}

fn enclosure(number: &Constant) -> Interval {
    match number.rounded() {
        value if number.is_whole() => Interval::point(value),
        value => Interval::around(value, (f64::EPSILON * value.abs()).max(f64::from_bits(1))),
    }
}

/// For a `function` that is right to within a unit in the last place.
fn increasing(function: fn(f64) -> f64, range: Interval) -> Interval {
    let [low, high] = [range.low, range.high].map(function);
    Interval {
        low: low - 2.0 * f64::EPSILON * low.abs(),
        high: high + 2.0 * f64::EPSILON * high.abs(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fractions give the truth, whatever the identities are.
    #[test]
    fn every_identity_encloses_its_value_and_keeps_the_digits() {
        use Op::*;
        let centres = [0.0, 1.0, -2.0, 0.3, 3.0];
        let numbers = || (centres.into_iter()).flat_map(|c| [0.0, 3e-21, -7e-19].map(|d| (c, d)));
        let truth = |(c, d): (f64, f64)| Constant::from(c).binary(Add, &d.into());
        let centred = |(c, d): (f64, f64)| Centred {
            centre: c.into(),
            deviation: Interval::around(d, 1e-12 * d.abs()),
        };
        let mut sharp = 0;
        for op in [
            Add, Sub, Mul, Div, Pow, Min, Max, Lt, Ge, Neg, Abs, Log, Exp, Sqrt,
        ] {
            for (a, b) in numbers().flat_map(|a| numbers().map(move |b| (a, b))) {
                let b = if op.arity() == Some(1) { a } else { b };
                let found = Centred::apply(op, [a, b, a].map(centred));
                let wanted = truth(a).binary(op, &truth(b));
                let distance = wanted.binary(Sub, &found.centre).rounded();
                let Interval { low, high } = found.deviation;
                if distance.is_finite() && !found.deviation.is_undefined() {
                    // The truth of a function that is not rational is itself rounded.
                    let margin = 4.0 * f64::EPSILON * distance.abs();
                    assert!(
                        low - margin <= distance && distance <= high + margin,
                        "{op:?} of {a:?} and {b:?} is {found:?}"
                    );
                    sharp += usize::from(high - low < 1e-28);
                }
            }
        }
        assert!(sharp > 2400, "only {sharp} results kept their digits");
    }
}
