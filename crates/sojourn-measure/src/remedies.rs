//! Says why a result is refused, and which options would help.

use sojourn_base::{Cause, Diagnostic, Guarantee};
use sojourn_net::Measure;
use sojourn_solve::{Shortfall, SteadyMethod, TransientMethod};

use crate::Options;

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
        let method = joined(self.methods);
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
        let flags = flags.iter().flatten();
        let mut ways = Vec::from_iter(flags.map(|flag| format!("leave out {flag}")));
        let mut offer = |helps: bool, way: &str| ways.extend(helps.then(|| way.to_owned()));
        let (ran_out, rounds) = (
            matches!(why, Iterations | Unconverged { .. }),
            why == Rounding,
        );
        offer(ran_out, "raise --max-iterations");
        offer(why == Memory, "raise --max-memory");
        offer(self.error < self.value.abs(), "raise --tolerance");
        offer(rounds && self.error.is_finite(), "raise --abs-tolerance");
        let cancels = rounds && self.is_compound;
        offer(cancels, "measure a small difference directly");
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

/// Refuses a result with no proof, if one was asked for.
pub(crate) fn require_proof(
    name: &str,
    guarantee: Guarantee,
    methods: &[&str],
    options: &Options,
) -> Result<(), Diagnostic> {
    if guarantee == Guarantee::Bound || options.proof_flag().is_none() {
        return Ok(());
    }
    let methods = joined(methods);
    let problem = format!("the error of `{name}` from {methods} is not proven");
    Err(Diagnostic::tolerance(problem).help(options.without_proof()))
}

pub(crate) fn undefined(measure: &Measure) -> Diagnostic {
    let problem = format!("the measure `{}` is undefined (NaN)", measure.name);
    Diagnostic::new(problem).at(measure.origin.clone())
}

/// The methods behind a result, as it names them.
pub(crate) fn joined(methods: &[&str]) -> String {
    match methods {
        [] => "exact".to_owned(),
        _ => methods.join("+"),
    }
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
