//! Which ways around a limit would work for a given net, under the options that were given.

use sojourn_net::{CompiledNet, MeasureId, Query};
use sojourn_reach::LimitError;
use sojourn_solve::{Shortfall, SolveError, SteadyMethod, TransientMethod};

use crate::error::rounded_up;
use crate::plan::Plan;
use crate::{Error, Options, truncate};

/// Rates this far apart belong to different time scales.
const SEPARATION: f64 = 100.0;

/// Bounds from a part of the markings seldom get tighter than this.
const TRUNCATION_TOLERANCE: f64 = 1e-4;

/// A result that misses the tolerance.
pub(crate) struct Miss<'a> {
    pub name: &'a str,
    pub methods: &'a [&'static str],
    pub value: f64,
    pub error: f64,
    pub shortfall: Option<Shortfall>,
    /// Whether it is arithmetic over other results.
    pub is_compound: bool,
}

impl Miss<'_> {
    /// The value is left out, since it is not believed.
    pub fn error(&self, options: &Options) -> Error {
        let why = match self.shortfall {
            Some(Shortfall::Iterations) => "the iterations ran out".to_owned(),
            Some(Shortfall::Unconverged {
                iterations,
                residual,
            }) => {
                format!(
                    "the iterations ran out after {iterations}, at a residual of {residual:.1e}"
                )
            }
            Some(Shortfall::Stalled) => "it stopped converging".to_owned(),
            Some(Shortfall::Unproven) => "no better bound could be proven".to_owned(),
            Some(Shortfall::Memory) => "a better method needs more memory".to_owned(),
            Some(Shortfall::Rounding) | None => "rounding allows no better".to_owned(),
        };
        let reached = match self.error / self.value.abs() {
            relative @ ..1.0 => format!("a relative error of {}", rounded_up(relative)),
            _ => "no sure digit".to_owned(),
        };
        let method = if self.methods.is_empty() {
            "exact".to_owned()
        } else {
            self.methods.join("+")
        };
        let problem = format!(
            "`{}` misses the tolerance of {:e}: {method} reached {reached}, and {why}",
            self.name, options.tolerance
        );
        let help = self.ways(options).join(", or ");
        Error::Tolerance { problem, help }
    }

    fn ways(&self, options: &Options) -> Vec<String> {
        use Shortfall::{Iterations, Memory, Rounding, Unconverged, Unproven};
        let why = self.shortfall.unwrap_or(Rounding);
        let was_used = |named: Option<&str>| named.is_some_and(|name| self.methods.contains(&name));
        let flags = [
            was_used(options.steady_method.map(SteadyMethod::name)).then_some("--steady-method"),
            was_used(options.transient_method.map(TransientMethod::name))
                .then_some("--transient-method"),
            options
                .proof_flag()
                .filter(|_| matches!(why, Unproven | Rounding)),
        ];
        let mut ways: Vec<_> = (flags
            .iter()
            .flatten()
            .map(|flag| format!("leave out {flag}")))
        .collect();
        let others = [
            (
                matches!(why, Iterations | Unconverged { .. }),
                "raise --max-iterations",
            ),
            (why == Memory, "raise --max-memory"),
            (self.error < self.value.abs(), "raise --tolerance"),
            (
                why == Rounding && self.error.is_finite(),
                "raise --abs-tolerance",
            ),
            (
                why == Rounding && self.is_compound,
                "measure a small difference directly",
            ),
        ];
        ways.extend(
            others
                .iter()
                .filter(|way| way.0)
                .map(|way| way.1.to_owned()),
        );
        if ways.is_empty() {
            ways.push("make the model smaller, or its rates less far apart".to_owned());
        }
        ways
    }
}

/// Adds to the refusal of a method in time the flags that bear on it.
pub(crate) fn for_flags(error: Error, options: &Options) -> Error {
    use SolveError::{TooManySteps, Unprovable, Unsuited};
    let Error::Limit(
        cause @ LimitError::Solver(TooManySteps { .. } | Unsuited { .. } | Unprovable { .. }),
    ) = error
    else {
        return error;
    };
    let is_named = options.transient_method.is_some();
    let mut remedies = String::new();
    if is_named {
        remedies += "\nhelp: choose another --transient-method, or leave it out";
    }
    if let Some(flag) = options.proof_flag() {
        remedies += &format!("\nhelp: without {flag}, more methods can be used");
    } else if !is_named && matches!(cause, LimitError::Solver(TooManySteps { .. })) {
        remedies += "\nhelp: --transient-method aggregation approximates a chain with fast parts";
    }
    Error::TooLarge { cause, remedies }
}

/// Adds to a limit on size the remedies that apply.
pub(crate) fn suggest(
    error: Error,
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
) -> Error {
    use LimitError::{Indices, Memory, Solver, States, Unbounded};
    let Error::Limit(
        cause @ (Unbounded { .. }
        | States { .. }
        | Indices { .. }
        | Memory { .. }
        | Solver(SolveError::Memory { .. })),
    ) = error
    else {
        return error;
    };
    let (mut remedies, is_finite) = (String::new(), !matches!(cause, Unbounded { .. }));
    let is_markovian = net.clock_state().is_none();
    let symmetry = if is_finite && is_markovian && !options.lump {
        net.symmetry(&Plan::new(net, wanted).questions())
    } else {
        Vec::new()
    };
    if let Some(most) = symmetry.iter().map(|class| class.instances.len()).max() {
        remedies += &format!(
            "\nhelp: --lump folds the net's {most} interchangeable instances, and stays exact"
        );
    }
    // Without rare events, no few markings hold most of the probability.
    let is_promising = symmetry.is_empty() || time_scales(net).is_some();
    if is_markovian && is_promising && truncate::applies(net, wanted, options) {
        remedies += "\nhelp: --truncate bounds these measures from the most probable markings";
        if options.lump {
            remedies += ", in place of --lump";
        }
        if options.tolerance < TRUNCATION_TOLERANCE {
            remedies += &format!("; give it a --tolerance such as {TRUNCATION_TOLERANCE:e}");
        }
    }
    if let Some((slow, fast)) = time_scales(net).filter(|_| is_finite) {
        remedies += &format!(
            "\nhelp: `{fast}` is far faster than `{slow}`; if the fast part settles between slow firings, make it a `submodel`"
        );
    }
    if remedies.is_empty() {
        remedies += match options.lump {
            true => "\nhelp: --truncate has no hold on this net",
            false => "\nhelp: neither --lump nor --truncate has a hold on this net",
        };
        let questions = Plan::new(net, wanted).questions();
        if (questions.iter()).all(|question| question.query() != Query::Derivative) {
            remedies += "; `sojourn simulate` needs no state space";
        }
    }
    Error::TooLarge { cause, remedies }
}

/// The transitions on the two sides of the widest gap between constant rates, if that is wide.
fn time_scales(net: &CompiledNet) -> Option<(&str, &str)> {
    let mut rates: Vec<(f64, &str)> = (net.net().transitions.iter_enumerated())
        .filter_map(|(id, transition)| {
            Some((
                net.constant_rate(id).filter(|&rate| rate > 0.0)?,
                &*transition.name,
            ))
        })
        .collect();
    rates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let gaps = rates
        .windows(2)
        .map(|pair| (pair[1].0 / pair[0].0, (pair[0].1, pair[1].1)));
    gaps.max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|gap| gap.0 >= SEPARATION)
        .map(|gap| gap.1)
}
