//! The distinct rates of a reward, and where a threshold lies among them.

use crate::Chain;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inequality {
    Below,
    AtMost,
    AtLeast,
    Above,
}

impl Inequality {
    pub fn is_upper(self) -> bool {
        matches!(self, Self::AtLeast | Self::Above)
    }

    /// Whether earning just the level counts with earning less.
    pub fn tie_is_less(self) -> bool {
        matches!(self, Self::AtMost | Self::Above)
    }
}

/// An event about the reward `Y` that is earned up to a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Threshold {
    pub time: f64,
    pub level: f64,
    pub side: Inequality,
}

/// Whether two numbers differ only as `0.1 * 3` and `0.3` do.
fn alike(a: f64, b: f64) -> bool {
    (a - b).abs() <= 4.0 * f64::EPSILON * a.abs().min(b.abs())
}

pub(crate) struct RewardLevels {
    /// The distinct rates, rising.
    pub rates: Vec<f64>,
    /// Each state's index into them.
    pub of_state: Vec<u32>,
}

/// A threshold as the mean of two neighbouring levels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GapPoint {
    /// The index of the lower level.
    pub gap: usize,
    /// The times at the lower and at the upper level that would earn just the threshold.
    ///
    /// Where one is 0 the point stands for the limit from within the gap.
    pub times: [f64; 2],
    /// Whether the chance of earning more is wanted, or that of earning less.
    pub above: bool,
}

/// What is known of a threshold before any solve.
pub(crate) enum Located {
    Certain(bool),
    /// The threshold is moved onto the atom, if only rounding kept it off one.
    Within(GapPoint, Threshold),
}

impl RewardLevels {
    pub fn of(rewards: &[f64]) -> Self {
        let mut rates = rewards.to_vec();
        rates.sort_unstable_by(f64::total_cmp);
        rates.dedup_by(|next, kept| alike(*next, *kept));
        let level = |reward: &f64| rates.partition_point(|rate| rate <= reward) as u32 - 1;
        Self {
            of_state: rewards.iter().map(level).collect(),
            rates,
        }
    }

    pub fn gaps(&self) -> usize {
        self.rates.len() - 1
    }

    pub fn fastest(&self, chain: &Chain) -> Vec<f64> {
        let mut fastest = vec![0.0_f64; self.rates.len()];
        for (&level, &exit) in self.of_state.iter().zip(chain.generator.exits()) {
            fastest[level as usize] = fastest[level as usize].max(exit);
        }
        fastest
    }

    pub fn locate(&self, threshold: Threshold, chain: &Chain) -> Located {
        let Threshold { time, level, side } = threshold;
        let (above, tie_is_less) = (side.is_upper(), side.tie_is_less());
        if time == 0.0 || level.is_infinite() {
            return Located::Certain(above != (level > 0.0 || (level == 0.0 && tie_is_less)));
        }
        let atom = self.rates.iter().position(|rate| alike(rate * time, level));
        let passed = match atom {
            Some(atom) => atom + usize::from(tie_is_less),
            None => self.rates.partition_point(|rate| rate * time < level),
        };
        if passed == 0 || passed == self.rates.len() {
            return Located::Certain(above == (passed == 0));
        }
        let gap = passed - 1;
        let Some(atom) = atom else {
            let (low, high) = (self.rates[gap], self.rates[passed]);
            // Fused, so that a short time keeps its digits. Halved, so that nothing overflows.
            let apart = |rate: f64| {
                (0.5 * rate).mul_add(time, -0.5 * level).abs() / (0.5 * high - 0.5 * low)
            };
            return Located::Within(
                GapPoint {
                    gap,
                    times: [apart(high), apart(low)],
                    above,
                },
                threshold,
            );
        };
        let starts_there = chain
            .initial
            .iter()
            .any(|(state, _)| self.of_state[state.index()] as usize == atom);
        if !starts_there && (atom == 0 || atom == self.gaps()) {
            return Located::Certain(above == (atom == 0));
        }
        let times = if atom == gap {
            [time, 0.0]
        } else {
            [0.0, time]
        };
        Located::Within(
            GapPoint { gap, times, above },
            Threshold {
                level: self.rates[atom] * time,
                ..threshold
            },
        )
    }
}
