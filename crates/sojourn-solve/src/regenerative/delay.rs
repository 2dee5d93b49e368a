//! The mean of a smooth function of a random delay, by the trapezoidal rule.
//!
//! In a variable over the whole line whose density is analytic and falls fast, the rule's error
//! falls exponentially with the step (Trefethen and Weideman, 2014).

use crate::SolveError;
use crate::work::ContinuousLaw;

/// The logarithm of the least density that counts.
const DEEPEST: f64 = -660.0;
const MOST_NODES: usize = 20_000_000;

#[derive(Clone, Copy, Debug)]
pub enum DelayLaw {
    Fixed(f64),
    /// Uniform between two different times.
    Uniform(f64, f64),
    /// A law with no upper bound.
    Unbounded(ContinuousLaw),
}

impl DelayLaw {
    /// The time, and the logarithm of the density less that at `u = 0`.
    fn at(&self, u: f64) -> (f64, f64) {
        match *self {
            Self::Fixed(time) => (time, 0.0),
            Self::Uniform(least, most) => (
                least + (most - least) / (1.0 + (-u).exp()),
                4_f64.ln() - u.abs() - 2.0 * (-u.abs()).exp().ln_1p(),
            ),
            Self::Unbounded(amount) => (amount.work(u), amount.log_density(u)),
        }
    }

    /// A step that gives all digits for functions that change within this share of the time.
    pub(super) fn step(&self, share: f64) -> f64 {
        let (width, power) = match self {
            Self::Unbounded(amount) => (amount.width(), amount.power),
            _ => (1.0, 1.0),
        };
        (0.2 * width).min(0.5 * share.min(0.3) / power)
    }

    pub(super) fn mean(&self) -> Result<f64, SolveError> {
        Ok(self
            .nodes(self.step(1.0))?
            .iter()
            .map(|(time, weight)| time * weight)
            .sum())
    }

    /// Times in ascending order, with weights that sum to 1.
    pub(super) fn nodes(&self, step: f64) -> Result<Vec<(f64, f64)>, SolveError> {
        if let Self::Fixed(time) = *self {
            return Ok(vec![(time, 1.0)]);
        }
        let side = |sign: f64, first: usize| {
            let each = (first..MOST_NODES).map(move |index| self.at(sign * step * index as f64));
            each.take_while(|&(_, height)| height > DEEPEST)
                .map(|(time, height)| (time, height.exp()))
        };
        let mut nodes: Vec<(f64, f64)> = side(-1.0, 1).take_while(|node| node.0 > 1e-300).collect();
        // A law that is steep at 0 has weight beyond the least time, where its density falls geometrically.
        if let Some(&(_, last)) = nodes.last().filter(|node| node.1 > 1e-30) {
            let (end, span) = (-step * nodes.len() as f64, 1e3);
            let fall = (self.at(end).1 - self.at(end - span).1) / span;
            nodes.push((0.0, last / (fall * step).exp_m1()));
        }
        nodes.reverse();
        nodes.extend(side(1.0, 0));
        if nodes.len() >= MOST_NODES - 1 || !nodes.iter().all(|node| node.0 < 1e250) {
            return Err(SolveError::Delay(
                "spreads too widely for the range of a double",
            ));
        }
        let total = crate::vector::sum_by(0..nodes.len(), &|index| nodes[index].1);
        // Far out, the nodes of a bounded law all have the same time.
        let same_time = nodes.chunk_by(|a, b| a.0 == b.0);
        Ok(same_time
            .map(|same| {
                (
                    same[0].0,
                    same.iter().map(|node| node.1).sum::<f64>() / total,
                )
            })
            .collect())
    }
}
