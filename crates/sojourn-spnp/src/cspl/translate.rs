//! Turns a callback into an expression, or else into a call of the interpreter.

use std::sync::Arc;

use sojourn_net::{Callback, Routine};

use super::draft::{Amount, Callee};
use super::evaluate::{Evaluator, Marking, Role, Snapshot};
use super::faults::Faults;
use super::interpreted::Interpreted;
use super::run::Run;
use crate::machine::{Memory, Ran, Stop, Symbol};

/// What has been made before is used again, so that an unchanged net has equal expressions.
#[derive(Default)]
pub(super) struct Translator {
    /// The net of the latest solve, which rewards ask about.
    pub solved: Option<Snapshot>,
    faults: Faults,
    interpreted: Vec<(Arc<Interpreted>, Symbol)>,
}

impl Run<'_> {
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

    pub(super) fn snapshot(&self, memory: &Memory) -> Snapshot {
        Snapshot {
            draft: Arc::clone(&self.draft),
            memory: memory.clone(),
        }
    }

    fn evaluator<'e>(&'e mut self, net: &'e Snapshot, memory: &'e Memory) -> Evaluator<'e> {
        let marking = Marking::Any(&mut self.translator.faults);
        Evaluator::new(self.unit, net, memory, &mut self.symbols, marking)
    }

    pub(super) fn translate_amount(&mut self, amount: &Amount, memory: &mut Memory) -> Ran<Symbol> {
        match amount {
            Amount::Function(callee) => self.translate(callee, Role::Amount, memory),
            _ => {
                let net = self.snapshot(memory);
                self.evaluator(&net, memory).amount(amount)
            }
        }
    }

    pub(super) fn translate(
        &mut self,
        callee: &Callee,
        role: Role,
        memory: &mut Memory,
    ) -> Ran<Symbol> {
        let solved = (self.translator.solved.clone()).filter(|_| role == Role::Reward);
        let net = solved.unwrap_or_else(|| self.snapshot(memory));
        let mut evaluator = self.evaluator(&net, memory);
        let (symbol, effects) = match evaluator.function(callee, role) {
            Err(Stop::Opaque) => {
                let new = Interpreted::new(self.unit, net, memory, callee, role, &mut self.symbols);
                let effects = new.probe();
                (self.interpreted(new), effects)
            }
            other => (other?, evaluator.effects),
        };
        for read in effects.stale_reads {
            self.warn_of_stale(Some(read));
        }
        // A buffer for names is scratch space.
        let is_kept = |&index: &u32| !self.unit.statics[index as usize].is_text;
        (memory.stale).extend(effects.written.into_iter().filter(is_kept));
        memory.stale.sort_unstable();
        memory.stale.dedup();
        Ok(symbol)
    }

    fn interpreted(&mut self, new: Interpreted) -> Symbol {
        let known = &mut self.translator.interpreted;
        known.retain(|(old, _)| !old.is_version_of(&new) || old.agrees_with(&new));
        if let Some((_, symbol)) = known.iter().find(|(old, _)| old.is_version_of(&new)) {
            return *symbol;
        }
        let new = Arc::new(new);
        let routine: Arc<dyn Routine> = new.clone();
        let symbol = self.symbols.callback(Callback::from(routine));
        known.push((new, symbol));
        symbol
    }
}
