//! What the caller may choose: how a file is read, how accurate results are, and within what limits.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use sojourn_base::Diagnostic;
use sojourn_formats::Assumption;
use sojourn_measure::{Limits, SimulationSettings, SteadyMethod, TransientMethod};

use crate::machine;
use crate::observer::Observer;

/// Rounding in the smallest chains comes close to this.
const LEAST_TOLERANCE: f64 = 1e-14;
const AUTO: &str = "auto";

/// The settings of any work on a model. Start from the default and change fields.
///
/// ```
/// # use sojourn_api as sojourn;
/// let mut options = sojourn::Options::default();
/// options.tolerance = 1e-10;
/// options.only = vec!["availability".to_owned()];
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The names of the measures to compute. By default it is empty, which means all.
    pub only: Vec<String>,
    /// The relative error wanted of every measure; 1e-8 by default.
    pub tolerance: f64,
    /// An error below this is always small enough; 1e-50 by default.
    pub abs_tolerance: f64,
    /// The number of threads; by default one for each core.
    pub threads: Option<usize>,
    /// The most tangible markings to explore; by default no limit.
    pub max_states: Option<u64>,
    /// The most bytes to use; by default 80% of what the machine, its control group or `ulimit`
    /// allows. The library plans by its own estimates, and never measures or ends the process.
    pub max_memory: Option<u64>,
    /// The most iterations, or steps in time, of one method; by default the method chooses.
    pub max_iterations: Option<u64>,
    /// Whether to accept only proven bounds; false by default.
    pub certify: bool,
    /// Whether to merge the markings that the measures cannot tell apart; false by default.
    pub lump: bool,
    /// Whether to explore only the most probable markings, until proven bounds meet the
    /// tolerance; false by default.
    pub truncate: bool,
    /// Whether to find the derivatives by every parameter too; false by default.
    pub sensitivity: bool,
    /// One of the [`steady_methods`](Self::steady_methods), for the long run and for absorption.
    /// One that is named is never replaced. By default the library chooses.
    pub steady_method: Option<String>,
    /// One of the [`transient_methods`](Self::transient_methods), for measures at or up to a time;
    /// likewise.
    pub transient_method: Option<String>,
    /// Whether the observer hears which methods are chosen, and why; false by default.
    pub verbose: bool,
    pub(crate) observer: Option<SharedObserver>,
}

/// Keeps [`Options`] fit for `Debug` and for `catch_unwind`.
#[derive(Clone)]
pub(crate) struct SharedObserver(Arc<AssertUnwindSafe<Arc<dyn Observer>>>);

impl fmt::Debug for SharedObserver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

impl Default for Options {
    fn default() -> Self {
        let inner = sojourn_measure::Options::default();
        Self {
            only: Vec::new(),
            tolerance: inner.tolerance,
            abs_tolerance: inner.abs_tolerance,
            threads: None,
            max_states: None,
            max_memory: None,
            max_iterations: None,
            certify: false,
            lump: false,
            truncate: false,
            sensitivity: false,
            steady_method: None,
            transient_method: None,
            verbose: false,
            observer: None,
        }
    }
}

impl Options {
    /// The default, but with the tolerance of 0.01 that suits a simulation.
    pub fn for_simulation() -> Self {
        Self {
            tolerance: 0.01,
            ..Self::default()
        }
    }

    /// Tells `observer` of the work that is done with these options, or with a clone of them.
    pub fn observe(&mut self, observer: Arc<dyn Observer>) {
        self.observer = Some(SharedObserver(Arc::new(AssertUnwindSafe(observer))));
    }

    /// The names that [`steady_method`](Self::steady_method) takes, beginning with `auto`.
    pub fn steady_methods() -> Vec<&'static str> {
        [&[AUTO][..], &SteadyMethod::ALL.map(SteadyMethod::name)].concat()
    }

    /// The names that [`transient_method`](Self::transient_method) takes, beginning with `auto`.
    pub fn transient_methods() -> Vec<&'static str> {
        let names = TransientMethod::ALL.map(TransientMethod::name);
        [&[AUTO][..], &names].concat()
    }

    pub(crate) fn observer(&self) -> Option<Arc<dyn Observer>> {
        self.observer.as_ref().map(|shared| shared.0.0.clone())
    }

    /// The options as the solvers take them, if they make sense.
    pub(crate) fn checked(&self) -> Result<sojourn_measure::Options, Diagnostic> {
        let (relative, absolute) = (self.tolerance, self.abs_tolerance);
        if !(relative > 0.0 && relative < 1.0) {
            let fault = format!("--tolerance must be above 0 and below 1, not {relative:?}");
            let help = "it is a relative error: 1e-8 asks for about eight digits";
            return Err(Diagnostic::new(fault).help(help));
        }
        if relative < LEAST_TOLERANCE {
            let fault = format!("double precision cannot reach a relative error of {relative:e}");
            let help = format!("raise --tolerance to {LEAST_TOLERANCE:e} or more");
            return Err(Diagnostic::limit(fault).help(help));
        }
        if !(absolute >= 0.0 && absolute.is_finite()) {
            let fault = format!("--abs-tolerance must be finite and at least 0, not {absolute:?}");
            return Err(Diagnostic::new(fault));
        }
        let (names, chosen) = (Self::steady_methods(), self.steady_method.as_deref());
        let steady = method("--steady-method", chosen, &names)?;
        let (names, chosen) = (Self::transient_methods(), self.transient_method.as_deref());
        let transient = method("--transient-method", chosen, &names)?;
        Ok(sojourn_measure::Options {
            tolerance: relative,
            abs_tolerance: absolute,
            steady_method: steady.map(|index| SteadyMethod::ALL[index]),
            transient_method: transient.map(|index| TransientMethod::ALL[index]),
            certify: self.certify,
            lump: self.lump,
            truncate: self.truncate,
            max_iterations: self.max_iterations,
            limits: Limits {
                max_states: self.max_states,
                max_memory: (self.max_memory).unwrap_or_else(machine::default_memory_limit),
            },
            ..sojourn_measure::Options::default()
        })
    }
}

/// The index of the `chosen` method among the `names` that follow `auto`.
fn method(flag: &str, chosen: Option<&str>, names: &[&str]) -> Result<Option<usize>, Diagnostic> {
    let chosen = chosen.unwrap_or(AUTO);
    match names.iter().position(|&name| name == chosen) {
        Some(index) => Ok(index.checked_sub(1)),
        None => Err(
            Diagnostic::new(format!("`{chosen}` is no method for {flag}"))
                .help(format!("the methods are {}", names.join(", "))),
        ),
    }
}

/// What a simulation needs beside its [`Options`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// The probability that an interval holds the true value: from 0.5, and below 1. It is 0.99 by
    /// default.
    pub confidence: f64,
    /// When to stop with what there is; after ten minutes by default.
    pub max_time: Duration,
    /// Chooses the random numbers; 1 by default. The number of threads does not change them.
    pub seed: u64,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        let inner = SimulationSettings::default();
        Self {
            confidence: inner.confidence,
            max_time: inner.max_time,
            seed: inner.seed,
        }
    }
}

impl SimulationOptions {
    pub(crate) fn checked(&self) -> Result<SimulationSettings, Diagnostic> {
        let confidence = self.confidence;
        if !(0.5..1.0).contains(&confidence) {
            let fault = format!("--confidence must be from 0.5 and below 1, not {confidence:?}");
            return Err(Diagnostic::new(fault));
        }
        Ok(SimulationSettings {
            confidence,
            max_time: self.max_time,
            seed: self.seed,
            ..SimulationSettings::default()
        })
    }
}

/// How a file is read. The default takes the only net, and follows the tool that wrote the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Which of several nets to read: its name, its id, or its number from 1.
    pub net: Option<String>,
    /// Meanings on which tools disagree, by the words of `--assume`, such as `exponential-rate`.
    pub assume: Vec<String>,
}

impl ReadOptions {
    /// The words that [`assume`](Self::assume) takes.
    pub fn assumptions() -> Vec<&'static str> {
        Assumption::ALL.map(Assumption::word).to_vec()
    }

    pub(crate) fn checked(&self) -> Result<sojourn_formats::ReadOptions, Diagnostic> {
        let words = self.assume.iter().map(|word| word.parse());
        let assume: Result<_, String> = words.collect();
        Ok(sojourn_formats::ReadOptions {
            net: self.net.clone(),
            assume: assume.map_err(Diagnostic::new)?,
        })
    }
}
