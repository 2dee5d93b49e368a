//! What can be wrong with a clock in a marking. Each check is a function that is 1, or fails.

use crate::{Diagnostic, Law, Origin, PlaceId, Program, Routine, Transition};

/// The values of a delay's parameters, if they are in range.
pub(super) fn parameters(
    transition: &Transition,
    law: &Law,
    program: &Program,
    tokens: impl Fn(PlaceId) -> f64,
) -> Result<Vec<f64>, Diagnostic> {
    let mut registers = Vec::new();
    program.run(&mut registers, &tokens);
    let values: Vec<f64> = (0..law.parameters().len())
        .map(|index| registers[program.output(index)])
        .collect();
    let known: Vec<_> = values.iter().copied().map(Some).collect();
    match law.check(&transition.name, &known) {
        Ok(()) => Ok(values),
        Err(error) => Err(program
            .failure(tokens)
            .unwrap_or(error)
            .at(transition.origin.clone())),
    }
}

/// Fails where the parameters of a delay are out of range.
pub(super) struct ParameterCheck {
    pub transition: Transition,
    pub law: Law,
    pub program: Program,
    /// Those that the program reads, in order.
    pub places: Vec<PlaceId>,
}

impl Routine for ParameterCheck {
    fn name(&self) -> &str {
        self.law.name()
    }

    fn reads(&self) -> &[PlaceId] {
        &self.places
    }

    fn call(&self, tokens: &[f64]) -> Result<f64, Diagnostic> {
        let input = |place| tokens[self.places.partition_point(|&other| other < place)];
        parameters(&self.transition, &self.law, &self.program, input).map(|_| 1.0)
    }
}

/// Fails where two general clocks run at once.
#[derive(Default)]
pub(super) struct SingleClockCheck {
    pub places: Vec<PlaceId>,
    pub owners: Vec<(String, Option<Origin>)>,
}

impl Routine for SingleClockCheck {
    fn name(&self) -> &str {
        "alone"
    }

    fn reads(&self) -> &[PlaceId] {
        &self.places
    }

    fn call(&self, tokens: &[f64]) -> Result<f64, Diagnostic> {
        let running = || {
            self.owners
                .iter()
                .zip(tokens)
                .filter(|(_, stage)| **stage > 0.0)
                .map(|(owner, _)| owner)
        };
        let Some((_, origin)) = running().nth(1) else {
            return Ok(1.0);
        };
        let names: Vec<String> = running().map(|(name, _)| format!("`{name}`")).collect();
        Err(Diagnostic::new(format!(
            "{} are enabled together, and only one delay that is not exponential or Erlang can be solved at a time; `sojourn simulate` takes any number",
            names.join(" and ")
        ))
        .at(origin.clone()))
    }
}
