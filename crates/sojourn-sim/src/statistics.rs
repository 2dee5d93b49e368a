//! Confidence intervals for the mean of independent samples.

/// The first three central moments of some samples, by Pébay's formulas (2008).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SampleMoments {
    pub count: f64,
    pub mean: f64,
    squares: f64,
    cubes: f64,
    least: f64,
    most: f64,
    /// The sum of the samples that are not finite, which take no part in the rest.
    pub infinite: f64,
    /// Whether chance had a part in any.
    pub is_random: bool,
}

impl SampleMoments {
    #[inline]
    pub fn add(&mut self, sample: f64, is_random: bool) {
        let mut one = Self::default();
        if sample.is_finite() {
            (one.count, one.mean, one.least, one.most) = (1.0, sample, sample, sample);
        } else {
            one.infinite = sample;
        }
        self.merge(&Self { is_random, ..one });
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        self.infinite += other.infinite;
        self.is_random |= other.is_random;
        if other.count == 0.0 {
            return;
        }
        (self.least, self.most) = match self.count {
            0.0 => (other.least, other.most),
            _ => (self.least.min(other.least), self.most.max(other.most)),
        };
        let (count, gap) = (self.count + other.count, other.mean - self.mean);
        let (own, others) = (self.count / count, other.count / count);
        let between = own * other.count * gap * gap;
        self.cubes += other.cubes
            + between * gap * (own - others)
            + 3.0 * gap * (own * other.squares - others * self.squares);
        self.squares += other.squares + between;
        (self.count, self.mean) = (count, self.mean + gap * others);
    }

    /// Either list may be empty.
    pub fn merge_each(all: &mut Vec<Self>, others: &[Self]) {
        all.resize(all.len().max(others.len()), Self::default());
        (all.iter_mut().zip(others)).for_each(|(own, other)| own.merge(other));
    }

    /// How far `sample` is outside the range of these; 0 or less if it is within.
    pub fn beyond(&self, sample: f64) -> f64 {
        (sample - self.most).max(self.least - sample)
    }

    pub fn variance(&self) -> f64 {
        self.squares / (self.count - 1.0)
    }

    /// Whether the samples differ by more than rounding.
    pub fn varies(&self) -> bool {
        self.variance().sqrt() > ROUNDING * self.mean.abs()
    }

    /// Half the width of an interval that misses the mean with the probability `risk`.
    ///
    /// To Student's interval it adds `ln(2 / risk) |m3| / (m2 n)`. That is small for a symmetric law, and for a
    /// rare event it makes the interval at least as wide as Clopper and Pearson's.
    pub fn half_width(&self, risk: f64) -> f64 {
        if self.count < 16.0 {
            return f64::INFINITY;
        }
        let skew = (self.squares > 0.0).then(|| self.cubes / self.squares);
        let skew = skew.map_or(0.0, f64::abs);
        student(risk, self.count - 1.0) * (self.variance() / self.count).sqrt()
            + unseen(risk) * skew / self.count
            + ROUNDING * self.mean.abs()
    }
}

/// Of a sample, relative to it.
pub(crate) const ROUNDING: f64 = 1e-11;

/// The mean number of events that leaves a chance of `risk / 2` to see none.
pub(crate) fn unseen(risk: f64) -> f64 {
    libm::log(2.0 / risk)
}

/// The upper end of a range, after it has been halved so many times around where `is_low` ends.
pub(crate) fn bisect(
    [mut low, mut high]: [f64; 2],
    steps: u32,
    is_low: impl Fn(f64) -> bool,
) -> f64 {
    for _ in 0..steps {
        let middle = 0.5 * (low + high);
        *(if is_low(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}

/// The `t` with `P[|T| > t] = risk`, by the series of Abramowitz and Stegun, 26.7.5.
pub(crate) fn student(risk: f64, freedom: f64) -> f64 {
    let is_low = |z| libm::erfc(z / std::f64::consts::SQRT_2) > risk;
    let z = bisect([0.0, 40.0], 50, is_low);
    let square = z * z;
    let terms = [
        (square + 1.0) / 4.0,
        ((5.0 * square + 16.0) * square + 3.0) / 96.0,
        (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0,
    ];
    let from_last = terms.iter().rev();
    z * (1.0 + from_last.fold(0.0, |sum, term| (sum + term) / freedom))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_tables() {
        for (risk, freedom, table) in [
            (0.05, 30.0, 2.042),
            (0.01, 120.0, 2.617),
            (0.001, 1e9, 3.291),
        ] {
            assert!((student(risk, freedom) - table).abs() < 1e-3);
        }
    }

    #[test]
    fn a_rare_event_is_covered_at_the_stated_rate() {
        for expected in [0.5, 2.0, 5.5, 7.0, 9.0, 13.0, 20.0, 50.0] {
            let (mut chance, mut missed) = (libm::exp(-expected), 0.0);
            for seen in 0..200 {
                let mut moments = SampleMoments::default();
                (0..10_000).for_each(|run| moments.add(f64::from(run < seen), true));
                let error = match seen {
                    0 => unseen(0.01) / 1e4,
                    _ => moments.half_width(0.01),
                };
                missed += chance * f64::from((moments.mean - expected / 1e4).abs() > error);
                chance *= expected / f64::from(seen + 1);
            }
            assert!(missed <= 0.01, "{expected}: {missed}");
        }
    }
}
