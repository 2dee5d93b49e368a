//! The derivatives of measures by all parameters, ranked.

use std::sync::Arc;

use sojourn_base::Cause;
use sojourn_net::{CompiledNet, MeasureId, ValueId, ValueKind};
use sojourn_solve::Progress;

use crate::process::Task;
use crate::{Diagnostic, Outcome, Session, Solution};

/// How one measure depends on the parameters.
#[derive(Clone, Debug, Default)]
pub struct Sensitivity {
    /// The parameters that have a derivative, from the largest absolute elasticity down.
    pub ranked: Vec<Influence>,
    /// The name of each other parameter, and why it has none.
    pub skipped: Vec<(String, String)>,
}

/// How one measure depends on one parameter.
#[derive(Clone, Debug)]
pub struct Influence {
    /// The parameter's name.
    pub parameter: String,
    /// Its value.
    pub value: f64,
    /// The derivative of the measure by it.
    pub derivative: f64,
    /// The absolute error of that: an estimate.
    pub error: f64,
    /// `derivative * value / measure` with its absolute error; `None` if the measure may be 0.
    pub elasticity: Option<(f64, f64)>,
}

impl Influence {
    fn new(
        parameter: &str,
        value: f64,
        (derivative, error): (f64, f64),
        measure: &Outcome,
    ) -> Self {
        let least = measure.value.abs() - measure.error;
        let elasticity = derivative * value / measure.value + 0.0;
        let spread = (error * value.abs() + elasticity.abs() * measure.error) / least
            + 2.0 * f64::EPSILON * elasticity.abs();
        Self {
            parameter: parameter.to_owned(),
            value,
            derivative,
            error,
            elasticity: (least > 0.0).then_some((elasticity, spread)),
        }
    }
}

impl Session {
    /// Computes the `wanted` measures and the sensitivity of each.
    ///
    /// Each call of a measure function takes one adjoint solve, whatever the number of parameters.
    pub fn sensitivity(
        &mut self,
        wanted: &[MeasureId],
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(Solution, Vec<Sensitivity>), Diagnostic> {
        let net = Arc::clone(self.net());
        let (net, _) = self.prepare(&net, Task::Sensitivity)?;
        let values = net
            .net()
            .values
            .iter_enumerated()
            .filter(|(_, value)| value.kind == ValueKind::Param);
        let parameters: Vec<(ValueId, &str, f64)> = values
            .filter_map(|(id, value)| Some((id, value.name.as_str(), net.constant(id)?)))
            .collect();
        let pairs: Vec<_> = wanted
            .iter()
            .flat_map(|&measure| {
                parameters
                    .iter()
                    .map(move |parameter| (measure, parameter.0))
            })
            .collect();
        let (net, derivatives) = CompiledNet::with_derivatives(net.net().clone(), &pairs)?;
        let (net, options) = &self.prepare(&net, Task::Sensitivity)?;
        let all: Vec<MeasureId> = wanted
            .iter()
            .chain(derivatives.iter().flatten())
            .copied()
            .collect();
        let (plan, solution) = self.answer(net, &all, Task::Sensitivity, options, progress)?;
        let refusals = &plan.refusals;

        let (results, refused) = (
            plan.results(),
            plan.first_questions(|question| refusals.contains_key(&question)),
        );
        // The derivatives that exist follow the measures in the plan.
        let mut positions = wanted.len()..;
        let mut derivatives = (derivatives.into_iter())
            .map(|derivative| derivative.map(|_| positions.next().unwrap_or_default()));
        let (mut measures, mut sensitivities) = (Vec::new(), Vec::new());
        for position in 0..wanted.len() {
            let (measure, mut sensitivity) =
                (results.outcome(position, options)?, Sensitivity::default());
            for (&(_, name, value), derivative) in parameters.iter().zip(&mut derivatives) {
                let found = derivative
                    .map_err(|error| error.reason().to_owned())
                    .and_then(|position| {
                        if let Some(question) = refused[position] {
                            return Err(refusals[&question].reason().to_owned());
                        } else if measure.value.is_infinite() {
                            return Err("the measure is infinite".to_owned());
                        }
                        let influence =
                            Influence::new(name, value, results.estimates[position], &measure);
                        // A parameter of next to no influence is worth its line, though few of its digits hold.
                        let is_placed = value != 0.0
                            && influence
                                .elasticity
                                .is_some_and(|(_, error)| error <= options.tolerance);
                        match results.outcome(position, options) {
                            _ if !influence.derivative.is_finite() => {
                                Err("it sits on a kink, a jump or a pole of the measure".to_owned())
                            }
                            Err(error) if error.cause() == Cause::Tolerance && !is_placed => {
                                Err(error.message())
                            }
                            _ => Ok(influence),
                        }
                    });
                match found {
                    Ok(influence) => sensitivity.ranked.push(influence),
                    Err(why) => sensitivity.skipped.push((name.to_owned(), why)),
                }
            }
            let size = |influence: &Influence| (influence.derivative * influence.value).abs();
            sensitivity
                .ranked
                .sort_by(|a, b| size(b).total_cmp(&size(a)));
            measures.push(measure);
            sensitivities.push(sensitivity);
        }
        Ok((
            Solution {
                measures,
                ..solution
            },
            sensitivities,
        ))
    }
}
