//! Turns a callback into an expression, or else into a call of the interpreter.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Callback, ModelError, PlaceId, Routine};

use super::draft::{Amount, Callee};
use super::evaluate::{Evaluator, Marking, Role};
use super::interpreted::Interpreted;
use super::session::Session;
use crate::machine::{Memory, Ran, Stop, Symbol, Symbols};

/// What has been made before is used again, so that an unchanged net has equal expressions.
#[derive(Default)]
pub(super) struct Translator {
    faults: Faults,
    interpreted: Vec<(Arc<Interpreted>, Symbol)>,
}

/// The symbol of each failure, by its message.
#[derive(Default)]
pub(super) struct Faults(HashMap<String, Symbol>);

/// Stands on a branch that fails, and says why if the branch is ever taken.
struct Failure {
    function: String,
    error: ModelError,
}

impl Routine for Failure {
    fn name(&self) -> &str {
        &self.function
    }

    fn reads(&self) -> &[PlaceId] {
        &[]
    }

    fn call(&self, _: &[f64]) -> Result<f64, ModelError> {
        Err(self.error.clone())
    }
}

impl Faults {
    pub fn symbol(&mut self, function: &str, error: ModelError, symbols: &mut Symbols) -> Symbol {
        let entry = self.0.entry(error.to_string());
        *entry.or_insert_with(|| {
            symbols.callback(Callback::new(Failure {
                function: function.to_owned(),
                error,
            }))
        })
    }
}

impl Session<'_> {
    /// Translates again for as long as that shows new globals to be written, so that it is seen
    /// if one callback reads what another, or an earlier call, has left.
    pub(super) fn until_settled<T>(
        &mut self,
        memory: &mut Memory,
        translate: impl Fn(&mut Self, &mut Memory) -> Ran<T>,
    ) -> Ran<T> {
        loop {
            let before = memory.stale.len();
            let translated = translate(self, memory)?;
            if memory.stale.len() == before {
                return Ok(translated);
            }
        }
    }

    pub(super) fn translate_amount(&mut self, amount: &Amount, memory: &mut Memory) -> Ran<Symbol> {
        match amount {
            Amount::Function(callee) => self.translate(callee, Role::Amount, memory),
            _ => Evaluator::new(
                self.unit,
                &self.draft,
                memory,
                &mut self.symbols,
                Marking::Any(&mut self.translator.faults),
            )
            .amount(amount),
        }
    }

    pub(super) fn translate(
        &mut self,
        callee: &Callee,
        role: Role,
        memory: &mut Memory,
    ) -> Ran<Symbol> {
        let mut evaluator = Evaluator::new(
            self.unit,
            &self.draft,
            memory,
            &mut self.symbols,
            Marking::Any(&mut self.translator.faults),
        );
        let translated = evaluator.function(callee, role);
        let Evaluator {
            written,
            stale_reads,
            ..
        } = evaluator;
        stale_reads
            .into_iter()
            .for_each(|read| self.warn_of_stale(Some(read)));
        let symbol = match translated {
            Err(Stop::Opaque) => self.interpret(callee, role, memory),
            other => other?,
        };
        // A buffer for names, or a static inside a function, is taken for scratch space.
        let is_shared = |&index: &u32| {
            self.unit.statics[index as usize].is_global
                && self.unit.statics[index as usize].numbers.is_some()
        };
        memory.stale.extend(written.into_iter().filter(is_shared));
        memory.stale.sort_unstable();
        memory.stale.dedup();
        Ok(symbol)
    }

    fn interpret(&mut self, callee: &Callee, role: Role, memory: &Memory) -> Symbol {
        let new = Interpreted::new(
            self.unit,
            &self.draft,
            memory,
            callee,
            role,
            &mut self.symbols,
        );
        let known = &mut self.translator.interpreted;
        known.retain(|(old, _)| !old.is_of(callee, role) || old.agrees_with(&new));
        if let Some((_, symbol)) = known.iter().find(|(old, _)| old.is_of(callee, role)) {
            return *symbol;
        }
        let new = Arc::new(new);
        let symbol = self
            .symbols
            .callback(Callback::from(Arc::clone(&new) as Arc<dyn Routine>));
        known.push((new, symbol));
        symbol
    }
}
