//! Writers of nets. Each says what its format cannot hold, and refuses to write a different net.

mod expression;
mod flat;
mod greatspn;
mod identifiers;
mod pipe;
mod pnml;
mod pnpro;
mod srn;
mod xml;

use sojourn_net::{Diagnostic, Expr, Net, Timing, Transition};

pub(crate) use self::expression::call;
pub use self::expression::{expression, name, number};
pub use self::identifiers::prism_variables;
pub use self::pnml::pnml;
pub use self::pnpro::pnpro;
pub use self::srn::srn;
pub use self::xml::xml_text;
use crate::wording::Quoted;

#[derive(Clone, Debug)]
pub struct Written {
    pub text: String,
    /// What the format could not hold, a sentence each.
    pub warnings: Vec<String>,
}

/// The refusal of a transition, of which `fault` says something such as "has no timing".
fn cannot_hold(format: &str, transition: &Transition, fault: &str) -> Diagnostic {
    let name = Quoted(&transition.name);
    Diagnostic::new(format!("cannot write {format}: {name} {fault}")).at(transition.origin.clone())
}

fn untimed(format: &str, transition: &Transition) -> Diagnostic {
    cannot_hold(format, transition, "has no timing")
        .help("give untimed transitions a rate with --default-rate, or write PNML")
}

/// Refuses a net with a function that is code, which no file can hold.
fn require_expressions(format: &str, net: &Net) -> Result<(), Diagnostic> {
    let mut found = None;
    for expr in net.expressions() {
        expr.walk(&mut |part| {
            if let Expr::Callback(callback) = part
                && !callback.always_fails()
            {
                found.get_or_insert_with(|| callback.clone());
            }
        });
    }
    found.map_or(Ok(()), |callback| {
        let name = Quoted(callback.routine().name());
        let message = format!(
            "cannot write {format}: the function {name} cannot be turned into an expression"
        );
        Err(Diagnostic::new(message).help("a drawing and the chain itself can still be written"))
    })
}

/// Paths are written as they stand, so the new file must lie where the old one does.
fn submodel_warning(net: &Net) -> Option<String> {
    let mut files = std::collections::BTreeSet::new();
    for expr in net.expressions() {
        expr.walk(&mut |part| {
            if let Expr::Submodel(submodel, _) = part {
                files.insert(submodel.file.clone());
            }
        });
    }
    let names = crate::wording::list(files.iter().map(String::as_str));
    (!files.is_empty())
        .then(|| format!("the new file looks for its submodels from its own folder: {names}"))
}

/// No format has a [`tie`](sojourn_net::Transition::tie). Equal ones lose something only beside an immediate
/// transition, which then always goes first.
fn tie_warning(net: &Net) -> Option<String> {
    let transitions = || net.transitions.iter();
    let ties = || transitions().filter_map(|t| Some((&*t.name, t.tie.as_ref()?)));
    let (_, first) = ties().next()?;
    let is_level = ties().all(|(_, tie)| tie == first);
    let is_rival = |t: &Transition| {
        matches!(t.timing, Timing::Immediate { .. })
            && !matches!(t.priority, Expr::Number(priority) if priority > first.0)
    };
    let names = crate::wording::list(ties().map(|(name, _)| name));
    (!is_level || net.transitions.iter().any(is_rival)).then(|| {
        format!(
            "the priorities and weights of these delays are left out, so those that end together \
             fire in random order, and after any immediate transition: {names}"
        )
    })
}
