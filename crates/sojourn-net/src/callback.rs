//! Functions of the marking that are code and not expressions.

use std::fmt;
use std::sync::Arc;

use crate::{Diagnostic, Interval, PlaceId};

/// A pure function of some places' tokens.
///
/// It is called from many threads, and perhaps in markings where its value is not needed. A failure
/// counts as an undefined value, and is reported only where that value matters.
pub trait Routine: Send + Sync {
    fn name(&self) -> &str;
    /// The places that it may read. Answers are remembered under them, so fewer is faster.
    fn reads(&self) -> &[PlaceId] {
        &[]
    }
    /// Its value, given the tokens of each place in [`reads`](Self::reads).
    fn call(&self, tokens: &[f64]) -> Result<f64, Diagnostic>;
    /// A range that holds its value for any arguments in these ranges; undefined if none is known.
    fn enclose(&self, arguments: &[Interval]) -> Result<Interval, Diagnostic> {
        let value = Interval::points(arguments).map_or(Ok(f64::NAN), |tokens| self.call(&tokens));
        value.map(Interval::point)
    }
}

/// A [`Routine`] in an expression. Only clones are equal.
#[derive(Clone)]
pub struct Callback(Arc<dyn Routine>);

impl Callback {
    pub fn new(routine: impl Routine + 'static) -> Self {
        Self(Arc::new(routine))
    }

    /// Whether it fails in every marking, and so is no more than an undefined value with a reason.
    pub fn always_fails(&self) -> bool {
        self.0.reads().is_empty() && self.0.call(&[]).is_err()
    }

    pub fn routine(&self) -> &dyn Routine {
        &*self.0
    }
}

impl From<Arc<dyn Routine>> for Callback {
    fn from(routine: Arc<dyn Routine>) -> Self {
        Self(routine)
    }
}

impl PartialEq for Callback {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}()", self.0.name())
    }
}
