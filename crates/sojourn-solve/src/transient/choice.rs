//! Chooses among the transient methods.

use sojourn_chain::Cost;

use super::{enclosure, squaring, uniformization::Rounding};
use crate::TransientMethod::{Aggregation, Krylov, Rkf45, Squaring, TrBdf2, Uniformization};
use crate::uniformization::Uniformized;
use crate::{Control, Operator, SolveError, TransientMethod, gth};

/// Less work than this is not worth the search for a better method.
const LITTLE_WORK: f64 = 1e9;
/// The rounding errors of more steps would pass 1e-6.
const MOST_STEPS: f64 = 2e9;

struct Horizon<'a> {
    operator: &'a dyn Operator,
    time: f64,
    /// The number of times up to it that are asked about.
    times: f64,
    rate: f64,
    steps: f64,
    /// The work of uniformization, and the relative error that its rounding leaves.
    work: f64,
    rounding: f64,
    tolerance: f64,
}

pub(super) fn candidates(
    operator: &dyn Operator,
    time: f64,
    times: usize,
    tolerance: f64,
    control: &Control,
) -> Result<Vec<TransientMethod>, SolveError> {
    let rate = Uniformized::new(operator).rate;
    let steps = rate * time;
    let horizon = Horizon {
        operator,
        time,
        times: times as f64,
        rate,
        steps,
        work: steps * (operator.edges() + 2 * operator.states() + 100) as f64,
        rounding: Rounding::new(operator, control).after(steps),
        tolerance,
    };
    match control.transient_method {
        Some(method) => horizon.check(method, control).map(|()| vec![method]),
        None => horizon.rank(control),
    }
}

impl Horizon<'_> {
    /// Whether a method may take the steps, each at `effort` times the work of a product. A limit
    /// on steps from the user replaces that on work.
    fn may_step(&self, effort: f64, control: &Control) -> bool {
        let within = |most| self.steps <= most as f64;
        self.steps <= MOST_STEPS
            && (control.max_iterations).map_or(control.allows(effort * self.work), within)
    }

    fn may_uniformize(&self, control: &Control) -> bool {
        self.may_step(1.0, control) && self.rounding <= self.tolerance.max(1e-9)
    }

    /// The work and the memory of squaring for one time; `None` if the chain is too large.
    fn squaring(&self, control: &Control) -> Option<(f64, usize)> {
        match control.certify {
            true => enclosure::cost(self.operator.entries()?.states(), self.steps),
            false => squaring::cost(self.operator.states(), self.steps),
        }
    }

    /// The work of `krylov`, if that may well be below `least`.
    fn krylov(&self, least: f64, control: &Control) -> Option<f64> {
        let generator = self.operator.entries().filter(|_| !control.certify)?;
        // Finding out what a factorisation costs is itself slow on a wide chain.
        let ordering = generator.edges() as f64 * (2e3 + 10.0 * generator.mean_layer());
        let fewest = gth::Plan::least_operations(generator);
        if least <= LITTLE_WORK.max(ordering).max(fewest) {
            return None;
        }
        let plan = gth::Plan::fill_reducing(generator, control).ok()?;
        Some(plan.operations() / 2.0 + 500.0 * plan.entries() * (self.times + 1.0))
    }

    fn too_long(&self, method: TransientMethod) -> SolveError {
        SolveError::TooManySteps {
            method: method.name(),
            time: self.time,
            rate: self.rate,
            steps: self.steps,
        }
    }

    fn check(&self, method: TransientMethod, control: &Control) -> Result<(), SolveError> {
        let name = method.name();
        let unsuited = |what| Err(SolveError::Unsuited { method: name, what });
        let admits = |(work, bytes)| control.admits(Cost::new(name, work, bytes));
        match method {
            Rkf45 | TrBdf2 | Krylov | Aggregation if control.certify => unsuited("a proven bound"),
            Uniformization if !self.may_uniformize(control) => Err(self.too_long(method)),
            Rkf45 if !self.may_step(100.0, control) => Err(self.too_long(method)),
            Squaring if control.certify && self.operator.entries().is_none() => {
                Err(SolveError::needs_entries(name))
            }
            Squaring if !self.squaring(control).is_some_and(admits) => {
                unsuited("a result for so large a chain")
            }
            _ => Ok(()),
        }
    }

    fn rank(&self, control: &Control) -> Result<Vec<TransientMethod>, SolveError> {
        let cost = |method: TransientMethod, work, bytes, rank| {
            let cost = Cost::new(method.name(), work, bytes);
            (method, cost.ranked_as(rank))
        };
        // Uniformization is a last resort once its rounding takes up most of the tolerance.
        let rounds = self.rounding > self.tolerance.max(1e-12) / 2.0;
        let stepping = if rounds { f64::INFINITY } else { self.work };
        let steps = (self.may_uniformize(control)).then(|| cost(Uniformization, 0.0, 0, stepping));
        // Over few steps, it has the smaller error as well.
        let handicap = f64::from(self.steps <= 1e4) * 2.0 * stepping.min(control.work);
        let dense = (self.squaring(control))
            .map(|(work, bytes)| cost(Squaring, work, bytes, handicap.max(work * self.times)));
        let mut ranked = control.choose(steps.into_iter().chain(dense));
        let least = (ranked.first()).map_or(control.work, |best| best.1.min(control.work));
        let implicit = self.krylov(least, control);
        ranked.extend(control.choose(implicit.map(|work| cost(Krylov, work, 0, work))));
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        let Some(&(best, _)) = ranked.first() else {
            return Err(match control.certify {
                true => SolveError::Unprovable { steps: self.steps },
                false => self.too_long(Uniformization),
            });
        };
        // Only a method that subtracts may fail where a far slower one succeeds.
        ranked.retain(|&(method, work)| {
            best == Krylov || work <= 100.0 * least.max(LITTLE_WORK) || method == best
        });
        let listed = (ranked.iter()).map(|(method, work)| format!("{} {work:.0e}", method.name()));
        (control.explain)(format_args!(
            "{} for {} states up to time {:e}, where rate times horizon is {:.1e}; the work is about: {}",
            best.name(),
            self.operator.states(),
            self.time,
            self.steps,
            Vec::from_iter(listed).join(", ")
        ));
        Ok(ranked.into_iter().map(|(method, _)| method).collect())
    }
}
