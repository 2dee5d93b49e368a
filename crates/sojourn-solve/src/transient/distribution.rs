//! The probability of each state at a time, for rewards that are not known yet.

use super::bandwidth::Bandwidth;
use super::implicit::Implicit;
use super::stepping::Integrator;

use super::{Transient, choice, dense, inversion, uniformization};
use crate::{Accuracy, Chain, Control, Operator, SolveError, TransientMethod, Weights};

/// The rounding of an inversion is above this.
const FINEST_INVERSION: f64 = 1e-10;

impl Transient {
    /// The probability of each state at `time`, and the mean time in it until then, for rewards
    /// that are not known yet.
    ///
    /// The floor of `want` is the probability that may be left out.
    pub fn distribution(
        chain: impl Into<Chain<dyn Operator>>,
        time: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<[Weights; 2], SolveError> {
        use TransientMethod::*;
        let chain = &chain.into();
        let states = chain.generator.states();
        control.afford("the distribution", 32 * states)?;
        let methods = choice::candidates(&*chain.generator, time, 1, want.relative, control)?;
        if time == 0.0 {
            return Ok([chain.start(), vec![0.0; states]].map(Weights::exact));
        }
        // The rare states need a method without subtraction, if there is one. But a chain that has
        // gone round a cycle many times may have no rare states.
        let method = methods.iter().find(|&&method| method != Krylov);
        if methods[0] == Krylov
            && method.is_some()
            && want.relative >= FINEST_INVERSION
            && let Ok((_, Some(found))) = prepare(chain, Krylov, time, control)
            && found
                .iter()
                .all(|weights| is_within(weights, want.relative, want.floor))
        {
            return Ok(found);
        }
        match *method.unwrap_or(&Krylov) {
            Uniformization => Ok(uniformization::distribution(
                chain, time, want.floor, control,
            )),
            Squaring => dense(chain, time, control),
            Aggregation => Err(SolveError::Unsuited {
                method: Aggregation.name(),
                what: "the probability of each marking",
            }),
            method => march(chain, method, time, want, control),
        }
    }
}

fn is_within(weights: &Weights, relative: f64, floor: f64) -> bool {
    (0..weights.values.len())
        .all(|state| weights.error(state) <= floor.max(relative * weights.values[state]))
}

/// The integrator, and the result of an inversion if the chain oscillates for long.
fn prepare<'a>(
    chain: &'a Chain<dyn Operator>,
    method: TransientMethod,
    time: f64,
    control: &Control,
) -> Result<(Integrator<'a>, Option<[Weights; 2]>), SolveError> {
    let mut found = Vec::new();
    let invert = |implicit: &mut Implicit, bandwidth: &Bandwidth| {
        let outputs = &<[f64]>::to_vec;
        found = inversion::solve(chain, implicit, bandwidth, &[time], outputs, control)?;
        Ok(())
    };
    let integrator = Integrator::new(chain, method, &[time], control, invert)?;
    Ok((integrator, found.pop().map(|(_, weights)| weights)))
}

/// Marches more finely each round, until every probability is good enough.
fn march(
    chain: &Chain<dyn Operator>,
    method: TransientMethod,
    time: f64,
    want: Accuracy,
    control: &Control,
) -> Result<[Weights; 2], SolveError> {
    let (mut integrator, mut found) = prepare(chain, method, time, control)?;
    let is_met = |[at, _]: &[Weights; 2]| is_within(at, 2.0 * want.relative, want.floor);
    for round in 0..integrator.rounds() {
        let is_done = |found| is_met(found) || !integrator.can_reach(time, control);
        if found.as_ref().is_some_and(is_done)
            || !integrator.march(&[time], want.relative, round, control, |_, weights| {
                found = Some(weights)
            })?
        {
            break;
        }
    }
    found.ok_or(SolveError::Unsuited {
        method: method.name(),
        what: "a result for this chain",
    })
}
