//! The results of submodels, each of which is found once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashMap;
use sojourn_base::{Diagnostic, Outcome};
use sojourn_net::Template;

/// The solutions of submodels, which clones of one [`Options`](crate::Options) share.
#[derive(Clone, Debug, Default)]
pub struct Submodels(Arc<Mutex<HashMap<Key, Arc<SubmodelEntry>>>>);

/// The address of a template, and what is asked of it.
type Key = (usize, SubmodelInstance);

/// One solve of a submodel, with its numbers as bits.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SubmodelInstance {
    pub settings: Vec<(String, u64)>,
    pub measures: Vec<String>,
    /// The parameter, if the derivatives of the measures are wanted.
    pub by: Option<String>,
    pub tolerance: u64,
    pub proven: bool,
}

#[derive(Debug)]
struct SubmodelEntry {
    /// Keeps its address, which is in the key, from being used again.
    _template: Arc<dyn Template>,
    outcomes: OnceLock<Result<Vec<Outcome>, Diagnostic>>,
}

impl Submodels {
    /// The measure at `index` in `instance`. Other threads that ask for the same wait for `solve`.
    pub(crate) fn outcome(
        &self,
        template: &Arc<dyn Template>,
        instance: &SubmodelInstance,
        index: usize,
        solve: impl FnOnce() -> Result<Vec<Outcome>, Diagnostic>,
    ) -> Result<Outcome, Diagnostic> {
        let key = (Arc::as_ptr(template).addr(), instance.clone());
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = Arc::clone(entries.entry(key).or_insert_with(|| {
            Arc::new(SubmodelEntry {
                _template: Arc::clone(template),
                outcomes: OnceLock::new(),
            })
        }));
        drop(entries);
        let outcomes = entry.outcomes.get_or_init(solve).as_ref();
        Ok(outcomes.map_err(Diagnostic::clone)?[index].clone())
    }
}
