//! `delay` in the language.

use sojourn_net::{CompiledNet, Expr, Law, Timing};

use crate::support::{fails, read, reads_as};

fn model(clauses: &str) -> String {
    format!("place p timed t: p -> none {clauses}")
}

#[test]
fn a_delay_keeps_its_law_and_parameters() {
    let net = read(&model("when #p > 0 delay erlang(3, 0.5) priority 2")).unwrap();
    let (law, parameters) = (Law::Erlang, vec![Expr::Number(3.0), Expr::Number(0.5)]);
    let expected = Timing::Delayed { law, parameters };
    assert_eq!(net.transitions[0].timing, expected);
    for good in ["uniform(#p, 0)", "lognormal(-1, 1)", "deterministic(0)"] {
        CompiledNet::new(read(&model(&format!("delay {good}"))).unwrap()).unwrap();
    }
}

#[test]
fn an_exponential_delay_is_a_rate() {
    let expected = ["p = 0", "t: p -> none rate 2 servers 3"];
    reads_as(&model("delay exponential(2) servers 3"), &expected);
}

#[test]
fn faulty_delays_are_refused() {
    for (clauses, cause) in [
        ("delay 2", "deterministic(2)"),
        ("delay unifrom(1, 2)", "did you mean `uniform`"),
        ("delay normal(1, 2)", "unknown distribution"),
        ("delay gamma(1)", "`gamma(shape, rate)` is given 1"),
        ("delay exponential()", "is given 0"),
        ("delay deterministic(1) rate 2", "not both"),
        ("delay deterministic(1) servers 2", "only an exponential"),
        ("delay deterministic(-1)", "at least 0, not -1"),
        ("delay deterministic(inf)", "finite"),
        ("delay uniform(2, 1)", "no less than `least`"),
        ("delay erlang(1.5, #p)", "whole number"),
        ("delay weibull(1, 0)", "`scale` must be"),
    ] {
        let compiled = read(&model(clauses)).and_then(CompiledNet::new);
        fails(compiled, &["m:1:", cause]);
    }
    let immediate = "immediate t: none -> none delay deterministic(1)";
    fails(read(immediate), &["no `delay`"]);
}
