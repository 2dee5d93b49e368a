//! The transient methods, and the choice among them.

use super::{enclosure, squaring, uniformization};
use crate::{Control, Generator, SolveError, gth};

/// A method for measures at or up to a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransientMethod {
    /// Steps of a discrete chain, weighted by Poisson probabilities.
    Uniformization,
    /// The explicit Runge-Kutta-Fehlberg pair.
    Rkf45,
    /// The implicit TR-BDF2 scheme.
    TrBdf2,
    /// Polynomials in `(I - h Q)^-1`, whose cost does not grow with stiffness.
    Krylov,
    /// An approximation that lumps the states joined by fast rates.
    Aggregation,
    /// Dense scaling and squaring without subtraction.
    Squaring,
}

impl TransientMethod {
    /// Every method.
    pub const ALL: [Self; 6] = [
        Self::Uniformization,
        Self::Rkf45,
        Self::TrBdf2,
        Self::Krylov,
        Self::Aggregation,
        Self::Squaring,
    ];

    /// The name on the command line and in results.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Uniformization => "uniformization",
            Self::Rkf45 => "rkf45",
            Self::TrBdf2 => "tr-bdf2",
            Self::Krylov => "krylov",
            Self::Aggregation => "aggregation",
            Self::Squaring => "squaring",
        }
    }
}

/// Work is counted in edges of a sparse product. Without a limit from the user, a pass that would
/// take hours is refused at once.
const MOST_WORK: f64 = 1e13;
/// Less work than this is not worth the search for a better method.
const LITTLE_WORK: f64 = 1e9;
/// The rounding errors of more steps would pass 1e-6.
const MOST_STEPS: f64 = 2e9;

/// The methods to try for `times` times up to `horizon`, the best first.
pub(super) fn candidates(
    generator: &Generator,
    horizon: f64,
    times: usize,
    tolerance: f64,
    control: &Control,
) -> Result<Vec<TransientMethod>, SolveError> {
    use TransientMethod::*;
    let rate = uniformization::rate(generator);
    let steps = rate * horizon;
    let work = steps * (generator.edges() + 2 * generator.states() + 100) as f64;
    let too_long = |effort: f64| {
        steps > MOST_STEPS
            || control
                .max_iterations
                .map_or(effort * work > MOST_WORK, |most| steps > most as f64)
    };
    let refusal = |method: TransientMethod| {
        Err(SolveError::TooManySteps {
            method: method.name(),
            time: horizon,
            rate,
            steps,
        })
    };
    let rounding = uniformization::Rounding::new(generator, control).after(steps);
    let steps_do = !too_long(1.0) && rounding <= tolerance.max(1e-9);
    let dense = if control.certify {
        enclosure::work(generator, steps)
    } else {
        squaring::work(generator.states(), steps, control)
    };
    let unsuited = |method: TransientMethod, what| {
        Err(SolveError::Unsuited {
            method: method.name(),
            what,
        })
    };
    match control.transient_method {
        Some(method @ (Rkf45 | TrBdf2 | Krylov | Aggregation)) if control.certify => {
            return unsuited(method, "a proven bound");
        }
        Some(Squaring) if dense.is_none() => {
            return unsuited(Squaring, "a result for so large a chain");
        }
        Some(Uniformization) if !steps_do => return refusal(Uniformization),
        Some(Rkf45) if too_long(100.0) => return refusal(Rkf45),
        Some(method) => return Ok(vec![method]),
        None => {}
    }
    // Uniformization is a last resort once its rounding takes up most of the tolerance.
    let stepping = if rounding > tolerance.max(1e-12) / 2.0 {
        f64::INFINITY
    } else {
        work
    };
    let mut costs: Vec<(TransientMethod, f64)> =
        Vec::from_iter(steps_do.then_some((Uniformization, stepping)));
    // Over few steps, uniformization has the smaller error as well.
    costs.extend(dense.map(|work| {
        (
            Squaring,
            (work * times as f64).max(if steps > 1e4 {
                0.0
            } else {
                2.0 * stepping.min(MOST_WORK)
            }),
        )
    }));
    let least = costs.iter().map(|cost| cost.1).fold(MOST_WORK, f64::min);
    // Finding out what a factorisation costs is itself slow on a wide chain.
    let ordering = generator.edges() as f64 * (2e3 + 10.0 * generator.mean_layer());
    if !control.certify
        && least > LITTLE_WORK
        && gth::Plan::least_operations(generator) < least
        && ordering < least
    {
        let plan = gth::Plan::fill_reducing(generator, control).ok();
        let work =
            plan.map(|plan| plan.operations() / 2.0 + 500.0 * plan.entries() * (times + 1) as f64);
        costs.extend(
            work.filter(|&work| work < MOST_WORK)
                .map(|work| (Krylov, work)),
        );
    }
    costs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let Some((best, _)) = costs.first() else {
        return if control.certify {
            Err(SolveError::Unprovable { steps })
        } else {
            refusal(Uniformization)
        };
    };
    // Only a method that subtracts may fail where a far slower one succeeds.
    let best = *best;
    costs.retain(|cost| {
        best == Krylov || cost.1 <= 100.0 * least.max(LITTLE_WORK) || cost.0 == best
    });
    let listed: Vec<String> = costs
        .iter()
        .map(|(method, work)| format!("{} {work:.0e}", method.name()))
        .collect();
    (control.explain)(format_args!(
        "{} for {} states up to time {horizon:e}, where rate times horizon is {steps:.1e}; the work is about: {}",
        best.name(),
        generator.states(),
        listed.join(", ")
    ));
    Ok(costs.into_iter().map(|cost| cost.0).collect())
}
