use assert_cmd::prelude::*;
use serde_json::Value;

use crate::{Desk, MACHINE, keys};

/// Something fast goes on while a unit fails at `lambda` and is repaired at `mu`.
const TWO_SPEEDS: &str =
    "param lambda = 1e-15  param mu = 1  place up = 1  place down  place busy capacity 1
    timed fail: up -> down rate lambda  timed repair: down -> up rate mu
    timed on: none -> busy rate 1       timed off: busy -> none rate 1
    measure lost = steady(1000 * #down)  measure risk = reach(1, #down)";

fn interval(document: &Value, name: &str) -> [f64; 2] {
    ["value", "error"].map(|field| document["measures"][name][field].as_f64().unwrap())
}

/// The output and the message of a run that has too little time.
fn cut_short(desk: &Desk, flags: &[&str]) -> (Value, String) {
    let run = desk
        .command("simulate", flags)
        .args(["--max-time", "1s", "--format", "json"])
        .assert()
        .code(3);
    let document: Value = serde_json::from_slice(&run.get_output().stdout).unwrap();
    assert_eq!(document["simulation"]["finished"], false);
    (
        document,
        String::from_utf8_lossy(&run.get_output().stderr).into_owned(),
    )
}

#[test]
fn a_seed_gives_the_same_output_on_any_number_of_threads() {
    let desk = Desk::with(MACHINE);
    let with = |seed, threads| {
        desk.text(
            "simulate",
            &[
                "--seed",
                seed,
                "--threads",
                threads,
                "--measure",
                "r = at(2, #up) / availability",
            ],
        )
    };
    assert_eq!(with("5", "1"), with("5", "3"));
    assert_ne!(with("5", "1").replace("seed 5", "seed 6"), with("6", "1"));
}

#[test]
fn the_json_has_intervals_that_meet_the_tolerance() {
    let document = Desk::with(MACHINE).json("simulate", &["--confidence", "0.9999"]);
    assert_eq!(
        keys(&document),
        [
            "schema",
            "model",
            "params",
            "simulation",
            "measures",
            "seconds"
        ]
    );
    assert_eq!(document["measures"]["mttf"]["guarantee"], "confidence");
    for (name, truth) in [("availability", 0.8), ("mttf", 4.0)] {
        let [value, error] = interval(&document, name);
        assert!(
            (value - truth).abs() <= error && error <= 0.01 * value,
            "{document}"
        );
    }
}

#[test]
fn an_event_that_is_never_seen_gets_an_upper_limit() {
    let document = Desk::with(TWO_SPEEDS).json("simulate", &["--abs-tolerance", "0.05"]);
    for name in ["lost", "risk"] {
        let [value, error] = interval(&document, name);
        assert!(value == 0.0 && error > 1e-6 && error <= 0.05, "{document}");
    }
    let (_, message) = cut_short(&Desk::with(TWO_SPEEDS), &["--only", "risk"]);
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
        let (document, _) = cut_short(&Desk::with(model), &["--only", "m"]);
        assert!(
            document["measures"]["m"]["error"]
                .as_f64()
                .is_none_or(|error| error >= 1.0),
            "{model}\n{document}"
        );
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
    for (model, truth) in [
        (outage, 100.0 / 11.0),
        (buffer, 1.0),
        (claim, 0.35 + 0.25 * (-2.0_f64).exp()),
        (watchdog, 0.0),
    ] {
        let flags = [
            "--max-time",
            "1",
            "--confidence",
            "0.9999",
            "--tolerance",
            "0.05",
            "--format",
            "json",
        ];
        let output = Desk::with(model)
            .command("simulate", &flags)
            .output()
            .unwrap();
        let found = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["measures"]["m"];
        let misses = found["value"]
            .as_f64()
            .zip(found["error"].as_f64())
            .is_some_and(|(value, error)| (value - truth).abs() > error);
        assert!(!misses, "{model}\n{found}");
    }
}

#[test]
fn a_reward_that_ends_is_exactly_zero_in_the_long_run() {
    let desk =
        Desk::with("place a = 1  timed t: a -> none delay uniform(1, 3)  measure m = steady(#a)");
    assert_eq!(interval(&desk.json("simulate", &[]), "m"), [0.0, 0.0]);
}

#[test]
fn a_sweep_simulates_each_point() {
    let desk = Desk::with(MACHINE);
    let rows = desk.text(
        "sweep",
        &[
            "--simulate",
            "--seed",
            "4",
            "--set",
            "lambda=0.25,1",
            "--format",
            "jsonl",
        ],
    );
    for (row, setting) in rows.lines().zip(["lambda=0.25", "lambda=1"]) {
        let (row, alone) = (
            serde_json::from_str::<Value>(row).unwrap(),
            desk.json("simulate", &["--seed", "4", "--set", setting]),
        );
        assert_eq!(
            [&row["mttf"], &row["error(mttf)"]],
            [
                &alone["measures"]["mttf"]["value"],
                &alone["measures"]["mttf"]["error"]
            ]
        );
    }
    assert_eq!(rows.lines().count(), 2);
}

#[test]
fn wrong_calls_and_models_are_refused() {
    let desk = Desk::with(MACHINE);
    desk.refuses("simulate", &["--confidence", "95"], 2, "such as 0.95");
    desk.refuses("simulate", &["--max-time", "5 years"], 2, "--max-time");
    desk.refuses(
        "simulate",
        &["--set", "lambda=-1"],
        2,
        "`fail` has the rate -1 in the marking {up: 1}",
    );
    desk.refuses(
        "simulate",
        &["--measure", "m = steady(1 / #up)"],
        2,
        "`m` has a reward that is inf in the marking {down: 1}",
    );
    desk.refuses(
        "simulate",
        &["--measure", "m = derivative(mttf, lambda)"],
        2,
        "cannot be simulated",
    );
    desk.refuses("sweep", &["--confidence", "0.9"], 2, "--simulate");
    desk.refuses("sweep", &["--simulate", "--certify"], 2, "--certify");
}

#[test]
fn the_error_in_a_message_is_the_one_that_missed_the_tolerance() {
    let flags = ["--only", "mttf", "--tolerance", "1e-6"];
    let (document, message) = cut_short(&Desk::with(MACHINE), &flags);
    let [value, error] = interval(&document, "mttf");
    let (_, rest) = message.split_once("a relative error of ").expect(&message);
    let shown: f64 = rest.split(',').next().unwrap().parse().unwrap();
    let compared = error / (value - error);
    assert!((compared..1.11 * compared).contains(&shown), "{message}");
    assert!(!message.contains("--abs-tolerance"), "{message}");
}
