//! What a method may ask of a generator, however that is stored.
//!
//! A generator is `Q = R - diag(q)`: the rates `R` between different states, and the exit rates `q`.

use std::borrow::Cow;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use crate::{Budget, ChainError, Generator, vector};

/// Iterates are kept above this, so that none is 0 or a slow subnormal.
pub const TINY: f64 = 1e-280;

/// How much an operator offers. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Products,
    Sweeps,
    Entries,
}

/// Work on the part of a product for some states, while that is still in the cache.
pub type Finish<'a> = dyn Fn(Range<usize>, &mut [f64]) + Sync + 'a;

pub trait Operator: Debug + Send + Sync {
    fn states(&self) -> usize;

    /// About the number of rates in `R`, which is the work of one product.
    fn edges(&self) -> usize;

    /// About the longest of the shortest paths from the first state.
    fn depth(&self) -> usize;

    fn exit_rates(&self, states: Range<usize>) -> Cow<'_, [f64]>;

    /// Writes `x R`, without any subtraction, and calls `finish` once on each part of it.
    fn product(&self, x: &[f64], out: &mut [f64], finish: &Finish);

    /// The operator whose product is `R y`, with the same exit rates. A method that runs forwards
    /// on it solves backwards.
    fn transpose(&self, budget: &Budget) -> Result<Arc<dyn Operator>, ChainError>;

    /// A bound on the relative error of an entry of a product plus that of an exit rate, against
    /// the exact rates. Proofs rest on it.
    fn balance_error(&self) -> f64;

    fn sweeps(&self) -> Option<&dyn Sweeps> {
        None
    }

    fn entries(&self) -> Option<&Generator> {
        None
    }

    fn level(&self) -> Access {
        match (self.sweeps(), self.entries()) {
            (None, _) => Access::Products,
            (_, None) => Access::Sweeps,
            _ => Access::Entries,
        }
    }

    fn highest_exit_rate(&self) -> f64 {
        let highest = |states| vector::largest(&self.exit_rates(states));
        vector::largest(&vector::map_ranges(self.states(), highest))
    }
}

pub trait Sweeps: Operator {
    /// Makes `count` Gauss-Seidel sweeps in place: state by state, `x[j]` becomes what `rule` makes
    /// of its *balance* `(x R)[j] / q[j]`.
    ///
    /// Given a floor, it returns the [`vector::distance`] that the last sweep moved `x`.
    fn relax(&self, x: &mut [f64], count: usize, floor: Option<f64>, rule: Relaxation) -> f64;
}

/// How a sweep forms a new value. The usual rules are named, so that a kernel can inline them.
#[derive(Clone, Copy)]
pub enum Relaxation<'a> {
    Linear,
    /// The balance, or at least [`TINY`].
    Positive,
    /// Over-relaxation by this factor. It stays above a quarter of the balance, and so positive.
    Over(f64),
    /// Over-relaxation by this factor, towards the balance plus a source.
    Affine(f64, &'a [f64]),
    /// Any function of the state, its balance and its old value.
    Other(&'a (dyn Fn(usize, f64, f64) -> f64 + Sync)),
}

impl Relaxation<'_> {
    #[inline(always)]
    pub fn apply(self, state: usize, balance: f64, old: f64) -> f64 {
        let at_least = |value: f64, least: f64| if value > least { value } else { least };
        match self {
            Self::Linear => balance,
            Self::Positive => at_least(balance, TINY),
            Self::Over(omega) => at_least(old + omega * (balance - old), 0.25 * balance + TINY),
            Self::Affine(omega, source) => old + omega * (balance + source[state] - old),
            Self::Other(rule) => rule(state, balance, old),
        }
    }
}

impl Operator for Generator {
    fn states(&self) -> usize {
        self.states()
    }

    fn edges(&self) -> usize {
        self.edges()
    }

    fn depth(&self) -> usize {
        self.depth()
    }

    fn exit_rates(&self, states: Range<usize>) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.exits()[states])
    }

    fn product(&self, x: &[f64], out: &mut [f64], finish: &Finish) {
        vector::map_chunks(out, |states, out| {
            self.inflows(x, states.start, out);
            finish(states, out);
        });
    }

    /// It is stored, since threads cannot share a product that scatters.
    fn transpose(&self, budget: &Budget) -> Result<Arc<dyn Operator>, ChainError> {
        Ok(Arc::new(self.transposed(false, budget)?))
    }

    fn balance_error(&self) -> f64 {
        self.balance_error()
    }

    fn sweeps(&self) -> Option<&dyn Sweeps> {
        Some(self)
    }

    fn entries(&self) -> Option<&Generator> {
        Some(self)
    }
}

impl Sweeps for Generator {
    fn relax(&self, x: &mut [f64], count: usize, floor: Option<f64>, rule: Relaxation) -> f64 {
        use Relaxation::{Affine, Linear, Other, Over, Positive};
        macro_rules! inlined {
            ($rule:expr) => {
                self.sweeps_by(x, count, floor, move |state, balance, old| {
                    $rule.apply(state, balance, old)
                })
            };
        }
        match rule {
            Linear => inlined!(Linear),
            Positive => inlined!(Positive),
            Over(omega) => inlined!(Over(omega)),
            Affine(omega, source) => inlined!(Affine(omega, source)),
            Other(rule) => inlined!(Other(rule)),
        }
    }
}
