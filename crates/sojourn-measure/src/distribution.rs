//! The probability of every marking.

use std::sync::Arc;

use sojourn_net::CompiledNet;
use sojourn_reach::StateSpace;
use sojourn_solve::{Accuracy, Classes, LongRun, Progress, StateId, Transient, Weights};

use crate::remedies::{Miss, for_flags};
use crate::{Diagnostic, Guarantee, Options, Study, timing};

/// The markings of a net with their probabilities.
#[derive(Debug)]
pub struct Distribution {
    /// The markings, which are those of the [`clocked`](CompiledNet::clocked) net.
    pub space: StateSpace,
    /// What the errors are.
    pub guarantee: Guarantee,
    /// The methods behind it, joined by `+`; `exact` if it needed none.
    pub method: String,
    weights: Weights,
}

impl Distribution {
    /// The probability of a state, and its absolute error.
    pub fn probability(&self, state: StateId) -> (f64, f64) {
        (
            self.weights.values[state.index()],
            self.weights.error(state.index()),
        )
    }
}

/// Computes each probability at `time`, which may be infinite, to the tolerance.
pub fn distribution(
    net: &CompiledNet,
    time: f64,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Distribution, Diagnostic> {
    let net = timing::markovian(net, "--distribution", options)?;
    let space = Study::watching(net, &[], options, progress)?.space;
    let (chain, control) = (
        space.chain(),
        &options.control(progress).less(space.bytes()),
    );
    let (relative, absolute) = (
        0.4 * options.tolerance.min(1e-3),
        0.4 * options.abs_tolerance,
    );
    let mut weights = if time.is_finite() {
        let [at, _] = Transient::distribution(
            chain,
            time,
            Accuracy {
                relative,
                floor: absolute,
            },
            control,
        )
        .map_err(|error| for_flags(error.into(), options))?;
        at
    } else {
        let floor = (0.01 * absolute / relative * chain.generator.states() as f64).min(0.03);
        LongRun::new(chain, Arc::new(Classes::of(chain, control)?), control)?
            .solve(Accuracy { relative, floor }, control)?
    };
    weights.relative += space.rounding() + space.doubt(time);
    let method = if weights.methods.is_empty() {
        "exact".to_owned()
    } else {
        weights.methods.join("+")
    };
    let misses =
        |&state: &usize| weights.error(state) > options.allowed_error(weights.values[state]);
    if let Some(state) = (0..weights.values.len()).find(misses) {
        let name = format!("P{}", space.describe(net, StateId::new(state)));
        let miss = Miss {
            name: &name,
            methods: &weights.methods,
            value: weights.values[state],
            error: weights.error(state),
            shortfall: weights.shortfall,
            is_compound: false,
        };
        return Err(miss.error(options));
    }
    Ok(Distribution {
        space,
        guarantee: weights.guarantee,
        method,
        weights,
    })
}
