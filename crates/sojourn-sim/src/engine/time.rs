//! The time of a run, and the delays between its events.

/// Of a sum of fixed delays, relative to it: three delays of 0.1 end together with one of 0.3.
const GRAIN: f64 = 4.0 * f64::EPSILON;
/// However late it is, rounding never accounts for more than this share of a delay.
const OWN_GRAIN: f64 = 1e-7;

/// A sum of two doubles, so that a short delay late in a long run keeps its digits, and clocks do not drift apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Time(f64, f64);

impl Time {
    /// Only a horizon may be infinite.
    pub fn at(time: f64) -> Self {
        Self(time, 0.0)
    }

    pub fn get(self) -> f64 {
        self.0
    }

    /// By Knuth's two-sum. The result is at most the largest double.
    #[inline]
    pub fn after(self, delay: f64) -> Self {
        let sum = self.0 + delay;
        if sum >= f64::MAX {
            return Self(f64::MAX, 0.0);
        }
        let part = sum - self.0;
        let rest = (self.0 - (sum - part)) + (delay - part) + self.1;
        let high = sum + rest;
        Self(high, rest - (high - sum))
    }

    /// The last digits of a long random wait mean nothing. Dropping them frees the second double for what follows.
    #[inline]
    pub fn after_random(self, wait: f64) -> Self {
        let end = self.after(wait);
        if wait > 1e-5 * self.0 {
            Self(end.0, 0.0)
        } else {
            end
        }
    }

    #[inline]
    pub fn since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) + (self.1 - earlier.1)
    }
}

/// How far rounding may have moved the end of a `delay` that is the last of fixed delays with this `sum`.
#[inline]
pub(crate) fn grain(sum: f64, delay: f64) -> f64 {
    (GRAIN * sum).min(OWN_GRAIN * delay)
}

/// A length of time. Half of the draws of `gamma(0.001, 1)` are below 1e-300, and still have an order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum TimeSpan {
    Plain(f64),
    /// The logarithm of one that may be beyond the range of a double.
    Extreme(f64),
}

impl TimeSpan {
    #[inline]
    pub fn from_log(log: f64) -> Self {
        if log.abs() < 660.0 {
            Self::Plain(libm::exp(log))
        } else {
            Self::Extreme(log)
        }
    }

    #[inline]
    pub fn get(self) -> f64 {
        match self {
            Self::Plain(delay) => delay,
            Self::Extreme(log) => libm::exp(log),
        }
    }

    pub fn log(self) -> f64 {
        match self {
            Self::Plain(delay) => libm::log(delay),
            Self::Extreme(log) => log,
        }
    }

    pub fn is_below(self, other: Self) -> bool {
        match (self, other) {
            (Self::Plain(own), Self::Plain(other)) => own < other,
            _ => self.log() < other.log(),
        }
    }
}
