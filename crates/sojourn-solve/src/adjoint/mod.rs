//! The gradient of one expected value by every rate, reward and initial probability at once.
//!
//! `forever` reduces the long run and absorption to Poisson's equation, which `equation` hands to
//! `elimination`, `iteration` or `multilevel`. `timed` chooses between `uniformization` and `squaring`.

mod elimination;
mod equation;
mod forever;
mod iteration;
mod multilevel;
mod rows;
mod squaring;
#[cfg(test)]
mod tests;
mod timed;
mod uniformization;

use sojourn_base::Guarantee;

use crate::{Chain, Control, Expectation, Shortfall, SolveError, Span, StateId, Weights};
use forever::{Field, Forever};
use timed::{Table, Timed};

/// An expected value of a chain. Vectors have an entry for each state, and rewards any sign.
#[derive(Clone, Debug)]
pub enum Functional {
    /// The reward rate in the long run.
    LongRun(Vec<f64>),
    /// The reward that is earned until the chain enters a state of `stop` or a closed class.
    Lifetime {
        /// The reward rates.
        reward: Vec<f64>,
        /// Where earning ends; it may be empty.
        stop: Vec<bool>,
    },
    /// The probability of ever entering one of these states.
    Reach(Vec<bool>),
    /// The reward at a time, or up to it.
    Timed {
        /// A finite time, 0 or more.
        time: f64,
        /// At that time, or up to it.
        span: Span,
        /// The reward rates, which the states of `stop` earn too.
        reward: Vec<f64>,
        /// The states that are made absorbing; it may be empty.
        stop: Vec<bool>,
    },
}

/// The problem of differentiating a [`Functional`], which can be refined further.
#[derive(Debug)]
pub struct Adjoint(Problem);

#[derive(Debug)]
enum Problem {
    Forever(Box<Forever>),
    Timed(Timed),
}

impl Adjoint {
    /// The problem. Its errors are estimates, so it is refused under [`Control::certify`].
    pub fn new(
        chain: &Chain,
        functional: Functional,
        control: &Control,
    ) -> Result<Self, SolveError> {
        if control.certify {
            return Err(SolveError::Unsuited {
                method: "the adjoint",
                what: "a proven bound on a derivative",
            });
        }
        let forever = match functional {
            Functional::Timed {
                time,
                span,
                reward,
                stop,
            } => {
                return Ok(Self(Problem::Timed(Timed::new(
                    chain, time, span, reward, &stop, control,
                )?)));
            }
            Functional::LongRun(reward) => Forever::long_run(chain, reward, control),
            Functional::Lifetime { reward, stop } => {
                Forever::lifetime(chain, reward, stop, control)
            }
            Functional::Reach(targets) => Forever::reach(chain, targets, control),
        };
        Ok(Self(Problem::Forever(Box::new(forever?))))
    }

    /// Offers the long-run probabilities to a [`Functional::LongRun`]; the others ignore them.
    ///
    /// They are used as they are if their relative error is at most half of what the first
    /// [`solve`](Self::solve) asks for. Otherwise the iteration goes on from them.
    pub fn start_from(&mut self, weights: &Weights) {
        if let Problem::Forever(forever) = &mut self.0 {
            forever.start_from(weights);
        }
    }

    /// The gradient. A later call with a smaller `relative` goes on from this one.
    ///
    /// `relative` is about the error of `Σ rate * of_rate` over all edges, as a share of the sum of
    /// the sizes of its terms. The terms of one parameter cancel in part, so ask for some 30 times
    /// less than its derivative needs. Then add up the errors of its terms, and ask again if that
    /// is too much and there is no [`Gradient::shortfall`].
    pub fn solve(&mut self, relative: f64, control: &Control) -> Result<Gradient, SolveError> {
        match &mut self.0 {
            Problem::Forever(forever) => forever.solve(relative, control),
            Problem::Timed(timed) => timed.solve(relative, control),
        }
    }
}

/// The partial derivatives of a [`Functional`]. The error of each covers it alone, so the errors
/// of a weighted sum add up.
#[derive(Debug)]
pub struct Gradient {
    /// The methods that found them.
    pub methods: Vec<&'static str>,
    /// Why asking for more would not help.
    pub shortfall: Option<Shortfall>,
    partials: Partials,
}

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one for a whole solve")]
enum Partials {
    Forever {
        /// For the edges within closed classes.
        inside: Option<Field>,
        /// For the edges out of transient states.
        way_in: Option<Field>,
        /// Whether the transient states earn rewards.
        earns: bool,
    },
    Timed(Table),
}

impl Gradient {
    /// The derivative by the rate of an edge that the chain has; the exit rate of `from` follows.
    #[inline]
    pub fn of_rate(&self, from: StateId, to: StateId) -> Expectation {
        let (from, to) = (from.index(), to.index());
        match &self.partials {
            Partials::Forever { inside, way_in, .. } => {
                let of = |field: &Option<Field>| {
                    field
                        .as_ref()
                        .map_or_else(Expectation::default, |field| field.of_rate(from, to))
                };
                of(inside) + of(way_in)
            }
            Partials::Timed(table) => table.of_rate(from, to),
        }
    }

    /// The derivative by the reward rate of a state.
    #[inline]
    pub fn of_reward(&self, state: StateId) -> Expectation {
        match &self.partials {
            Partials::Forever {
                inside: Some(field),
                ..
            }
            | Partials::Forever {
                way_in: Some(field),
                earns: true,
                ..
            } => field.weight(state.index()),
            Partials::Forever { .. } => Expectation::default(),
            Partials::Timed(table) => signed(table.rewards[state.index()]),
        }
    }

    /// The derivative by the initial probability of a state, plus a constant that all states share.
    pub fn of_start(&self, state: StateId) -> Expectation {
        match &self.partials {
            Partials::Forever {
                way_in: Some(field),
                ..
            } => field.level(state.index()),
            Partials::Forever { .. } => Expectation::default(),
            Partials::Timed(table) => signed(table.starts[state.index()]),
        }
    }
}

/// A value of either sign with its error. One that is not finite has no sure digit.
#[inline]
fn signed([value, error]: [f64; 2]) -> Expectation {
    let [value, error] = if value.is_finite() && error.is_finite() {
        [value, error]
    } else {
        [0.0, f64::INFINITY]
    };
    Expectation {
        value,
        magnitude: value.abs(),
        error,
        slack: 0.0,
        guarantee: Guarantee::Estimate,
    }
}

/// The first state with the largest weight.
fn heaviest(weights: &[f64]) -> usize {
    let heavier = |best: (usize, f64), (state, &weight): (usize, &f64)| {
        if weight > best.1 {
            (state, weight)
        } else {
            best
        }
    };
    weights.iter().enumerate().fold((0, 0.0), heavier).0
}

/// The rates themselves are rounded, so a derivative that vanishes by symmetry is only known to
/// this share of the others at its state.
const ROUNDED_RATES: f64 = 4.0 * f64::EPSILON;

/// A bound on the relative error of one operation in double-double.
const QUAD_ROUNDING: f64 = 2.0 * f64::EPSILON * f64::EPSILON;
