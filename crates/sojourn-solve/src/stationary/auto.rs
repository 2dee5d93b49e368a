//! Chooses a stationary method, and changes it when it stalls.

use super::monitor::{Iterate, Patience};
use super::{Stationary, SteadyMethod, deepest};
use crate::{Accuracy, Control, Shortfall, SolveError, Weights, gth};

/// An elimination of this many operations takes some tens of milliseconds.
const CHEAP_OPERATIONS: f64 = 3e8;
/// About an hour.
const MOST_OPERATIONS: f64 = 1e14;
/// A trap that takes so many jumps to leave forces an elimination into wider numbers,
const DEEP: f64 = 1e70;
/// in which it is about this many times slower.
const WIDE_COST: f64 = 20.0;

#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// Elimination in the band, if that is cheap.
    Banded,
    /// Sparse elimination, if it takes at most this many operations for each edge.
    Sparse(f64),
    Iterate(SteadyMethod, Patience),
    /// Only for a chain of up to so many states whose layers are as thin as those of a plane grid. Mass
    /// that has far to travel there keeps an iteration busy for longer than an elimination takes.
    OnPlane(usize, &'static Attempt),
}

/// Up to this many states, ordering a plane takes a tenth of a second.
const SMALL_PLANE: usize = 150_000;
const ELIMINATE_PLANE: Attempt = Attempt::Sparse(1.5e4);

const PLAN: [Attempt; 11] = [
    Attempt::Banded,
    Attempt::OnPlane(
        SMALL_PLANE,
        &Attempt::Iterate(SteadyMethod::Sor, Patience::Brief),
    ),
    Attempt::OnPlane(SMALL_PLANE, &ELIMINATE_PLANE),
    Attempt::Iterate(SteadyMethod::Sor, Patience::Short),
    Attempt::OnPlane(usize::MAX, &ELIMINATE_PLANE),
    Attempt::Iterate(SteadyMethod::Bicgstab, Patience::Short),
    Attempt::Sparse(5e4),
    Attempt::Iterate(SteadyMethod::Multilevel, Patience::Long),
    Attempt::Sparse(3e6),
    Attempt::Iterate(SteadyMethod::Bicgstab, Patience::Long),
    Attempt::Sparse(f64::INFINITY),
];

impl Stationary {
    pub(super) fn follow_plan(
        &mut self,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let (mut best, mut failure): (Option<Weights>, _) = (None, None);
        let states = self.generator.states();
        let is_plane = self.generator.mean_layer().powi(2) <= states as f64;
        for (index, attempt) in PLAN.into_iter().enumerate().skip(self.spent) {
            self.spent = index;
            let attempt = match attempt {
                Attempt::OnPlane(most, &attempt) if is_plane && states <= most => attempt,
                attempt => attempt,
            };
            let outcome = match attempt {
                Attempt::OnPlane(..) => Ok(None),
                Attempt::Banded => self.eliminate_if_narrow(want, control),
                Attempt::Sparse(per_edge) => self.eliminate_within(per_edge, want, control),
                Attempt::Iterate(method, _) if best.is_some() && self.is_spent(method, control) => {
                    Ok(None)
                }
                Attempt::Iterate(method, patience) => {
                    self.iterate(method, patience, want, control).map(Some)
                }
            };
            match outcome {
                Ok(None) => {}
                Ok(Some(weights)) => {
                    // No other iteration gets below rounding either.
                    let rounds =
                        weights.shortfall == Some(Shortfall::Rounding) && weights.relative < 1e-11;
                    if weights.relative <= want.relative || self.eliminated.is_some() || rounds {
                        return Ok(weights);
                    }
                    best = Some(
                        best.filter(|best| best.relative < weights.relative)
                            .unwrap_or(weights),
                    );
                }
                Err(error @ SolveError::Memory { .. }) => {
                    (control.explain)(format_args!("{error}, so the next method is tried"));
                    failure = Some(error);
                }
                Err(error) => return Err(error),
            }
        }
        self.spent = 0;
        match (best, failure) {
            (Some(best), Some(_)) if best.shortfall == Some(Shortfall::Stalled) => Ok(Weights {
                shortfall: Some(Shortfall::Memory),
                ..best
            }),
            (Some(best), _) => Ok(best),
            (None, failure) => Err(failure.expect("the last attempt answers or fails")),
        }
    }

    fn eliminate_if_narrow(
        &mut self,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        let states = self.generator.states();
        let cheap = CHEAP_OPERATIONS.max(2e3 * states as f64);
        // The mean layer is narrower than the band, which spares measuring that of a wide chain.
        let promising = states as f64 * self.generator.mean_layer().powi(2) <= cheap;
        if !promising || gth::Plan::banded(&self.generator).operations() > cheap {
            (control.explain)(format_args!(
                "the band of these {states} states is too wide for gth, so they are iterated"
            ));
            return Ok(None);
        }
        (control.explain)(format_args!(
            "gth, since the band of these {states} states is narrow"
        ));
        self.eliminate(SteadyMethod::Gth, want, control).map(Some)
    }

    pub(super) fn eliminate_within(
        &mut self,
        mut per_edge: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        let generator = &*self.generator;
        let is_deep = |iterate: &Iterate| deepest(generator, iterate.probabilities()) > DEEP;
        if per_edge.is_finite() && self.iterate.as_ref().is_some_and(is_deep) {
            per_edge /= WIDE_COST;
        }
        let allowed =
            (per_edge * generator.edges() as f64).clamp(10.0 * CHEAP_OPERATIONS, MOST_OPERATIONS);
        if per_edge.is_finite() && gth::Plan::least_operations(generator) > allowed {
            return Ok(None);
        }
        let operations = match &mut self.sparse_plan {
            Some(plan) => plan.operations(),
            unplanned => unplanned
                .insert(gth::Plan::fill_reducing(generator, control)?)
                .operations(),
        };
        let verdict = if operations <= allowed {
            "so it is chosen"
        } else {
            "too many for now"
        };
        (control.explain)(format_args!(
            "lu takes {operations:.1e} operations, {verdict}"
        ));
        (operations <= allowed)
            .then(|| self.eliminate(SteadyMethod::Lu, want, control))
            .transpose()
    }
}
