//! The probability of each state, at a time or in the long run.

use sojourn_base::Diagnostic;
use sojourn_solve::{Accuracy, StateId, Transient, Weights};

use super::{Context, long_run};
use crate::remedies::{Miss, for_flags, require_proof};

/// Each is within the tolerance. `time` may be infinite.
pub(crate) fn state_probabilities(time: f64, context: &Context) -> Result<Weights, Diagnostic> {
    let (space, options) = (context.explored.space, context.options);
    let relative = 0.4 * options.tolerance.min(1e-3);
    let floor = 0.4 * options.abs_tolerance;
    let mut weights = if time.is_finite() {
        let want = Accuracy { relative, floor };
        let [at, _] = Transient::distribution(space.chain(), time, want, &context.control)
            .map_err(|error| for_flags(error.into(), options))?;
        at
    } else {
        let floor = (0.01 * floor / relative * context.explored.states() as f64).min(0.03);
        long_run(Accuracy { relative, floor }, context)?
    };
    weights.relative += space.rounding() + space.rate_uncertainty(time);
    let misses =
        |&state: &usize| weights.error(state) > options.allowed_error(weights.values[state]);
    if let Some(state) = (0..weights.values.len()).find(misses) {
        let marking = space.describe(context.explored.net, StateId::new(state));
        let miss = Miss {
            name: &format!("P{marking}"),
            methods: &weights.methods,
            value: weights.values[state],
            error: weights.error(state),
            shortfall: weights.shortfall,
            is_compound: false,
        };
        return Err(miss.error(options));
    }
    let (guarantee, methods) = (weights.guarantee, &weights.methods);
    require_proof("--distribution", guarantee, methods, options)?;
    Ok(weights)
}
