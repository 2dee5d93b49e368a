//! Which ways around a limit would work for a given net, under the options that were given.

use sojourn_base::Cause;
use sojourn_net::{CompiledNet, MeasureId, Query};
use sojourn_solve::{Shortfall, SteadyMethod, TransientMethod};

use crate::plan::Plan;
use crate::{Diagnostic, Options, truncate};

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
    pub fn error(&self, options: &Options) -> Diagnostic {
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
        Diagnostic::tolerance(problem).help(self.ways(options).join(", or "))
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
pub(crate) fn for_flags(mut error: Diagnostic, options: &Options) -> Diagnostic {
    if !matches!(error.cause(), Cause::Steps | Cause::Method) {
        return error;
    }
    let is_named = options.transient_method.is_some();
    if is_named {
        error = error.help("choose another --transient-method, or leave it out");
    }
    match options.proof_flag() {
        Some(flag) => error.help(format!("without {flag}, more methods can be used")),
        None if !is_named && error.cause() == Cause::Steps => {
            error.help("--transient-method aggregation approximates a chain with fast parts")
        }
        None => error,
    }
}

/// Adds to a limit on size the remedies that apply.
pub(crate) fn suggest(
    error: Diagnostic,
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
) -> Diagnostic {
    if !matches!(error.cause(), Cause::Unbounded | Cause::Size) {
        return error;
    }
    let (mut remedies, is_finite) = (Vec::new(), error.cause() == Cause::Size);
    let is_markovian = net.clock_state().is_none();
    let symmetry = if is_finite && is_markovian && !options.lump {
        net.symmetry(&Plan::new(net, wanted).questions())
    } else {
        Vec::new()
    };
    if let Some(most) = symmetry.iter().map(|class| class.instances.len()).max() {
        remedies.push(format!(
            "--lump folds the net's {most} interchangeable instances, and stays exact"
        ));
    }
    // Without rare events, no few markings hold most of the probability.
    let is_promising = symmetry.is_empty() || time_scales(net).is_some();
    if is_markovian && is_promising && truncate::applies(net, wanted, options) {
        let mut remedy =
            "--truncate bounds these measures from the most probable markings".to_owned();
        if options.lump {
            remedy += ", in place of --lump";
        }
        if options.tolerance < TRUNCATION_TOLERANCE {
            remedy += &format!("; give it a --tolerance such as {TRUNCATION_TOLERANCE:e}");
        }
        remedies.push(remedy);
    }
    if let Some((slow, fast)) = time_scales(net).filter(|_| is_finite) {
        remedies.push(format!(
            "`{fast}` is far faster than `{slow}`; if the fast part settles between slow firings, make it a `submodel`"
        ));
    }
    if remedies.is_empty() {
        let mut remedy = match options.lump {
            true => "--truncate has no hold on this net",
            false => "neither --lump nor --truncate has a hold on this net",
        }
        .to_owned();
        let questions = Plan::new(net, wanted).questions();
        if (questions.iter()).all(|question| question.query() != Query::Derivative) {
            remedy += "; `sojourn simulate` needs no state space";
        }
        remedies.push(remedy);
    }
    remedies.into_iter().fold(error, Diagnostic::help)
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

/// An error for a message: two digits, and never less than it is.
pub(crate) fn rounded_up(error: f64) -> String {
    let nearest = format!("{error:.1e}");
    if !error.is_normal() || nearest.parse().is_ok_and(|shown: f64| shown >= error) {
        return nearest;
    }
    let half_unit = 0.05 * 10_f64.powf(error.log10().floor());
    format!("{:.1e}", error + 1.001 * half_unit)
}
