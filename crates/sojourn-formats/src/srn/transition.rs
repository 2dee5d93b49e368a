//! The `timed` and `immediate` statements.

use sojourn_net::Diagnostic;

use super::delay;
use crate::parse::{Parser, Token};
use crate::syntax::{Name, Node, Term, Timing, Transition};
use crate::wording::{Quoted, closest};

pub(super) const CLAUSES: [&str; 7] = [
    "rate", "delay", "servers", "weight", "when", "inhibit", "priority",
];

const TERM_FORM: &str = "an arc is `p` or `k * p`; put a longer multiplicity in brackets";

/// What may follow the arcs, in any order.
#[derive(Default)]
struct Clauses {
    /// From `rate` or from `delay`.
    timing: Option<Timing>,
    servers: Option<Node>,
    weight: Option<Node>,
    guard: Option<Node>,
    priority: Option<Node>,
    inhibitors: Vec<Term>,
}

pub(super) fn read(parser: &mut Parser) -> Result<Transition, Diagnostic> {
    let timed = parser.sees("timed");
    parser.advance()?;
    let name = parser.new_name("the name of the transition")?;
    parser.expect(":")?;
    let inputs = arcs(parser)?;
    parser.expect("->")?;
    let outputs = arcs(parser)?;
    let clauses = clauses(parser, timed)?;
    let (servers, weight) = (clauses.servers, clauses.weight);
    let timing = match clauses.timing {
        Some(Timing::Exponential { rate, .. }) => Timing::Exponential { rate, servers },
        Some(delayed) => match servers {
            Some(servers) => {
                let message = "only an exponential transition has `servers`";
                return Err(parser.error(servers.at, message));
            }
            None => delayed,
        },
        None if timed => return Err(no_rate(parser, &name)),
        None => Timing::Immediate { weight },
    };
    Ok(Transition {
        name,
        timing,
        inputs,
        outputs,
        inhibitors: clauses.inhibitors,
        guard: clauses.guard,
        priority: clauses.priority,
        tie: None,
        position: None,
    })
}

fn clauses(parser: &mut Parser, timed: bool) -> Result<Clauses, Diagnostic> {
    let mut clauses = Clauses::default();
    let mut seen = Vec::new();
    while let Some(word) = CLAUSES.into_iter().find(|word| parser.sees(word)) {
        let fault = match word {
            _ if seen.contains(&word) => Some(format!("this transition has `{word}` twice")),
            "weight" if timed => Some("a timed transition has a `rate`, not a `weight`".to_owned()),
            "rate" | "delay" if clauses.timing.is_some() => {
                Some("a timed transition has a `rate` or a `delay`, not both".to_owned())
            }
            "rate" | "delay" | "servers" if !timed => Some(format!(
                "an immediate transition has a `weight`, and no `{word}`"
            )),
            _ => None,
        };
        if let Some(fault) = fault {
            return Err(parser.error(parser.at(), fault));
        }
        seen.push(word);
        parser.advance()?;
        match word {
            "rate" => {
                let (rate, servers) = (parser.expression()?, None);
                clauses.timing = Some(Timing::Exponential { rate, servers });
            }
            "delay" => clauses.timing = Some(delay::read(parser)?),
            "servers" => clauses.servers = Some(parser.expression()?),
            "weight" => clauses.weight = Some(parser.expression()?),
            "when" => clauses.guard = Some(parser.expression()?),
            "priority" => clauses.priority = Some(parser.expression()?),
            _ => clauses.inhibitors = arcs(parser)?,
        }
    }
    Ok(clauses)
}

fn no_rate(parser: &Parser, name: &Name) -> Diagnostic {
    let stem = Quoted(&name.stem);
    // A stray token is the likelier fault: the rate may well come after it.
    let stray = || parser.expected(&format!("the `rate` of {stem}"));
    match parser.token() {
        Token::Word(word) if parser.sees_name() => match closest(word, CLAUSES) {
            Some(clause) => stray().help(format!("did you mean `{clause}`?")),
            None => stray(),
        },
        Token::Word(_) | Token::End | Token::Symbol("}") => parser
            .error(name.at, format!("the timed transition {stem} has no rate"))
            .help("add `rate` and an expression, or declare it `immediate`"),
        Token::Symbol("=") => stray().help("to compare, write `==`"),
        _ => stray(),
    }
}

fn arcs(parser: &mut Parser) -> Result<Vec<Term>, Diagnostic> {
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

fn term(parser: &mut Parser) -> Result<Term, Diagnostic> {
    let multiplicity = match parser.token() {
        Token::Number(_) | Token::Symbol("#" | "(") => parser.operand()?,
        _ if parser.sees_name() && parser.called().is_some() => parser.operand()?,
        _ => {
            let name = parser.name("a place or `none`")?;
            if !parser.sees("*") {
                return Ok(Term {
                    place: name,
                    multiplicity: None,
                    bends: Vec::new(),
                });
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
    Ok(Term {
        place,
        multiplicity: Some(multiplicity),
        bends: Vec::new(),
    })
}
