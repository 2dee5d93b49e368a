//! Solves the submodels that a net calls, once for each set of arguments.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashMap;
use sojourn_base::Cause;
use sojourn_net::{CompiledNet, Interval, Oracle, Submodel, Template, spell};

use crate::{Diagnostic, Options, add_standard_measures};

/// The shares of the outer tolerance that a submodel is tried at. The first leaves room for what
/// the outer model makes of the error.
const SHARES: [f64; 3] = [1e-4, 1e-2, 0.3];
const FINEST: f64 = 1e-13;

/// The solutions of submodels, which clones of one [`Options`] share.
#[derive(Clone, Debug, Default)]
pub struct Submodels(Arc<Mutex<HashMap<Request, Arc<Entry>>>>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Request {
    /// The address of the template.
    model: usize,
    settings: Vec<(String, u64)>,
    measures: Vec<String>,
    tolerance: u64,
    proven: bool,
}

#[derive(Debug)]
struct Entry {
    /// Keeps the address in the request from being used again.
    template: Arc<dyn Template>,
    ranges: OnceLock<Result<Vec<Interval>, Diagnostic>>,
}

struct Solver {
    options: Options,
    calls: Vec<Arc<Submodel>>,
    threads: usize,
}

/// Lets `net` have its submodels solved under `options`.
pub fn attach(net: &CompiledNet, options: &Options) {
    if !net.submodels().is_empty() {
        let options = Options {
            steady_method: None,
            transient_method: None,
            explain: |_| {},
            ..options.clone()
        };
        net.consult(Arc::new(Solver {
            options,
            calls: net.submodels().to_vec(),
            threads: rayon::current_num_threads(),
        }));
    }
}

impl Oracle for Solver {
    fn value(&self, submodel: &Submodel, arguments: &[f64]) -> Result<Interval, Diagnostic> {
        let others = self.calls.iter().filter(|other| {
            Arc::ptr_eq(&other.template, &submodel.template)
                && other.parameters == submodel.parameters
        });
        let all: Vec<String> = others.map(|other| other.measure.clone()).collect();
        let own = all
            .iter()
            .position(|measure| *measure == submodel.measure)
            .unwrap_or(0);
        // Another measure's fault must not spoil this one.
        let together = self
            .ranges(submodel, arguments, all)
            .map(|ranges| ranges[own]);
        let alone = |_| {
            self.ranges(submodel, arguments, vec![submodel.measure.clone()])
                .map(|ranges| ranges[0])
        };
        together.or_else(alone).map_err(|error| {
            let settings = submodel.parameters.iter().zip(arguments);
            let settings: String = settings
                .map(|(name, &value)| format!(", {name} = {}", spell(value)))
                .collect();
            let inner = error.to_string().replace('\n', "\n  ");
            let message = format!(
                "the submodel `{}`{settings} has no result:\n  {inner}",
                submodel.file
            );
            if error.is_limit() {
                Diagnostic::limit(message)
            } else {
                Diagnostic::new(message)
            }
        })
    }
}

impl Solver {
    fn ranges(
        &self,
        submodel: &Submodel,
        arguments: &[f64],
        measures: Vec<String>,
    ) -> Result<Vec<Interval>, Diagnostic> {
        let bits = arguments.iter().map(|value| (value + 0.0).to_bits());
        let request = Request {
            model: Arc::as_ptr(&submodel.template).addr(),
            settings: submodel.parameters.iter().cloned().zip(bits).collect(),
            measures,
            tolerance: self.options.tolerance.to_bits(),
            proven: self.options.certify || self.options.truncate,
        };
        let new = || {
            Arc::new(Entry {
                template: Arc::clone(&submodel.template),
                ranges: OnceLock::new(),
            })
        };
        let mut entries = self
            .options
            .submodels
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let entry = Arc::clone(entries.entry(request.clone()).or_insert_with(new));
        drop(entries);
        entry
            .ranges
            .get_or_init(|| self.apart(|| self.solve(&*entry.template, &request)))
            .clone()
    }

    /// A thread of the outer pool that waited there could take up a task that asks for this result.
    fn apart<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T, Diagnostic> + Send,
    ) -> Result<T, Diagnostic> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Diagnostic::limit(format!("cannot start threads: {cause}"))
        };
        // Each thread of the outer pool may be here at once.
        let pool = sojourn_base::memory::thread_pool(1..=self.threads, self.threads);
        let pool = pool.map_err(|cause| refuse(&cause))?;
        let ended = std::thread::scope(|scope| {
            let waiter = std::thread::Builder::new().spawn_scoped(scope, || pool.install(work));
            waiter.map(|waiter| waiter.join())
        });
        let ended = ended.map_err(|cause| refuse(&cause))?;
        ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn solve(
        &self,
        template: &dyn Template,
        request: &Request,
    ) -> Result<Vec<Interval>, Diagnostic> {
        let settings = request
            .settings
            .iter()
            .map(|(name, bits)| (name.clone(), f64::from_bits(*bits)));
        let mut net = template.instantiate(&settings.collect::<Vec<_>>())?;
        if net.wants_standard_measures() {
            add_standard_measures(&mut net);
        }
        let find = |name: &String| {
            net.measures
                .position(|measure| measure.name == *name)
                .ok_or_else(|| {
                    let names: Vec<&str> = net
                        .measures
                        .iter()
                        .take(12)
                        .map(|measure| &*measure.name)
                        .collect();
                    Diagnostic::new(format!("it has no measure `{name}`"))
                        .help(format!("its measures are {}", names.join(", ")))
                })
        };
        let wanted = request
            .measures
            .iter()
            .map(find)
            .collect::<Result<Vec<_>, _>>()?;
        let net = CompiledNet::new(net)?;
        let at = |share: f64| {
            let tolerance = (share * self.options.tolerance).max(FINEST);
            crate::solve(
                &net,
                &wanted,
                &Options {
                    tolerance,
                    ..self.options.clone()
                },
                &|_| {},
            )
        };
        let solution = SHARES[1..]
            .iter()
            .fold(at(SHARES[0]), |result, &share| match result {
                Err(error) if error.cause() == Cause::Tolerance => at(share),
                other => other,
            })?;
        Ok(solution
            .measures
            .iter()
            .map(|outcome| Interval::around(outcome.value, outcome.error))
            .collect())
    }
}
