//! The branches of a callback that fail, as symbols.

use hashbrown::HashMap;
use sojourn_net::{Callback, Diagnostic, PlaceId, Routine};

use crate::machine::{Symbol, Symbols};

#[derive(Default)]
pub(super) struct Faults(HashMap<String, Symbol>);

/// Stands on a branch that fails, and says why if the branch is ever taken.
struct Failure {
    function: String,
    error: Diagnostic,
}

impl Routine for Failure {
    fn name(&self) -> &str {
        &self.function
    }

    fn reads(&self) -> &[PlaceId] {
        &[]
    }

    fn call(&self, _: &[f64]) -> Result<f64, Diagnostic> {
        Err(self.error.clone())
    }
}

impl Faults {
    pub fn symbol(&mut self, function: &str, error: Diagnostic, symbols: &mut Symbols) -> Symbol {
        let entry = self.0.entry(error.to_string());
        let function = function.to_owned();
        *entry.or_insert_with(|| symbols.callback(Callback::new(Failure { function, error })))
    }
}
