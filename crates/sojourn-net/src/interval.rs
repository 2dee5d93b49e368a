//! Interval arithmetic over the language's operators.

use crate::Op;

/// The doubles from `low` to `high`. Undefined ends mean that the value may be undefined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

const UNDEFINED: Interval = Interval::point(f64::NAN);
const EITHER: Interval = Interval {
    low: 0.0,
    high: 1.0,
};

impl Interval {
    pub const fn point(value: f64) -> Self {
        Self {
            low: value,
            high: value,
        }
    }

    pub fn around(centre: f64, radius: f64) -> Self {
        if radius == 0.0 {
            return Self::point(centre);
        }
        Self {
            low: (centre - radius).next_down(),
            high: (centre + radius).next_up(),
        }
    }

    pub(crate) fn is_point(self) -> bool {
        self.low == self.high
    }

    /// The value of each range, if each has only one.
    pub(crate) fn points(ranges: &[Self]) -> Option<Vec<f64>> {
        let value = |range: &Self| range.is_point().then_some(range.low);
        ranges.iter().map(value).collect()
    }

    pub(crate) fn middle(self) -> f64 {
        if self.is_point() {
            self.low
        } else {
            0.5 * self.low + 0.5 * self.high
        }
    }

    pub(crate) fn is_undefined(self) -> bool {
        self.low.is_nan() || self.high.is_nan()
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// The truth of every value in the range, if they agree.
    pub(crate) fn truth(self) -> Option<bool> {
        if self.low > 0.0 || self.high < 0.0 {
            Some(true)
        } else {
            self.is_point().then_some(false)
        }
    }

    pub(crate) fn hull(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return UNDEFINED;
        }
        let ends = values.iter().copied();
        Self {
            low: ends.clone().fold(f64::INFINITY, f64::min),
            high: ends.fold(f64::NEG_INFINITY, f64::max),
        }
    }

    /// Encloses `op` over its operands' ranges, widened by `rounding` where it may round.
    pub(crate) fn apply(op: Op, [a, b, c]: [Self; 3], rounding: f64) -> Self {
        use Op::*;
        match op {
            If => return Self::choose(a, b, c),
            Not => return Self::choose(a, Self::point(0.0), Self::point(1.0)),
            And => return Self::choose(a, b.as_truth(), Self::point(0.0)),
            Or => return Self::choose(a, Self::point(1.0), b.as_truth()),
            _ if a.is_undefined() || b.is_undefined() => return UNDEFINED,
            _ => {}
        }
        let range = Self::arithmetic(op, a, b);
        if rounding > 0.0 && matches!(op, Mul | Div | Pow | Exp) && range.has_underflowed([a, b]) {
            return Self::around(0.0, f64::MIN_POSITIVE);
        }
        let whole = |x: Self| x.is_point() && x.low.fract() == 0.0 && x.low.abs() < 1e15;
        let rounds = matches!(op, Sqrt | Exp | Log | Add | Sub | Mul | Div | Pow | Mod)
            || matches!(op, Log10 | Sin | Cos | Tan | Asin | Acos | Atan | Factorial);
        if !rounds || (whole(a) && whole(b) && whole(range)) {
            return range;
        }
        let margin = |end: f64| {
            if end.is_finite() {
                end.abs() * rounding
            } else {
                0.0
            }
        };
        Self {
            low: range.low - margin(range.low),
            high: range.high + margin(range.high),
        }
    }

    /// Whether this product or power of `operands` is below the normal doubles, and not exactly 0.
    fn has_underflowed(self, operands: [Self; 2]) -> bool {
        let is_decisive = |x: &Self| x.is_point() && (x.low == 0.0 || x.low.is_infinite());
        let is_tiny = |end: f64| end.abs() < f64::MIN_POSITIVE;
        is_tiny(self.low) && is_tiny(self.high) && !operands.iter().any(is_decisive)
    }

    fn as_truth(self) -> Self {
        Self::choose(self, Self::point(1.0), Self::point(0.0))
    }

    fn choose(condition: Self, then: Self, otherwise: Self) -> Self {
        match condition.truth() {
            Some(true) => then,
            Some(false) => otherwise,
            None if condition.is_undefined() => UNDEFINED,
            None => Self::hull(&[then.low, then.high, otherwise.low, otherwise.high]),
        }
    }

    fn arithmetic(op: Op, a: Self, b: Self) -> Self {
        use Op::*;
        let at = |a, b| op.apply(a, b, 0.0);
        // Right for every operator that is monotone in each operand over these ranges.
        let corners = Self::hull(&[
            at(a.low, b.low),
            at(a.low, b.high),
            at(a.high, b.low),
            at(a.high, b.high),
        ]);
        if a.is_point() && b.is_point() {
            return corners;
        }
        let whole_power = b.is_point() && b.low.fract() == 0.0;
        let same_quotient = || (a.low / b.low).floor() == (a.high / b.low).floor();
        let infinite = |x: Self| x.low.is_infinite() || x.high.is_infinite();
        match op {
            Sqrt if a.contains(0.0) => Self {
                low: 0.0,
                high: a.high.sqrt(),
            },
            Abs if a.contains(0.0) => Self {
                low: 0.0,
                ..corners
            },
            Mul if (a.contains(0.0) && infinite(b)) || (b.contains(0.0) && infinite(a)) => {
                UNDEFINED
            }
            Div if b.contains(0.0) && (a.contains(0.0) || !b.is_point()) => UNDEFINED,
            Pow if a.low >= 0.0 || (whole_power && a.high < 0.0) => corners,
            Pow if whole_power && b.low > 0.0 => Self::hull(&[corners.low, corners.high, 0.0]),
            Mod if b.is_point() && same_quotient() => corners,
            Mod if b.low > 0.0 && !infinite(a) => Self {
                low: 0.0,
                high: b.high,
            },
            // The slope is at most 1, and no point is further from an end than half the width.
            Sin | Cos if !infinite(a) => Self {
                low: (corners.low - (a.high - a.low) / 2.0).max(-1.0),
                high: (corners.high + (a.high - a.low) / 2.0).min(1.0),
            },
            Tan if a.high - a.low < 3.0 && a.low.tan() <= a.high.tan() => corners,
            Pow | Mod | Binomial | Factorial | Tan => UNDEFINED,
            Eq | Ne if a.low <= b.high && b.low <= a.high => EITHER,
            _ => corners,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_operator_encloses_its_values() {
        use Op::*;
        let ends = [-2.5, -1.0, 0.0, 0.5, 1.0, 2.0, 3.0];
        let ranges = || (0..ends.len()).flat_map(|i| (i..ends.len()).map(move |j| (i, j)));
        let ops = [
            Add, Sub, Mul, Div, Mod, Pow, Binomial, Min, Max, And, Or, Eq, Ne, Lt, Le, Gt, Ge,
        ];
        let mut decided = 0;
        for op in ops
            .into_iter()
            .chain([Neg, Not, Abs, Floor, Ceil, Sqrt, Exp, Log, If])
            .chain([Log10, Sin, Cos, Tan, Asin, Acos, Atan, Factorial])
        {
            for ((i, j), (k, l)) in ranges().flat_map(|a| ranges().map(move |b| (a, b))) {
                let [a, b] = [(i, j), (k, l)].map(|(low, high)| Interval {
                    low: ends[low],
                    high: ends[high],
                });
                let range = Interval::apply(op, [a, b, a], 0.0);
                if range.is_undefined() {
                    continue;
                }
                decided += 1;
                let pairs = |x| ends[k..=l].iter().map(move |y| (x, y));
                for (&x, &y) in ends[i..=j].iter().flat_map(pairs) {
                    // A variance whose error reaches below 0 still has a root.
                    assert!(
                        range.contains(op.apply(x, y, x)) || (op == Sqrt && x < 0.0),
                        "{op:?} of {x} and {y} is not in {range:?}"
                    );
                }
            }
        }
        assert!(decided > 15_000, "only {decided} ranges were defined");
    }
}
