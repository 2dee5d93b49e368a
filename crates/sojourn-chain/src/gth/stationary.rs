//! The stationary distribution from the factors: going back, `π[k] = Σ π[i] q[i, k] / s[k]`.

use super::factors::FrontTree;
use super::front::FrontEntry;
use super::symbolic::Plan;
use crate::number::{Number, Precise, Wide};
use crate::{Budget, ChainError, Generator, vector};

/// The error of each probability is within `relative * probability + absolute`.
#[derive(Clone, Copy, Debug)]
pub struct Precision {
    pub relative: f64,
    pub absolute: f64,
    /// What `relative` is proven to be at most, which is far more on a large chain.
    pub proven: f64,
}

/// Where the range of a number ends.
#[derive(Clone, Copy)]
struct Underflow {
    /// A smaller pivot may consist of underflow.
    least_pivot: f64,
    /// Bounds what underflow takes from one jump probability, given no smaller pivot.
    loss: f64,
}

const OF_DOUBLE: Underflow = Underflow {
    least_pivot: 1e-80,
    loss: 1e-220,
};
const OF_PRECISE: Underflow = Underflow {
    loss: 1e-218,
    ..OF_DOUBLE
};
const OF_WIDE: Underflow = Underflow {
    least_pivot: 0.0,
    loss: 0.0,
};

impl Plan {
    /// Solves an irreducible chain, in wider numbers if underflow could cost more than `absolute`.
    pub fn solve(
        self,
        generator: &Generator,
        absolute: f64,
        budget: &Budget,
    ) -> Result<(Vec<f64>, Precision), ChainError> {
        self.solve_in(generator, absolute, false, budget)
    }

    /// As [`solve`](Self::solve). With `precisely`, it takes up to 30 times as long, and far less
    /// rounding is left to prove.
    pub fn solve_in(
        self,
        generator: &Generator,
        absolute: f64,
        precisely: bool,
        budget: &Budget,
    ) -> Result<(Vec<f64>, Precision), ChainError> {
        let bytes = self.bytes(generator, if precisely { 2.0 } else { 1.0 });
        budget.afford("elimination", bytes)?;
        let (largest_front, tree) = (self.largest_front, FrontTree::new(generator, self.states));
        let probabilities = |times: Vec<[Wide; 2]>| {
            let total = (times.iter()).fold(Wide::ZERO, |sum, time| sum + time[0]);
            let mut values = tree.by_state(times.iter().map(|time| (time[0] / total).to_f64()));
            vector::normalise(&mut values);
            let lost = times.iter().map(|time| (time[1] / total).to_f64());
            (values, lost.fold(0.0, f64::max))
        };
        let (times, mut unit) = match precisely {
            true => (
                tree.times::<Precise>(generator, OF_PRECISE, budget),
                Precise::UNIT,
            ),
            false => (tree.times::<f64>(generator, OF_DOUBLE, budget), f64::UNIT),
        };
        let mut solution = times.map(probabilities).filter(|found| found.1 <= absolute);
        if solution.is_none() {
            budget.afford("elimination", 2 * bytes)?;
            (solution, unit) = (
                tree.times::<Wide>(generator, OF_WIDE, budget)
                    .map(probabilities),
                Wide::UNIT,
            );
        }
        let (values, lost) = solution.ok_or(ChainError::OutOfRange)?;
        let mut precision = tree.precision(generator, largest_front, unit);
        precision.absolute += lost;
        Ok((values, precision))
    }

    /// `π / π[0]` of an irreducible chain. A ratio above the range of a double is infinite.
    pub fn ratios(
        self,
        generator: &Generator,
        budget: &Budget,
    ) -> Result<(Vec<f64>, Precision), ChainError> {
        budget.afford("elimination", self.bytes(generator, 2.0))?;
        let (largest_front, tree) = (self.largest_front, FrontTree::new(generator, self.states));
        let times = tree
            .times::<Wide>(generator, OF_WIDE, budget)
            .ok_or(ChainError::OutOfRange)?;
        let first = times[tree.order.iter().position(|&state| state == 0).unwrap_or(0)][0];
        // Each ratio has the errors of two weights.
        let mut precision = tree.precision(generator, largest_front, Wide::UNIT);
        (precision.relative, precision.proven) = (2.0 * precision.relative, 2.0 * precision.proven);
        Ok((
            tree.by_state(times.iter().map(|time| (time[0] / first).to_f64())),
            precision,
        ))
    }
}

impl FrontTree {
    /// In the order of elimination, the time in each state per visit to the last, and what
    /// underflow may have taken from it.
    fn times<T: FrontEntry + Number>(
        &self,
        generator: &Generator,
        underflow: Underflow,
        budget: &Budget,
    ) -> Option<Vec<[Wide; 2]>> {
        let exits = generator.exits();
        let into = |state| {
            (generator.incoming(state))
                .map(|(from, rate)| (from, T::from(rate) / exits[from].into()))
        };
        let trust = |pivot| pivot > T::from(underflow.least_pivot);
        let factors = self.factor((generator.edges(), into), trust, false, budget)?;
        let mut visits = vec![[Wide::from(1.0), Wide::ZERO]; self.order.len()];
        self.backwards((&factors.columns, 1), &mut visits, |column, _, later| {
            let (mut flow, mut missed, mut around) = (Wide::ZERO, Wide::ZERO, Wide::ZERO);
            for (&[visits, lost], &rate) in later.iter().zip(&column[1..]) {
                flow = flow + visits * rate.into();
                missed = missed + lost * rate.into();
                around = around + visits;
            }
            [flow, missed + around * underflow.loss.into()].map(|flow| flow / column[0].into())
        });
        for (visits, &state) in visits.iter_mut().zip(&self.order) {
            *visits = visits.map(|visits| visits / exits[state].into());
        }
        Some(visits)
    }

    /// In practice, each step along the longest path, and each rate on it, adds its own rounding.
    ///
    /// For the proof: if the rates out of `r` states are each off by at most the fraction `e`, no
    /// probability is off by more than about `2 r e`, since it is a ratio of sums over trees that take
    /// one edge from each state. Eliminating a state with `f` neighbours disturbs `f` rows by `f + 3`
    /// roundings of the size `unit` each, and going back adds `f + 2` more (O'Cinneide, 1993).
    fn precision(&self, generator: &Generator, largest_front: usize, unit: f64) -> Precision {
        let steps = (generator.depth() + largest_front).min(generator.states());
        let neighbours = (self.fronts.iter()).flat_map(|front| front.border.len()..front.size());
        let of_state = |f: f64| 2.0 * f * (f + 3.0) * unit + (f + 10.0) * f64::UNIT;
        let rounding: f64 = neighbours.map(|f| of_state(f as f64)).sum();
        let of_rates = 2.0 * generator.states() as f64 * generator.rate_error();
        Precision {
            relative: (4 + 2 * steps) as f64 * f64::EPSILON,
            absolute: f64::MIN_POSITIVE,
            proven: (rounding + 64.0 * f64::UNIT + of_rates).exp_m1(),
        }
    }
}

/// The mean time in each state of a small open chain, by elimination without subtraction.
///
/// `edges` holds `(from, to, rate)` between different states, `leaks` the rate at which each state
/// is left for good, and `entries` the probability of starting in each. Every state must be
/// reachable and able to leak. A time beyond the range of a double is infinite.
pub fn expected_times(
    edges: impl IntoIterator<Item = (usize, usize, f64)>,
    leaks: &[f64],
    entries: &[f64],
    budget: &Budget,
) -> Result<Vec<f64>, ChainError> {
    let renewal = (0..leaks.len())
        .flat_map(|state| [(state + 1, 0, leaks[state]), (0, state + 1, entries[state])]);
    let inner = edges
        .into_iter()
        .map(|(from, to, rate)| (from + 1, to + 1, rate));
    let generator = Generator::from_edges(leaks.len() + 1, 0, inner.chain(renewal));
    let (times, _) = Plan::fill_reducing(&generator, budget)?.ratios(&generator, budget)?;
    Ok(times[1..].to_vec())
}
