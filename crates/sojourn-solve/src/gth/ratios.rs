//! The stationary weights as multiples of one state's, which may be far too small for a double.

use super::{Elimination, Plan, Precision, estimated_error, fronts, proven_error};
use crate::number::{Number, Wide};
use crate::{Control, Generator, SolveError};

impl Plan {
    /// `π / π[0]` of an irreducible chain. A ratio above the range of a double is infinite.
    pub fn ratios(
        self,
        generator: &Generator,
        control: &Control,
    ) -> Result<(Vec<f64>, Precision), SolveError> {
        control.afford("elimination", self.bytes(generator, 2.0))?;
        let mut order = self.0.states;
        let fronts = fronts(generator, &mut order);
        let elimination = Elimination {
            generator,
            order: &order,
            fronts: &fronts,
            control,
        };
        let columns = elimination.factor::<Wide>(None);
        let (visits, _) = elimination.substitute(&columns.ok_or(SolveError::OutOfRange)?);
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
