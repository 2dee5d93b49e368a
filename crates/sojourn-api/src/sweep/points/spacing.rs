//! Values between two ends, on a linear or a logarithmic scale.
//!
//! Logarithms and powers come from libm, because those of the system differ between platforms in
//! the last bit, and shards on different machines must agree on their points.

#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    Linear,
    Log,
}

/// Two finite ends, in either order. On a logarithmic scale they are above 0.
#[derive(Clone, Copy)]
pub struct SpacedRange {
    pub spacing: Spacing,
    pub from: f64,
    pub to: f64,
}

impl SpacedRange {
    /// The value at a `fraction` of the way.
    pub fn at(self, fraction: f64) -> f64 {
        self.blend(1.0 - fraction, fraction)
    }

    fn blend(self, of_from: f64, of_to: f64) -> f64 {
        let Self { from, to, .. } = self;
        let value = match self.spacing {
            Spacing::Linear => of_from * from + of_to * to,
            Spacing::Log => libm::pow(10.0, of_from * libm::log10(from) + of_to * libm::log10(to)),
        };
        value.clamp(from.min(to), from.max(to))
    }

    /// One of `count` evenly spaced values. One that only rounding keeps from being a short
    /// decimal is that decimal.
    pub fn nth(self, index: u64, count: u64) -> f64 {
        let Self { from, to, .. } = self;
        let steps = count - 1;
        if index == 0 {
            return from;
        } else if index == steps {
            return to;
        }
        let [of_from, of_to] = [steps - index, index].map(|part| part as f64 / steps as f64);
        let value = self.blend(of_from, of_to);
        let (magnitude, width) = match self.spacing {
            Spacing::Linear => (of_from * from.abs() + of_to * to.abs(), (to - from).abs()),
            Spacing::Log => {
                let (from, to) = (libm::log(from), libm::log(to));
                (
                    value * (1.0 + from.abs().max(to.abs())),
                    value * (to - from).abs(),
                )
            }
        };
        // Staying well within a step keeps close neighbours apart and in order.
        shortest_near(
            value,
            (4.0 * f64::EPSILON * magnitude).min(width / steps as f64 / 4.0),
        )
    }
}

/// A decimal of at most 12 digits within `slack` of `value`, or else `value`.
fn shortest_near(value: f64, slack: f64) -> f64 {
    let rounded = [2, 5, 8, 11]
        .into_iter()
        .filter_map(|digits| format!("{value:.digits$e}").parse().ok());
    let mut candidates = std::iter::once(0.0_f64).chain(rounded);
    candidates
        .find(|short| (short - value).abs() <= slack)
        .unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spaced(spacing: Spacing, from: f64, to: f64, count: u64) -> Vec<f64> {
        (0..count)
            .map(|index| SpacedRange { spacing, from, to }.nth(index, count))
            .collect()
    }

    fn decimals(texts: impl Iterator<Item = String>) -> Vec<f64> {
        texts.map(|text| text.parse().unwrap()).collect()
    }

    #[test]
    fn round_values_are_the_doubles_that_one_would_type() {
        let values = spaced(Spacing::Linear, -0.3, 0.7, 1001);
        assert_eq!(values, decimals((-300..=700).map(|n| format!("{n}e-3"))));
        let values = spaced(Spacing::Log, 3e-200, 3e100, 301);
        assert_eq!(values, decimals((-200..=100).map(|n| format!("3e{n}"))));
        let values = spaced(Spacing::Log, 16.0, 1.0, 5);
        assert_eq!(values, [16.0, 8.0, 4.0, 2.0, 1.0]);
        let values = spaced(Spacing::Linear, 0.0, 1.0, 4);
        assert_eq!(values, [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0]);
    }

    #[test]
    fn extreme_spans_stay_in_order() {
        let values = spaced(Spacing::Linear, -1e308, 1e308, 3);
        assert_eq!(values, [-1e308, 0.0, 1e308]);
        for spacing in [Spacing::Linear, Spacing::Log] {
            assert!(spaced(spacing, 1.0 - 1e-13, 1.0, 101).is_sorted_by(|a, b| a < b));
        }
    }
}
