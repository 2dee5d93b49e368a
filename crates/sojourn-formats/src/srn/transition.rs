//! The `timed` and `immediate` statements.

use sojourn_net::Diagnostic;

use super::delay;
use crate::parse::{Lexeme, Parser};
use crate::syntax::{ArcTerm, Name, TimingDecl, TransitionDecl};
use crate::wording::{Quoted, closest};

pub(super) const CLAUSES: [&str; 7] = [
    "rate", "delay", "servers", "weight", "when", "inhibit", "priority",
];

const TERM_FORM: &str = "an arc is `p` or `k * p`; put a longer multiplicity in brackets";

pub(super) fn read(parser: &mut Parser) -> Result<TransitionDecl, Diagnostic> {
    let timed = parser.sees("timed");
    parser.advance()?;
    let name = parser.new_name("the name of the transition")?;
    let mut transition = TransitionDecl::new(name, TimingDecl::Untimed);
    parser.expect(":")?;
    transition.inputs = arcs(parser)?;
    parser.expect("->")?;
    transition.outputs = arcs(parser)?;
    let (mut timing, mut servers, mut weight, mut seen) = (None, None, None, Vec::new());
    while let Some(word) = CLAUSES.into_iter().find(|word| parser.sees(word)) {
        if let Some(fault) = misplaced(word, &seen, timed) {
            return Err(parser.error(parser.at(), fault));
        }
        seen.push(word);
        parser.advance()?;
        match word {
            "rate" => timing = Some(TimingDecl::exponential(parser.expression()?)),
            "delay" => timing = Some(delay::read(parser)?),
            "servers" => servers = Some(parser.expression()?),
            "weight" => weight = Some(parser.expression()?),
            "when" => transition.guard = Some(parser.expression()?),
            "priority" => transition.priority = Some(parser.expression()?),
            _ => transition.inhibitors = arcs(parser)?,
        }
    }
    transition.timing = match (timing, servers) {
        (Some(TimingDecl::Exponential { rate, .. }), servers) => {
            TimingDecl::Exponential { rate, servers }
        }
        (Some(_), Some(servers)) => {
            return Err(parser.error(servers.at, "only an exponential transition has `servers`"));
        }
        (Some(delayed), None) => delayed,
        (None, _) if timed => return Err(no_rate(parser, &transition.name)),
        (None, _) => TimingDecl::Immediate { weight },
    };
    Ok(transition)
}

fn misplaced(word: &str, seen: &[&str], timed: bool) -> Option<String> {
    Some(match word {
        _ if seen.contains(&word) => format!("this transition has `{word}` twice"),
        "weight" if timed => "a timed transition has a `rate`, not a `weight`".to_owned(),
        "rate" | "delay" if seen.contains(&"rate") || seen.contains(&"delay") => {
            "a timed transition has a `rate` or a `delay`, not both".to_owned()
        }
        "rate" | "delay" | "servers" if !timed => {
            format!("an immediate transition has a `weight`, and no `{word}`")
        }
        _ => return None,
    })
}

fn no_rate(parser: &Parser, name: &Name) -> Diagnostic {
    let stem = Quoted(&name.stem);
    // A stray token is the likelier fault: the rate may well come after it.
    let stray = || parser.expected(&format!("the `rate` of {stem}"));
    match parser.token() {
        Lexeme::Word(word) if parser.sees_name() => match closest(word, CLAUSES) {
            Some(clause) => stray().help(format!("did you mean `{clause}`?")),
            None => stray(),
        },
        Lexeme::Word(_) | Lexeme::End | Lexeme::Symbol("}") => parser
            .error(name.at, format!("the timed transition {stem} has no rate"))
            .help("add `rate` and an expression, or declare it `immediate`"),
        Lexeme::Symbol("=") => stray().help("to compare, write `==`"),
        _ => stray(),
    }
}

fn arcs(parser: &mut Parser) -> Result<Vec<ArcTerm>, Diagnostic> {
    if parser.eat("none")? {
        return Ok(Vec::new());
    }
    let mut terms = vec![term(parser)?];
    while parser.eat("+")? {
        terms.push(term(parser)?);
    }
    if parser.sees(",") {
        return Err(parser.expected("`+` between arcs"));
    }
    Ok(terms)
}

fn term(parser: &mut Parser) -> Result<ArcTerm, Diagnostic> {
    let multiplicity = match parser.token() {
        Lexeme::Number(_) | Lexeme::Symbol("#" | "(") => parser.operand()?,
        _ if parser.sees_name() && parser.called().is_some() => parser.operand()?,
        _ => {
            let name = parser.name("a place or `none`")?;
            if !parser.sees("*") {
                return Ok(ArcTerm::new(name, None));
            }
            parser.reference(name)?
        }
    };
    if !parser.eat("*")? {
        return Err(parser.expected("`*` and a place").help(TERM_FORM));
    }
    let place = parser.name("a place");
    let place = place.map_err(|error| error.help(TERM_FORM))?;
    if parser.sees("*") {
        return Err(parser.expected("the end of the arc").help(TERM_FORM));
    }
    Ok(ArcTerm::new(place, Some(multiplicity)))
}
