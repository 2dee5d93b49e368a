//! Writes a net as text, so that a test is an input and an expected output.

use sojourn_formats::{Assumption, ReadOptions, Source};
use sojourn_net::{Arc, Diagnostic, Expr, Net, Timing};

pub const SRN: &str = include_str!("fixtures/line.srn");
pub const ISO: &str = include_str!("fixtures/pages.pnml");
pub const PIPE: &str = include_str!("fixtures/repair.xml");
pub const PROM: &str = include_str!("fixtures/claims.pnml");
pub const PNPRO: &str = include_str!("fixtures/repair.PNPRO");
pub const NETDEF: &str = include_str!("fixtures/repair.net");
pub const TIMENET: &str = include_str!("fixtures/repair_timenet.xml");
pub const ORIS: &str = include_str!("fixtures/batch.xpn");
pub const ANDL: &str = include_str!("fixtures/dimer.andl");

/// The cells between the bars of each line that follows the first.
pub fn table<const N: usize>(text: &str) -> impl Iterator<Item = [&str; N]> {
    let cells = |line| Vec::from_iter(str::split(line, '|').map(str::trim));
    (text.lines().skip(1)).map(move |line| cells(line).try_into().unwrap())
}

/// Each row has a part of `text`, its replacement, and two parts of the error.
#[track_caller]
pub fn refuses_edits(text: &str, edits: &str) {
    for [old, new, place, cause] in table(edits) {
        refuses(&text.replace(old, new), &[place, cause]);
    }
}

pub fn choose(text: &str, net: Option<&str>) -> Result<Source, Diagnostic> {
    let (net, assume) = (net.map(String::from), Vec::new());
    Source::parse_with("m", text, &ReadOptions { net, assume })
}

pub fn assuming(text: &str, assume: &[Assumption]) -> Result<Source, Diagnostic> {
    let (net, assume) = (None, assume.to_vec());
    Source::parse_with("m", text, &ReadOptions { net, assume })
}

/// Checks a part of one line of the net, and a part of each warning.
#[track_caller]
pub fn says(text: &str, assume: &[Assumption], part: &str, warnings: &[&str]) {
    let source = assuming(text, assume).unwrap();
    let lines = lines(&source.instantiate(&[]).unwrap());
    assert!(lines.iter().any(|line| line.contains(part)), "{lines:#?}");
    let found = source.warnings();
    let fit = found.iter().zip(warnings).all(|(a, b)| a.contains(b));
    assert!(fit && found.len() == warnings.len(), "{found:#?}");
}

pub fn read(text: &str) -> Result<Net, Diagnostic> {
    Source::parse("m", text)?.instantiate(&[])
}

#[track_caller]
pub fn reads_as(text: &str, expected: &[&str]) {
    match read(text) {
        Ok(net) => assert_eq!(lines(&net), expected),
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
pub fn has_line(text: &str, expected: &str) {
    let lines = lines(&read(text).unwrap_or_else(|error| panic!("{error}")));
    assert!(lines.iter().any(|line| line == expected), "{lines:#?}");
}

#[track_caller]
pub fn warns(text: &str, part: &str) {
    let warnings = Source::parse("m", text).unwrap().warnings().join("\n");
    assert!(warnings.contains(part), "no {part:?} in:\n{warnings}");
}

#[track_caller]
pub fn refuses(text: &str, parts: &[&str]) {
    fails(read(text), parts);
}

/// The parts must be in the message or its help, not just in the excerpt of the source.
#[track_caller]
pub fn fails<T>(result: Result<T, Diagnostic>, parts: &[&str]) {
    let Err(error) = result else {
        panic!("no error, but expected {parts:?}");
    };
    let whole = error.to_string();
    let said: String = whole.lines().filter(|l| !l.starts_with("  |")).collect();
    for part in parts {
        assert!(said.contains(part), "no {part:?} in:\n{whole}");
    }
}

/// A line for each value, place, transition, halt and measure.
pub fn lines(net: &Net) -> Vec<String> {
    let show = |expr: &Expr| expression(net, expr);
    let clause = |word: &str, expr: Option<&Expr>, default: Option<f64>| match expr {
        Some(expr) if Some(expr) != default.map(Expr::Number).as_ref() => {
            format!(" {word} {}", show(expr))
        }
        _ => String::new(),
    };
    let values = net.values.iter();
    let values = values.map(|v| format!("{:?} {} = {}", v.kind, v.name, show(&v.expr)));
    let places = net.places.iter().map(|place| {
        let capacity = clause("capacity", place.capacity.as_ref(), None);
        format!("{} = {}{capacity}", place.name, show(&place.initial))
    });
    let transitions = net.transitions.iter().map(|t| {
        let (inputs, outputs) = (arcs(net, &t.inputs), arcs(net, &t.outputs));
        let mut line = format!("{}: {inputs} -> {outputs}", t.name);
        line += &match &t.timing {
            Timing::Delayed { law, .. } => format!(" delay {}", law.name()),
            Timing::Exponential { rate, servers } => {
                clause("rate", Some(rate), None) + &clause("servers", Some(servers), Some(1.0))
            }
            Timing::Immediate { weight } => clause("weight", Some(weight), None),
            Timing::Untimed => String::new(),
        };
        if !t.inhibitors.is_empty() {
            line += &format!(" inhibit {}", arcs(net, &t.inhibitors));
        }
        line += &clause("when", t.guard.as_ref(), None);
        line + &clause("priority", Some(&t.priority), Some(1.0))
    });
    let halts = net.halts.iter();
    let halts = halts.map(|halt| format!("halt {}", show(&halt.condition)));
    let measures = net.measures.iter();
    let measures = measures.map(|m| format!("measure {} = {}", m.name, show(&m.expr)));
    let structure = values.chain(places).chain(transitions);
    structure.chain(halts).chain(measures).collect()
}

fn arcs(net: &Net, arcs: &[Arc]) -> String {
    let terms = arcs.iter().map(|arc| {
        let place = &net.places[arc.place].name;
        match &arc.multiplicity {
            Expr::Number(1.0) => place.clone(),
            other => format!("{}*{place}", expression(net, other)),
        }
    });
    match terms.collect::<Vec<_>>().join(" + ") {
        text if text.is_empty() => "none".to_owned(),
        text => text,
    }
}

fn expression(net: &Net, expr: &Expr) -> String {
    let list = |operands: &[Expr]| {
        let shown = operands.iter().map(|operand| expression(net, operand));
        shown.collect::<Vec<_>>().join(", ")
    };
    match expr {
        Expr::Number(number) => number.to_string(),
        Expr::Value(id) => net.values[*id].name.clone(),
        Expr::Measure(id) => format!("${}", net.measures[*id].name),
        Expr::Tokens(id) => format!("#{}", net.places[*id].name),
        Expr::Enabled(id) => format!("enabled({})", net.transitions[*id].name),
        Expr::Rate(id) => format!("rate({})", net.transitions[*id].name),
        Expr::Submodel(submodel, arguments) => format!(
            "submodel({}, {}, {arguments:?})",
            submodel.file, submodel.measure
        ),
        Expr::Callback(callback) => format!("{callback:?}"),
        Expr::Fires(id) => format!("fires({})", net.transitions[*id].name),
        Expr::Apply(op, operands) => format!("{op:?}({})", list(operands)),
        Expr::Query(query, arguments) => format!("{}({})", query.name(), list(arguments)),
    }
}

/// The levels of an expression, after checking that every operator has its operands.
pub fn depth(expr: &Expr) -> usize {
    let (operands, wanted) = match expr {
        Expr::Apply(op, operands) => (operands, op.arity().unwrap_or(operands.len().max(2))),
        Expr::Query(query, arguments) => (arguments, query.roles().len()),
        _ => return 1,
    };
    assert_eq!(operands.len(), wanted, "{expr:?}");
    1 + operands.iter().map(depth).max().unwrap_or(0)
}

/// The value of `expr` with `tokens` in every place.
pub fn value(net: &Net, expr: &Expr, tokens: f64) -> f64 {
    match expr {
        Expr::Number(number) => *number,
        Expr::Tokens(_) => tokens,
        Expr::Value(id) => value(net, &net.values[*id].expr, tokens),
        Expr::Apply(op, operands) => {
            let values: Vec<_> = operands.iter().map(|e| value(net, e, tokens)).collect();
            match values[..] {
                [a] => op.apply(a, 0.0, 0.0),
                [a, b, c] if op.arity() == Some(3) => op.apply(a, b, c),
                _ => (values.into_iter().reduce(|a, b| op.apply(a, b, 0.0))).unwrap(),
            }
        }
        _ => panic!("{expr:?} has no value in a marking"),
    }
}
