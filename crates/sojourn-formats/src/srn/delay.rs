//! The distribution after `delay`.

use sojourn_net::{Diagnostic, Law};

use crate::parse::Parser;
use crate::syntax::TimingDecl;
use crate::wording::{Quoted, closest, list};

const EXPONENTIAL: &str = "exponential";

/// An exponential delay is a rate.
pub(super) fn read(parser: &mut Parser) -> Result<TimingDecl, Diagnostic> {
    let at = parser.at();
    let Some(name) = parser.called() else {
        let help = "a fixed delay is written `delay deterministic(2)`";
        return Err(parser.expected("a distribution").help(help));
    };
    let law = Law::ALL.into_iter().find(|law| law.name() == name);
    if law.is_none() && name != EXPONENTIAL {
        let laws = Law::ALL;
        let known = laws.iter().map(Law::name).chain([EXPONENTIAL]);
        let help = match closest(name, known.clone()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the distributions are {}", list(known)),
        };
        let message = format!("unknown distribution {}", Quoted(name));
        return Err(parser.error(at, message).help(help));
    }
    parser.advance()?;
    let mut parameters = parser.list(|parser, _| parser.expression())?;
    let wanted = law.as_ref().map_or(&["rate"][..], Law::parameters);
    if parameters.len() != wanted.len() {
        let (form, found) = (wanted.join(", "), parameters.len());
        let message = format!("wrong number of parameters: `{name}({form})` is given {found}");
        return Err(parser.error(at, message));
    }
    Ok(match law {
        Some(law) => TimingDecl::Delayed { law, parameters },
        None => TimingDecl::exponential(parameters.remove(0)),
    })
}
