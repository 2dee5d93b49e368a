//! The derivatives of measures by all parameters, ranked.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_base::{Cause, Guarantee};
use sojourn_net::{CompiledNet, MeasureId, ValueId, ValueKind};
use sojourn_solve::Progress;

use crate::process::Task;
use crate::specification::by_symmetry;
use crate::{Diagnostic, Options, Outcome, Session, Solution};

/// Up to this many folded markings, one chain serves all parameters, whatever symmetry they break.
const FEW_STATES: u64 = 20_000;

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
    pub parameter: String,
    pub value: f64,
    pub derivative: f64,
    /// The absolute error of the derivative.
    pub error: f64,
    /// `derivative * value / measure` with its absolute error; `None` if the measure may be 0.
    pub elasticity: Option<(f64, f64)>,
    /// Of both errors.
    pub guarantee: Guarantee,
}

/// A derivative with the reason why it misses the tolerance, if it does; or why there is none.
type Derivative = Result<(Outcome, Option<String>), String>;

impl Influence {
    fn new(
        parameter: &str,
        value: f64,
        derivative: Derivative,
        measure: &Outcome,
        tolerance: f64,
    ) -> Result<Self, String> {
        let (found, miss) = derivative?;
        let least = measure.value.abs() - measure.error;
        let elasticity = found.value * value / measure.value + 0.0;
        let spread = (found.error * value.abs() + elasticity.abs() * measure.error) / least
            + 2.0 * f64::EPSILON * elasticity.abs();
        // A parameter of next to no influence is worth its line, though few of its digits hold.
        let is_placed = value != 0.0 && least > 0.0 && spread <= tolerance;
        if let Some(miss) = miss.filter(|_| !is_placed) {
            return Err(miss);
        }
        Ok(Self {
            parameter: parameter.to_owned(),
            value,
            derivative: found.value,
            error: found.error,
            elasticity: (least > 0.0).then_some((elasticity, spread)),
            guarantee: found.guarantee.max(measure.guarantee),
        })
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
        let values = (net.net().values.iter_enumerated())
            .filter(|(_, value)| value.kind == ValueKind::Param);
        let parameters: Vec<(ValueId, &str, f64)> = (values
            .filter_map(|(id, value)| Some((id, value.name.as_str(), net.constant(id)?))))
        .collect();
        let pairs =
            (wanted.iter()).flat_map(|&measure| parameters.iter().map(move |own| (measure, own.0)));
        let (net, ids) = CompiledNet::with_derivatives(net.net().clone(), &Vec::from_iter(pairs))?;
        let (net, options) = &self.prepare(&net, Task::Sensitivity)?;
        let by_parameter = (0..parameters.len()).map(|first| {
            let own = ids.iter().skip(first).step_by(parameters.len());
            own.flatten().copied().collect()
        });
        let (solution, mut found) =
            self.solve_by_symmetry(net, wanted, by_parameter.collect(), options, progress)?;
        let (mut ids, mut sensitivities) = (ids.into_iter(), Vec::new());
        for measure in &solution.measures {
            let mut sensitivity = Sensitivity::default();
            for (&(_, name, value), id) in parameters.iter().zip(&mut ids) {
                let derivative = match id.map(|id| found.remove(&id).expect("each is in a group")) {
                    Err(error) => Err(error.reason().to_owned()),
                    Ok(Ok(_)) if measure.value.is_infinite() => {
                        Err("the measure is infinite".to_owned())
                    }
                    Ok(derivative) => derivative,
                };
                match Influence::new(name, value, derivative, measure, options.tolerance) {
                    Ok(influence) => sensitivity.ranked.push(influence),
                    Err(why) => sensitivity.skipped.push((name.to_owned(), why)),
                }
            }
            let size = |influence: &Influence| (influence.derivative * influence.value).abs();
            (sensitivity.ranked).sort_by(|a, b| size(b).total_cmp(&size(a)));
            sensitivities.push(sensitivity);
        }
        Ok((solution, sensitivities))
    }

    /// Solves for the measures and for the derivatives by each parameter.
    ///
    /// A parameter of one instance sets that apart, and those of all leave nothing to fold. So if
    /// one chain is too large, each set of parameters that leaves the same symmetry gets its own.
    fn solve_by_symmetry(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        by_parameter: Vec<Vec<MeasureId>>,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(Solution, HashMap<MeasureId, Derivative>), Diagnostic> {
        let (mut all, mut modest) = (by_parameter.concat(), options.clone());
        all.sort_unstable();
        if options.lump {
            // So few markings are solved whole, and their limit is no reason to refuse.
            modest.truncate = false;
            modest.limits.max_states =
                Some(FEW_STATES.min(options.limits.max_states.unwrap_or(u64::MAX)));
        }
        let error = match self.solve_group(net, wanted, &all, &modest, progress) {
            Err(error) if error.cause() == Cause::Size => error,
            ended => return ended,
        };
        let groups = by_symmetry(net, wanted, by_parameter);
        if groups.len() == 1 && !options.lump {
            return Err(error);
        }
        // Without folding, each group would meet the same limit.
        let options = &Options {
            lump: true,
            ..options.clone()
        };
        let (mut solution, mut found) =
            self.solve_group(net, wanted, &groups[0].1, options, progress)?;
        for (_, ids) in &groups[1..] {
            let (more, derivatives) = self.solve_group(net, &[], ids, options, progress)?;
            solution.explore_time += more.explore_time;
            solution.solve_time += more.solve_time;
            found.extend(derivatives);
        }
        if groups.len() > 1 {
            let note = format!(
                "one chain would be too large, since the parameters set instances apart; so their derivatives come from {} chains, each folded in its own way",
                groups.len()
            );
            solution.notes.push(note);
        }
        Ok((solution, found))
    }

    /// Solves on one chain. Only one of the `wanted` measures can fail.
    fn solve_group(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        derivatives: &[MeasureId],
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(Solution, HashMap<MeasureId, Derivative>), Diagnostic> {
        let (plan, mut solution) = self.answer(
            net,
            &[wanted, derivatives].concat(),
            Task::Sensitivity,
            options,
            progress,
        )?;
        let (results, refusals) = (plan.results(), &plan.refusals);
        let measures = (0..wanted.len()).map(|position| results.outcome(position, options));
        solution.measures = measures.collect::<Result<_, _>>()?;
        let refused = plan.first_questions(|question| refusals.contains_key(&question));
        let lenient = &Options {
            abs_tolerance: f64::INFINITY,
            ..options.clone()
        };
        let derivative = |position: usize| match results.outcome(position, options) {
            _ if let Some(question) = refused[position] => {
                Err(refusals[&question].reason().to_owned())
            }
            Ok(found) => Ok((found, None)),
            Err(error)
                if error.cause() == Cause::Tolerance
                    && results.estimates[position].0.is_finite() =>
            {
                let found = results
                    .outcome(position, lenient)
                    .map_err(|_| error.message())?;
                Ok((found, Some(error.message())))
            }
            Err(error) => Err(error.reason().to_owned()),
        };
        let each = (wanted.len()..).map(derivative);
        Ok((solution, derivatives.iter().copied().zip(each).collect()))
    }
}
