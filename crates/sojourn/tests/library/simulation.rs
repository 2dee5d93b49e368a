//! What the intervals of a simulation cover, and what is said when they cannot be had.

use std::time::Duration;

use sojourn::{Simulation, SimulationOptions};

use super::*;

/// Something fast goes on while a unit fails at `lambda` and is repaired at `mu`.
const TWO_SPEEDS: &str =
    "param lambda = 1e-15  param mu = 1  place up = 1  place down  place busy capacity 1
    timed fail: up -> down rate lambda  timed repair: down -> up rate mu
    timed on: none -> busy rate 1       timed off: busy -> none rate 1
    measure lost = steady(1000 * #down)  measure risk = reach(1, #down)";

fn interval(found: &Simulation, name: &str) -> [f64; 2] {
    found.measure(name).map(|m| [m.value, m.error]).unwrap()
}

fn simulate(
    model: &Model,
    change: impl FnOnce(&mut SimulationOptions, &mut Options),
) -> Result<Simulation, Error> {
    let (mut simulation, mut options) = (SimulationOptions::default(), Options::for_simulation());
    change(&mut simulation, &mut options);
    model.simulate(&simulation, &options)
}

/// The interval and the message of a run that has too little time.
fn cut_short(text: &str, name: &str, tolerance: f64) -> ([f64; 2], String) {
    let found = simulate(&model(text), |s, o| {
        (s.max_time, o.only, o.tolerance) = (Duration::from_secs(1), vec![name.into()], tolerance);
    });
    let found = found.unwrap();
    assert!(!found.run.finished);
    (interval(&found, name), found.shortfall.unwrap().to_string())
}

#[test]
fn an_event_that_is_never_seen_gets_an_upper_limit() {
    let found = simulate(&model(TWO_SPEEDS), |_, o| o.abs_tolerance = 0.05).unwrap();
    assert!(found.run.finished);
    for name in ["lost", "risk"] {
        let [value, error] = interval(&found, name);
        assert!(value == 0.0 && error > 1e-6 && error <= 0.05, "{found}");
    }
    let (_, message) = cut_short(TWO_SPEEDS, "risk", 0.01);
    assert!(
        message.contains("time limit") && message.contains("--abs-tolerance"),
        "{message}"
    );
}

#[test]
fn runs_that_cannot_settle_claim_nothing() {
    let stuck = TWO_SPEEDS.replace("mu = 1", "mu = 1e-15");
    let counts = "place count  timed tick: none -> count rate 1  measure m = steady(#up)";
    let modes = "place n capacity 200  timed birth: none -> n rate if #n < 60 then 1 else 4
        timed death: n -> none rate 2  measure m = steady(#n == 0)";
    let unstable = "place q  timed come: none -> q rate 1.1  timed go: q -> none rate 1  measure m = steady(#q > 1)";
    for model in [
        &format!("{stuck} measure m = steady(#up)"),
        &format!("{stuck} {counts}"),
        modes,
        unstable,
    ] {
        let ([_, error], _) = cut_short(model, "m", 0.01);
        assert!(error >= 1.0, "{model}\n{error}");
    }
}

/// Short runs of each net agree on a wrong value.
#[test]
fn what_short_runs_hide_is_covered() {
    let outage =
        "place up = 1  place down  timed job: up -> up rate 10  timed fail: up -> down rate 1e-5
        timed fix: down -> up rate 1e-4  measure m = steady(fires(job))";
    let buffer = "place q capacity 1000  timed come: none -> q rate 2  timed go: q -> none rate 1
        measure m = steady(fires(come))";
    let claim = "place a capacity 1  timed on: none -> a rate 1  timed off: a -> none rate 1
        timed loss: none -> none rate 1e-5  measure m = accumulated(1, #a + 1e4 * fires(loss))";
    let watchdog = "place work = 100  place w = 1  place r
        timed job: work -> none delay deterministic(1)  timed beat: w -> r delay deterministic(1)  immediate back: r -> w
        timed dog: w -> w + 100 * work delay deterministic(2) when #work == 0
        measure m = reward_tail(inf, 1000, fires(job))";
    for (text, truth) in [
        (outage, 100.0 / 11.0),
        (buffer, 1.0),
        (claim, 0.35 + 0.25 * (-2.0_f64).exp()),
        (watchdog, 0.0),
    ] {
        let found = simulate(&model(text), |s, o| {
            (s.max_time, s.confidence, o.tolerance) = (Duration::from_secs(1), 0.9999, 0.05);
        });
        let [value, error] = interval(&found.unwrap(), "m");
        let covers = (value - truth).abs() <= error || error.is_infinite();
        assert!(covers, "{text}\n{value} with {error}");
    }
}

#[test]
fn a_reward_that_ends_is_exactly_zero_in_the_long_run() {
    let net = asking(
        "place a = 1  timed t: a -> none delay uniform(1, 3)",
        "steady(#a)",
    );
    let found = simulate(&net, |_, _| {}).unwrap();
    assert!(found.run.finished && interval(&found, "m") == [0.0, 0.0]);
}

#[test]
fn wrong_models_are_refused() {
    let refused = |net, words| assert_refused(simulate(&net, |_, _| {}), ErrorKind::Invalid, words);
    refused(
        setting(model(MACHINE), "lambda", -1.0),
        "`fail` has the rate -1 in the marking {up: 1}",
    );
    refused(
        asking(MACHINE, "steady(1 / #up)"),
        "`m` has a reward that is inf in the marking {down: 1}",
    );
    refused(
        asking(MACHINE, "derivative(mttf, lambda)"),
        "cannot be simulated",
    );
    assert_refused(
        simulate(&model(MACHINE), |s, _| s.confidence = 95.0),
        ErrorKind::Invalid,
        "below 1",
    );
}

#[test]
fn the_error_in_a_message_is_the_one_that_missed_the_tolerance() {
    let ([value, error], message) = cut_short(MACHINE, "mttf", 1e-6);
    let (_, rest) = message.split_once("a relative error of ").expect(&message);
    let shown: f64 = rest.split(',').next().unwrap().parse().unwrap();
    let compared = error / (value - error);
    assert!((compared..1.11 * compared).contains(&shown), "{message}");
    assert!(!message.contains("--abs-tolerance"), "{message}");
}
