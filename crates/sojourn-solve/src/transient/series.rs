//! The expected reward after each step of the uniformized chain.

#[derive(Debug)]
pub(super) struct RewardSeries {
    pub largest: f64,
    expected: Vec<f64>,
    /// The sum of those before each step.
    earlier: Vec<f64>,
    /// What rounding has taken from the last sum.
    lost: f64,
}

impl RewardSeries {
    pub fn new(largest: f64) -> Self {
        Self {
            largest,
            expected: Vec::new(),
            earlier: vec![0.0],
            lost: 0.0,
        }
    }

    /// Kahan's summation keeps the rounding from growing with the steps.
    pub fn record(&mut self, expected: f64) {
        let before = self.earlier[self.expected.len()];
        let sum = before + (expected - self.lost);
        self.lost = (sum - before) - (expected - self.lost);
        self.expected.push(expected);
        self.earlier.push(sum);
    }

    /// The recorded step that stands for step `k` if the last `period` steps repeat for ever, and
    /// the number of periods between the two.
    fn fold(&self, k: usize, period: usize) -> (usize, usize) {
        match k.checked_sub(self.expected.len()) {
            Some(beyond) if period > 0 => (
                self.expected.len() - period + beyond % period,
                beyond / period + 1,
            ),
            _ => (k, 0),
        }
    }

    pub fn at(&self, k: usize, period: usize) -> f64 {
        self.expected[self.fold(k, period).0]
    }

    /// The sum over the steps before `k`.
    pub fn before(&self, k: usize, period: usize) -> f64 {
        let (step, periods) = self.fold(k, period);
        self.earlier[step]
            + periods as f64 * crate::vector::total(&self.expected[self.expected.len() - period..])
    }
}
