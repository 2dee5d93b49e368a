//! Results close to 1 or to another constant, and results beyond the range of a double.

use super::ErrorKind::{Invalid, Limit};
use super::*;

/// Each unit is down with the probability `lambda / (lambda + 1)` in the long run.
const UNITS: &str = "param lambda = 1e-6 place up = 3 place down
    timed fail: up -> down rate lambda servers inf
    timed repair: down -> up rate 1 servers inf
    let ok = #up > 0
    measure A = steady(ok)";
const LAMBDA: f64 = 1e-6;

fn holds(text: &str, change: fn(&mut Options), cases: &[(&str, f64)]) {
    for &(expression, expected) in cases {
        let solution = asking(text, expression).solve(&options(change)).unwrap();
        let (found, size) = (solution.measure("m").unwrap(), expected.abs());
        assert!(
            (found.value - expected).abs() <= found.error + 1e-14 * size
                && found.error <= 1e-8 * size,
            "{expression}: {found:?}, not {expected:e}"
        );
    }
}

#[test]
fn arithmetic_over_an_availability_keeps_the_unavailability() {
    let one_down = LAMBDA / (LAMBDA + 1.0);
    let u = one_down.powi(3);
    let cases = [
        ("100 - 100 * A", 100.0 * u),
        ("A - 1", -u),
        ("-log(A)", u),
        ("1 / A - 1", u),
        ("1 - A ^ 1000", 1000.0 * u),
        ("1 - sqrt(A)", 0.5 * u),
        ("1 - A * steady(#down < 3) * A", 3.0 * u),
        ("1 - 0.3 * A - 0.7 * A ^ 2", 1.7 * u),
        ("1 / 3 - A / 3", u / 3.0),
        ("1 - exp(A - 1)", u),
        ("log(1 - steady(not ok))", -u),
        ("1 - (1 - steady(not ok)) ^ 8760", 8760.0 * u),
        ("log(1 - A ^ 2) / log(10)", (2.0 * u).log10()),
        ("1 - steady(0.1 * ok) / 0.1", u),
        ("1 + steady(-7 * ok) / 7", u),
        ("1 - min(A, A ^ 2)", 2.0 * u),
        ("if A < 1 then 2 else 3", 2.0),
        ("1 - steady(#up) / 3", one_down),
    ];
    holds(UNITS, |_| {}, &cases);
    holds(UNITS, |o| o.certify = true, &cases[..4]);
    holds(UNITS, |o| o.lump = true, &cases[..4]);
    holds(UNITS, |o| o.steady_method = Some("sor".into()), &cases[..4]);
}

#[test]
fn arithmetic_over_time_keeps_what_is_lost() {
    let model = "place up = 2 timed fail: up -> none rate 1e-12 servers inf let ok = #up > 0";
    // Both have failed by t with the probability (1e-12 t)^2, less terms of a higher order.
    let by = |t: f64| (-1e-12 * t).exp_m1().powi(2);
    let until = |t: f64| 1e-24 * t.powi(3) / 3.0 * (1.0 - 0.75e-12 * t);
    let cases = [
        ("-log(reliability(10, ok)) / 10", by(10.0) / 10.0),
        ("100 - 100 * reliability(10, ok)", 100.0 * by(10.0)),
        ("8760 - accumulated(8760, ok)", until(8760.0)),
        ("1 - accumulated(1 / 7, ok) * 7", 7.0 * until(1.0 / 7.0)),
        (
            "60 * (1 - average(24, 5 * ok) / 5)",
            60.0 * until(24.0) / 24.0,
        ),
        ("log(1 - reach(10, not ok))", -by(10.0)),
        ("at(10, ok) - at(20, ok)", by(20.0) - by(10.0)),
        (
            "1 - reliability(20, ok) / reliability(10, ok)",
            by(20.0) - by(10.0),
        ),
        ("-log(reward_tail(10, 5, ok))", by(5.0)),
    ];
    holds(model, |_| {}, &cases);
    holds(model, |o| o.certify = true, &cases[..3]);
    holds(model, |o| o.truncate = true, &cases[..3]);
}

#[test]
fn complements_hold_for_all_time_for_delays_and_in_derivatives() {
    let fork = "place s = 1 place good timed a: s -> good rate 1 timed b: s -> none rate 1e-20";
    holds(fork, |_| {}, &[("-log(reach(inf, #good > 0))", 1e-20)]);
    let fixed = "place up = 1 place down timed fail: up -> down rate 1e-15
        timed repair: down -> up delay deterministic(2)";
    holds(fixed, |_| {}, &[("100 - 100 * steady(#up)", 2e-13)]);
    let solution = asking(UNITS, "-log(A)").solve(&options(|o| o.sensitivity = true));
    let elasticity = solution.unwrap().sensitivity.unwrap()[1].ranked[0].elasticity;
    assert!((elasticity.unwrap() - 3.0 / (1.0 + LAMBDA)).abs() < 1e-8);
}

#[test]
fn truncation_bounds_a_complement() {
    let model = "place q timed arrive: none -> q rate 1e-4 timed serve: q -> none rate 1";
    holds(
        model,
        |o| o.truncate = true,
        &[("-log(steady(#q < 5))", 1e-20)],
    );
}

#[test]
fn underflow_is_a_limit_and_no_fault_of_the_model() {
    let queue = "place q capacity 2000 timed come: none -> q rate 0.1 timed go: q -> none rate 1";
    for (expression, kind, words) in [
        ("steady(#q > 1000) / steady(#q > 999)", Limit, "underflow"),
        ("log(at(1, #q > 1000))", Limit, "underflow"),
        (
            "steady(#q > 20) ^ 30 / steady(#q > 20) ^ 29",
            Limit,
            "underflow",
        ),
        ("log(steady(#q > 20) ^ 30)", Limit, "underflow"),
        ("steady(exp(-#q) / exp(-#q))", Limit, "underflow"),
        ("exp(1e4 * steady(#q > 0))", Limit, "overflow"),
        (
            "steady(#q > 2000) / steady(#q > 2000)",
            Invalid,
            "undefined",
        ),
        (
            "steady(#q > 1000) + sqrt(-steady(#q))",
            Invalid,
            "undefined",
        ),
    ] {
        assert_refused(asking(queue, expression).solve(&only("m")), kind, words);
    }
    let found = |expression| solved(&asking(queue, expression)).measures.remove(0);
    assert_eq!(found("mtta() + steady(#q > 1000)").value, f64::INFINITY);
    let error = found("steady(#q > 20) ^ 30").error;
    assert!(error > 0.0 && error < 1e-300, "{error}");
}

/// A walk that is pushed to the middle, so that reaching an end takes about `4 ^ N` steps. Only
/// the step from the middle favours the top, by 3 to 1.
fn well(kind: &str, speed: &str) -> String {
    format!(
        "param N = 1200 place go = 1 place x = N place side capacity 2
         let on = #x > 0 and #x < 2 * N and #go == 0
         timed start: go -> none rate 1
         timed turn: none -> side rate 1 when on
         timed back: side -> none rate 1 when on
         {kind} up: none -> x {speed} (if #x < N then 4 else if #x == N then 3 else 1) when on
         {kind} down: x -> none {speed} (if #x <= N then 1 else 4) when on
         measure top = reach(inf, #x == 2 * N)
         measure stays = steady(#x == 0)
         measure last = accumulated(inf, (#x == 2 * N - 1) * fires(up))"
    )
}

#[track_caller]
fn finds_the_end(text: &str, size: f64, options: &Options) {
    let solution = setting(model(text), "N", size).solve(options).unwrap();
    for (measure, expected) in [("top", 0.75), ("stays", 0.25), ("last", 0.75)] {
        assert_value(&solution, measure, expected);
    }
}

#[test]
fn the_end_is_found_however_long_it_takes() {
    for text in [well("timed", "rate"), well("immediate", "weight")] {
        // The mean time is just within the range of a double, just beyond it, and far beyond.
        for size in [505.0, 520.0, 5000.0] {
            finds_the_end(&text, size, &Options::default());
        }
        let steps = asking(&text, "accumulated(inf, fires(up))").solve(&Options::default());
        assert_refused(steps, Limit, "beyond the range of a double");
    }
}

#[test]
fn aggregation_finds_the_end_too() {
    let multilevel = options(|o| o.steady_method = Some("multilevel".into()));
    finds_the_end(&well("timed", "rate"), 560.0, &multilevel);
}
