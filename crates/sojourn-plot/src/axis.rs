//! The range, scale and ticks of an axis.

use crate::scene::SizedText;
use crate::style::TICK_SIZE;

/// The part of the data's range that is left free at each end.
const MARGIN: f64 = 0.04;
/// The part of an axis that is set aside for an infinite value.
const FOR_INFINITY: f64 = 0.14;

pub struct Axis {
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    pub logarithmic: bool,
    /// All data are whole numbers, so the ticks are too.
    whole: bool,
    /// Whether −∞ and ∞ have a place.
    infinities: [bool; 2],
}

pub struct Tick {
    pub value: f64,
    /// A minor tick has none.
    pub label: Option<SizedText>,
}

impl Axis {
    /// Logarithmic if the values are positive, span a factor of 50, and half of them would crowd into
    /// the lowest fifth of a linear axis.
    pub fn fitting(values: impl Iterator<Item = f64>) -> Self {
        let values = distinct(values.filter(|value| value.is_finite()));
        if let [low, .., high] = values[..]
            && low > 0.0
            && high >= 50.0 * low
            && values[(values.len() - 1) / 2] - low < (high - low) / 5.0
        {
            return Self::logarithmic(values.into_iter());
        }
        Self::linear(values.into_iter())
    }

    /// Linear after all, unless the values are positive and span a factor of 10.
    pub fn logarithmic(values: impl Iterator<Item = f64>) -> Self {
        let values = distinct(values.filter(|value| value.is_finite()));
        match values[..] {
            [low, .., high] if low > 0.0 && high >= 10.0 * low => {
                let (low, high) = (low.log10(), high.log10());
                let margin = (high - low) * MARGIN;
                Self {
                    low: low - margin,
                    high: high + margin,
                    logarithmic: true,
                    whole: false,
                    infinities: [false; 2],
                }
            }
            _ => Self::linear(values.into_iter()),
        }
    }

    pub fn linear(values: impl Iterator<Item = f64>) -> Self {
        let values = distinct(values.filter(|value| value.is_finite()));
        let low = *values.first().unwrap_or(&0.0);
        let high = *values.last().unwrap_or(&1.0);
        let size = low.abs().max(high.abs());
        // A range of a few roundings is a constant.
        let margin = match high * MARGIN - low * MARGIN {
            _ if size == 0.0 => 1.0,
            _ if high - low <= size * 1e-14 => size / 10.0,
            margin => margin,
        }
        .max(1e-320);
        let whole = values.len() > 1 && values.iter().all(|value| value.fract() == 0.0);
        Self {
            low: (low - margin).max(f64::MIN),
            high: (high + margin).min(f64::MAX),
            logarithmic: false,
            whole,
            infinities: [false; 2],
        }
    }

    /// Makes room for bars that stand on whole numbers.
    pub fn widened_for_bars(mut self) -> Self {
        (self.low, self.high, self.whole) = (self.low - 0.5, self.high + 0.5, true);
        self
    }

    /// Gives each infinity among the values a place beyond the finite ones.
    pub fn with_infinities(mut self, values: impl Iterator<Item = f64>) -> Self {
        for value in values.filter(|value| value.is_infinite()) {
            self.infinities[usize::from(value > 0.0)] = true;
        }
        self
    }

    /// Takes away the margin below 0.
    pub fn starting_at_zero(mut self) -> Self {
        (self.low, self.whole) = (0.0, false);
        self
    }

    /// Where a value lies, from 0 at the low end to 1 at the high one.
    pub fn fraction(&self, value: f64) -> f64 {
        if value.is_infinite() && self.infinities[usize::from(value > 0.0)] {
            return 0.5 + (0.5 - MARGIN).copysign(value);
        }
        let [below, above] = self
            .infinities
            .map(|is_there| f64::from(is_there) * FOR_INFINITY);
        below + (1.0 - below - above) * self.finite_fraction(value)
    }

    fn finite_fraction(&self, value: f64) -> f64 {
        let value = if self.logarithmic {
            value.log10()
        } else {
            value
        };
        // Halves, so that no difference overflows.
        (value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
    }

    /// Ticks whose labels do not touch on an axis of this length, if each takes up `extent`.
    pub fn ticks(&self, length: f64, extent: impl Fn(&SizedText) -> f64) -> Vec<Tick> {
        let mut ticks = Vec::new();
        for most in (2..=8).rev() {
            ticks = if self.logarithmic {
                self.decades(most)
            } else {
                self.steps(most)
            };
            ticks.retain(|tick| (-1e-9..=1.0 + 1e-9).contains(&self.finite_fraction(tick.value)));
            let infinite = |value, text| Tick {
                value,
                label: Some(label(text, "")),
            };
            let below = self.infinities[0].then(|| infinite(f64::NEG_INFINITY, "-∞"));
            ticks.splice(..0, below);
            ticks.extend(self.infinities[1].then(|| infinite(f64::INFINITY, "∞")));
            let labelled = |tick: &Tick| {
                let extent = extent(tick.label.as_ref()?);
                Some((self.fraction(tick.value) * length, extent))
            };
            let labels: Vec<_> = ticks.iter().filter_map(labelled).collect();
            let mut pairs = labels.windows(2);
            if pairs.all(|pair| pair[1].0 - pair[0].0 >= pair[0].1.midpoint(pair[1].1)) {
                break;
            }
        }
        ticks
    }

    /// Multiples of 1, 2 or 5 times a power of ten, at most `most` steps in all.
    fn steps(&self, most: i32) -> Vec<Tick> {
        let least = self.high / f64::from(most) - self.low / f64::from(most);
        let least = if self.whole { least.max(1.0) } else { least };
        let power = least.log10().floor() as i32;
        let enough = |&(digit, power): &(i64, i32)| decimal(digit, power) >= least;
        let mut round = [1, 2, 5].map(|digit| (digit, power)).into_iter();
        let (digit, power) = round.find(enough).unwrap_or((1, power + 1));
        let step = decimal(digit, power);
        let first = (self.low / step).ceil() as i64;
        let last = (self.high / step).floor() as i64;
        let largest = (first.abs().max(last.abs()) * digit).max(1);
        let magnitude = largest.ilog10() as i32 + power;
        let is_plain = (-4..6).contains(&magnitude);
        let tick = |count: i64| {
            let digits = count * digit;
            let label = match digits {
                _ if is_plain => label(&positional(digits, power), ""),
                0 => label("0", ""),
                _ => label(
                    &format!("{}×10", positional(digits, power - magnitude)),
                    &magnitude.to_string(),
                ),
            };
            Tick {
                value: decimal(digits, power),
                label: Some(label),
            }
        };
        (first..=last).map(tick).collect()
    }

    fn decades(&self, most: i32) -> Vec<Tick> {
        let span = self.high - self.low;
        let enough = |&stride: &i32| f64::from(stride * most) >= span;
        let mut strides = [1, 2, 3, 5, 10, 20, 50, 100].into_iter();
        let stride = strides.find(enough).unwrap_or(200);
        let plain = self.low > -3.0 && self.high < 4.0;
        let mut ticks = Vec::new();
        for power in self.low.floor() as i32..=self.high.ceil() as i32 {
            let named = power % stride == 0;
            let has_tick = i64::from(named || span < 40.0);
            for digit in 1..=if span < 8.0 { 9 } else { has_tick } {
                // Under two decades may hold only one power of ten, which would give no scale.
                let named = (digit == 1 && named) || (digit == 3 && span < 2.0);
                let label = named.then(|| match digit {
                    _ if plain => label(&positional(digit, power), ""),
                    1 => label("10", &power.to_string()),
                    _ => label(&format!("{digit}×10"), &power.to_string()),
                });
                ticks.push(Tick {
                    value: decimal(digit, power),
                    label,
                });
            }
        }
        ticks
    }
}

/// In rising order, each once.
pub fn distinct(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    values
}

/// The double nearest to `digits` × 10^`power`.
fn decimal(digits: i64, power: i32) -> f64 {
    format!("{digits}e{power}").parse().unwrap_or(f64::NAN)
}

/// `digits` × 10^`power`, written from the digits so that no rounding shows.
fn positional(digits: i64, power: i32) -> String {
    let places = power.unsigned_abs() as usize;
    if power >= 0 {
        let zeros = if digits == 0 { 0 } else { places };
        return format!("{digits}{}", "0".repeat(zeros));
    }
    let padded = format!("{:01$}", digits.abs(), places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    format!("{}{whole}.{fraction}", if digits < 0 { "-" } else { "" })
}

fn label(text: &str, exponent: &str) -> SizedText {
    SizedText {
        text: text.replace('-', "−"),
        exponent: exponent.replace('-', "−"),
        size: TICK_SIZE,
    }
}

/// Whether a chart gives these values a logarithmic axis.
pub fn needs_logarithmic_axis(values: impl Iterator<Item = f64>) -> bool {
    Axis::fitting(values).logarithmic
}
