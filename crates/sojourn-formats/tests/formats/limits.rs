//! Large models are read, and those beyond the limits are refused, all on a thread's small stack.

use std::fmt::Write;

use sojourn_net::Expr;

use crate::support::{depth, read, refuses};

#[test]
fn long_chains_of_operators_stay_shallow() {
    for link in [" + #p - 1", " - #p", " * #p", " and #p", " or #p"] {
        let net = read(&format!("place p let x = #p{}", link.repeat(10_000))).unwrap();
        assert!(depth(&net.values[0].expr) <= 3, "{link}");
    }
}

#[test]
fn nesting_is_accepted_up_to_the_limit_and_no_further() {
    let shapes = [
        ("-", ""),
        ("abs(", ")"),
        ("", " / 2"),
        ("2 ^ ", ""),
        ("if #p then 0 else ", ""),
    ];
    for (before, after) in shapes {
        let nested =
            |n: usize| format!("place p let x = {}#p{}", before.repeat(n), after.repeat(n));
        let net = read(&nested(Expr::MAX_DEPTH - 1)).unwrap();
        assert_eq!(depth(&net.values[0].expr), Expr::MAX_DEPTH);
        refuses(&nested(Expr::MAX_DEPTH), &["limit of 256"]);
        refuses(&nested(100_000), &["limit of 256"]);
    }
    for opening in ["(", "x["] {
        refuses(&format!("let x = {}", opening.repeat(100_000)), &["256"]);
    }
    refuses(&"for i in 1..1 {".repeat(100_000), &["limit of 32"]);
    refuses(&"<pnml>".repeat(100_000), &["limit of 256"]);
}

#[test]
fn huge_loops_are_refused() {
    for text in [
        "for i in 1..1e15 { }",
        "for i in -9e15..9e15 { place p[i] }",
        "for i in 1..1e6 { for j in 1..1e6 { } }",
        "let x = sum(i in 1..1e12, i)",
        "place p[sum(i in 1..1e6, sum(j in 1..1e6, 1))]",
    ] {
        refuses(text, &["limit of 10000000 steps"]);
    }
    refuses("for i in 1..2e6 { place p[i] }", &["1000000 declarations"]);
    let halts = "for i in 1..2000 { for j in 1..2000 { halt when 0 } }";
    refuses(halts, &["1000000 declarations"]);
}

#[test]
fn long_chains_of_values_are_followed() {
    let chain = "for i in 1..50000 { let x[i] = x[i - 1] + 1 } place p[x[50000]]";
    let net = read(&format!("{chain} let x[0] = 0")).unwrap();
    assert_eq!(net.places[0].name, "p[50000]");
    let closed = format!("{chain} let x[0] = x[50000]");
    refuses(&closed, &["circular", "more)"]);
    refuses(&closed.replace("place p[x[50000]]", ""), &["circular"]);
}

#[test]
fn deep_expressions_may_use_each_other() {
    let (open, close) = ("x[0 * ".repeat(120), "]".repeat(120));
    let text = format!(
        "let x[0] = 0  for i in 1..20 {{ let x[i] = {open}x[i - 1]{close} }}  place p[x[20]]"
    );
    assert_eq!(read(&text).unwrap().places[0].name, "p[0]");
}

#[test]
fn declarations_in_the_worst_order_take_linear_time() {
    let mut text = String::new();
    for i in (1..=20_000).rev() {
        writeln!(text, "let x[x[{}] + 1] = {i}", i - 1).unwrap();
    }
    let net = read(&(text + "let x[0] = 0")).unwrap();
    assert_eq!(net.values[0].name, "x[20000]");
}

#[test]
fn long_chains_of_references_take_linear_time() {
    let mut text = "<pnml><net><transition id='t'/><place id='r50000'/>".to_owned();
    for i in 0..50_000 {
        write!(text, "<referencePlace id='r{i}' ref='r{}'/>", i + 1).unwrap();
        write!(text, "<arc source='r{i}' target='t'/>").unwrap();
    }
    let net = read(&(text + "</net></pnml>")).unwrap();
    assert_eq!(net.transitions[0].inputs.len(), 50_000);
}
