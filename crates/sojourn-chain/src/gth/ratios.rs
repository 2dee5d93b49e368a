//! The stationary weights as multiples of one state's, which may be far too small for a double.

use super::{Elimination, Plan, Precision, estimated_error, fronts, proven_error};
use crate::number::{Number, Wide};
use crate::{Budget, ChainError, Generator};

impl Plan {
    /// `π / π[0]` of an irreducible chain. A ratio above the range of a double is infinite.
    pub fn ratios(
        self,
        generator: &Generator,
        budget: &Budget,
    ) -> Result<(Vec<f64>, Precision), ChainError> {
        budget.afford("elimination", self.bytes(generator, 2.0))?;
        let mut order = self.0.states;
        let fronts = fronts(generator, &mut order);
        let elimination = Elimination {
            generator,
            order: &order,
            fronts: &fronts,
            budget,
        };
        let columns = elimination.factor::<Wide>(None);
        let (visits, _) = elimination.substitute(&columns.ok_or(ChainError::OutOfRange)?);
        let mut times = vec![Wide::ZERO; order.len()];
        for (&state, visits) in order.iter().zip(visits) {
            times[state] = visits / generator.exits()[state].into();
        }
        // Each ratio has the errors of two weights.
        let precision = Precision {
            relative: 2.0 * estimated_error(generator, self.0.largest_front),
            absolute: f64::MIN_POSITIVE,
            proven: 2.0 * proven_error(generator, &fronts, Wide::UNIT),
        };
        let ratios = times.iter().map(|&time| (time / times[0]).to_f64());
        Ok((ratios.collect(), precision))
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
