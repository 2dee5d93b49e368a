//! Chooses a stationary method, and changes it when it stalls.

use sojourn_chain::Access;

use super::iterate::Iterate;
use super::{Stationary, deepest, entries};
use crate::convergence::Patience;
use crate::{Accuracy, Control, Generator, Shortfall, SolveError, SteadyMethod, Weights, gth};

/// An elimination of this many operations takes some tens of milliseconds.
const CHEAP_OPERATIONS: f64 = 3e8;
/// The operations that take as long as one edge of a sparse product.
const OPERATIONS_PER_EDGE: f64 = 10.0;
/// A bottleneck that takes so many jumps to cross forces an elimination into wider numbers,
const DEEP: f64 = 1e70;
/// in which it is about this many times slower.
const WIDE_COST: f64 = 20.0;

#[derive(Clone, Copy, Debug)]
enum Attempt {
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

const WITH_ENTRIES: [Attempt; 11] = [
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

const WITH_SWEEPS: [Attempt; 3] = [
    Attempt::Iterate(SteadyMethod::Sor, Patience::Short),
    Attempt::Iterate(SteadyMethod::Bicgstab, Patience::Long),
    Attempt::Iterate(SteadyMethod::Sor, Patience::Long),
];

const WITH_PRODUCTS: [Attempt; 1] = [Attempt::Iterate(SteadyMethod::Jacobi, Patience::Long)];

/// An elimination in wider `numbers` as a last resort: unless the user named an iteration, or it
/// would take more than some minutes.
pub(crate) fn plan_slow_elimination(
    generator: &Generator,
    numbers: &str,
    control: &Control,
) -> Result<Option<(SteadyMethod, gth::Plan)>, SolveError> {
    let allows =
        |operations| (control.share(0.02)).allows(operations * WIDE_COST / OPERATIONS_PER_EDGE);
    let (method, plan) = match control.steady_method {
        _ if !allows(gth::Plan::least_operations(generator)) => return Ok(None),
        Some(SteadyMethod::Gth) => (SteadyMethod::Gth, gth::Plan::banded(generator)),
        Some(SteadyMethod::Lu) | None => (
            SteadyMethod::Lu,
            gth::Plan::fill_reducing(generator, control)?,
        ),
        Some(_) => return Ok(None),
    };
    let (name, operations) = (method.name(), plan.operations());
    (control.explain)(format_args!(
        "{name} in {numbers} takes {operations:.1e} operations"
    ));
    Ok(allows(operations).then_some((method, plan)))
}

impl Stationary {
    pub(super) fn follow_plan(
        &mut self,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let (mut best, mut failure): (Option<Weights>, _) = (None, None);
        let states = self.operator.states();
        let is_plane =
            (self.operator.entries()).is_some_and(|all| all.mean_layer().powi(2) <= states as f64);
        let plan: &[Attempt] = match self.operator.level() {
            Access::Entries => &WITH_ENTRIES,
            Access::Sweeps => &WITH_SWEEPS,
            Access::Products => &WITH_PRODUCTS,
        };
        for (index, &attempt) in plan.iter().enumerate().skip(self.spent) {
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
                    best.take_if(|best| best.relative >= weights.relative);
                    best.get_or_insert(weights);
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
        let generator = entries(&*self.operator, SteadyMethod::Gth)?;
        let states = generator.states();
        let cheap = CHEAP_OPERATIONS.max(2e3 * states as f64);
        // The mean layer is narrower than the band, which spares measuring that of a wide chain.
        let promising = states as f64 * generator.mean_layer().powi(2) <= cheap;
        if !promising || gth::Plan::banded(generator).operations() > cheap {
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

    fn eliminate_within(
        &mut self,
        mut per_edge: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Weights>, SolveError> {
        let generator = entries(&*self.operator, SteadyMethod::Lu)?;
        let is_deep = |iterate: &Iterate| deepest(generator, iterate.probabilities()) > DEEP;
        if per_edge.is_finite() && self.iterate.as_ref().is_some_and(is_deep) {
            per_edge /= WIDE_COST;
        }
        let allowed = (per_edge * generator.edges() as f64)
            .max(10.0 * CHEAP_OPERATIONS)
            .min(OPERATIONS_PER_EDGE * control.work);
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
