//! What the user may choose about a solve.

use std::fmt;
use std::sync::Arc;

use sojourn_reach::Limits;
use sojourn_solve::{Control, Progress, SteadyMethod, TransientMethod};

/// What the program takes beside the chain and the solvers. A method that fills its memory must
/// leave this, or a fifth of a small limit.
const PROGRAM_BYTES: u64 = 16 << 20;

pub(crate) type OnProgress<'a> = &'a (dyn Fn(Progress) + Sync);

/// The accuracy that is wanted, and the means that may be used.
#[derive(Clone, Debug)]
pub struct Options {
    /// The relative error wanted of every measure.
    pub tolerance: f64,
    /// An error below this is always small enough.
    pub abs_tolerance: f64,
    /// The method for long-run and absorption problems; `None` chooses.
    pub steady_method: Option<SteadyMethod>,
    /// The method for measures at or up to a time; `None` chooses.
    pub transient_method: Option<TransientMethod>,
    /// Whether every error must be a proven bound.
    pub certify: bool,
    /// Whether markings that the measures cannot tell apart are merged.
    pub lump: bool,
    /// Whether only the most probable markings are explored, for proven bounds.
    pub truncate: bool,
    pub explainer: Explainer,
    /// The most iterations, or steps in time, of one method; `None` leaves it to the method.
    pub max_iterations: Option<u64>,
    pub limits: Limits,
    pub submodels: crate::Submodels,
}

/// Hears which method was chosen, and why.
#[derive(Clone)]
pub struct Explainer(Arc<dyn Fn(fmt::Arguments) + Send + Sync>);

impl Explainer {
    pub fn new(hear: impl Fn(fmt::Arguments) + Send + Sync + 'static) -> Self {
        Self(Arc::new(hear))
    }

    pub(crate) fn tell(&self, note: fmt::Arguments) {
        (self.0)(note);
    }
}

impl fmt::Debug for Explainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Explainer")
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            abs_tolerance: 1e-50,
            steady_method: None,
            transient_method: None,
            certify: false,
            lump: false,
            truncate: false,
            explainer: Explainer::new(|_| {}),
            max_iterations: None,
            limits: Limits::default(),
            submodels: crate::Submodels::default(),
        }
    }
}

impl Options {
    pub(crate) fn control<'a>(&'a self, progress: OnProgress<'a>) -> Control<'a> {
        let limit = self.limits.max_memory;
        Control {
            steady_method: self.steady_method,
            transient_method: self.transient_method,
            certify: self.certify,
            explain: &*self.explainer.0,
            max_iterations: self.max_iterations,
            budget: sojourn_solve::Budget {
                memory: limit - PROGRAM_BYTES.min(limit / 5),
                progress,
                ..Default::default()
            },
        }
    }

    /// The flag that asks for proven bounds, if one does.
    pub(crate) fn proof_flag(&self) -> Option<&'static str> {
        let certify = self.certify.then_some("--certify");
        self.truncate.then_some("--truncate").or(certify)
    }

    /// The advice for what has no proven bound.
    pub(crate) fn without_proof(&self) -> String {
        format!("leave out {}", self.proof_flag().unwrap_or("--certify"))
    }

    /// The largest error that a result of this value may have.
    pub(crate) fn allowed_error(&self, value: f64) -> f64 {
        (self.tolerance * value.abs()).max(self.abs_tolerance)
    }
}
