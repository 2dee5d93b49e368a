//! Solves the submodels that a net calls, each in a session of its own.

use std::sync::{Arc, Mutex, PoisonError};

use sojourn_base::{Cause, Diagnostic, Guarantee, Outcome};
use sojourn_net::{CompiledNet, Interval, Oracle, Submodel, Template, Value, ValueKind, spell};

use crate::submodels::SubmodelInstance;
use crate::{Explainer, Options, Session, add_standard_measures};

/// The shares of the outer tolerance that a submodel is tried at. The first leaves room for what
/// the outer model makes of the error.
const SHARES: [f64; 3] = [1e-4, 1e-2, 0.3];
const FINEST: f64 = 1e-13;

/// The weakest guarantee of the results that submodels have given to a session.
#[derive(Clone, Debug, Default)]
pub(crate) struct SubmodelGuarantee(Arc<Mutex<Guarantee>>);

impl SubmodelGuarantee {
    /// Lets `net` have its submodels solved under `options`.
    pub fn attach(&self, net: &CompiledNet, options: &Options) {
        if !net.submodels().is_empty() {
            net.consult(Arc::new(SubmodelSolver {
                options: Options {
                    steady_method: None,
                    transient_method: None,
                    explainer: Explainer::new(|_| {}),
                    ..options.clone()
                },
                calls: net.submodels().to_vec(),
                threads: rayon::current_num_threads(),
                hierarchy: self.clone(),
            }));
        }
    }

    /// The weakest of `other` and all before it.
    pub fn weakest(&self, other: Guarantee) -> Guarantee {
        let mut weakest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *weakest = other.max(*weakest);
        *weakest
    }
}

struct SubmodelSolver {
    options: Options,
    calls: Vec<Arc<Submodel>>,
    threads: usize,
    hierarchy: SubmodelGuarantee,
}

impl Oracle for SubmodelSolver {
    fn value(
        &self,
        submodel: &Submodel,
        arguments: &[f64],
        by: Option<usize>,
    ) -> Result<Interval, Diagnostic> {
        let by = by.map(|index| &submodel.parameters[index]);
        let others = self.calls.iter().filter(|other| {
            Arc::ptr_eq(&other.template, &submodel.template)
                && other.parameters == submodel.parameters
        });
        let all: Vec<String> = others.map(|other| other.measure.clone()).collect();
        let own = all.iter().position(|measure| *measure == submodel.measure);
        let own = own.unwrap_or(0);
        let outcome = |measures, index| {
            let bits = arguments.iter().map(|value| (value + 0.0).to_bits());
            let instance = SubmodelInstance {
                settings: submodel.parameters.iter().cloned().zip(bits).collect(),
                measures,
                by: by.cloned(),
                tolerance: self.options.tolerance.to_bits(),
                proven: self.options.proof_flag().is_some(),
            };
            let solve = || self.apart(|| self.solve(&*submodel.template, &instance));
            (self.options.submodels).outcome(&submodel.template, &instance, index, solve)
        };
        // Another measure's fault must not spoil this one.
        let found = outcome(all, own).or_else(|_| outcome(vec![submodel.measure.clone()], 0));
        let found = found.map_err(|error| {
            let settings = submodel.parameters.iter().zip(arguments);
            let settings: String = settings
                .map(|(name, &value)| format!(", {name} = {}", spell(value)))
                .collect();
            let inner = error.to_string().replace('\n', "\n  ");
            let file = &submodel.file;
            let message = match by {
                Some(_) => format!("in the submodel `{file}`{settings}, {}", error.message()),
                None => format!("the submodel `{file}`{settings} has no result:\n  {inner}"),
            };
            if error.is_limit() {
                Diagnostic::limit(message)
            } else {
                Diagnostic::new(message)
            }
        })?;
        self.hierarchy.weakest(found.guarantee);
        Ok(Interval::around(found.value, found.error))
    }
}

impl SubmodelSolver {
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
        instance: &SubmodelInstance,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        let settings = instance.settings.iter();
        let settings = settings.map(|(name, bits)| (name.clone(), f64::from_bits(*bits)));
        let mut net = template.instantiate(&settings.collect::<Vec<_>>())?;
        if net.wants_standard_measures() {
            add_standard_measures(&mut net);
        }
        let find = |name: &String| {
            let found = net.measures.position(|measure| measure.name == *name);
            found.ok_or_else(|| {
                let names = Vec::from_iter(net.measures.iter().take(12).map(|own| &*own.name));
                Diagnostic::new(format!("it has no measure `{name}`"))
                    .help(format!("its measures are {}", names.join(", ")))
            })
        };
        let wanted: Vec<_> = (instance.measures.iter().map(find)).collect::<Result<_, _>>()?;
        let is_by = |value: &Value| {
            value.kind == ValueKind::Param && Some(&value.name) == instance.by.as_ref()
        };
        let by = net.values.position(is_by);
        let pairs = Vec::from_iter(wanted.iter().filter_map(|&measure| Some((measure, by?))));
        let (net, derivatives) = CompiledNet::with_derivatives(net, &pairs)?;
        let wanted = match instance.by {
            Some(_) => derivatives.into_iter().collect::<Result<_, _>>()?,
            None => wanted,
        };
        let mut session = Session::new(Arc::new(net), self.options.clone());
        let mut at = |share: f64| {
            session.options_mut().tolerance = (share * self.options.tolerance).max(FINEST);
            session.solve(&wanted, &|_| {})
        };
        for share in &SHARES[..2] {
            match at(*share) {
                Err(error) if error.cause() == Cause::Tolerance => {}
                ended => return Ok(ended?.measures),
            }
        }
        Ok(at(SHARES[2])?.measures)
    }
}
