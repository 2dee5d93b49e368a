//! Nets with hundreds of places, parameters or measures, against closed forms.

use serde_json::Value;

use crate::program::{run_on, solve};

/// Fails unless `entry` holds the truth within its error, and has seven digits of it.
#[track_caller]
fn assert_holds(entry: &Value, [value, error]: [&str; 2], truth: f64) {
    let [value, error] = [value, error].map(|field| entry[field].as_f64().expect(field));
    let distance = (value - truth).abs();
    assert!(
        distance <= error + 1e-13 * truth.abs() && error <= 1e-7 * truth.abs(),
        "{entry} is not {truth}"
    );
}

#[track_caller]
fn assert_measure(output: &Value, name: &str, truth: f64) {
    assert_holds(&output["measures"][name], ["value", "error"], truth);
}

/// Holds the derivative of `m` by each of `count` parameters `stem[i]` against `truth`.
#[track_caller]
fn assert_derivatives(output: &Value, count: usize, truth: impl Fn(&str, f64) -> f64) {
    let found = &output["sensitivity"]["m"];
    let ranked = found["ranked"].as_array().unwrap();
    assert_eq!(ranked.len(), count, "{}", found["skipped"]);
    for entry in ranked {
        let name = entry["parameter"].as_str().unwrap();
        let (stem, index) = name.trim_end_matches(']').split_once('[').unwrap();
        let fields = ["derivative", "derivative_error"];
        assert_holds(entry, fields, truth(stem, index.parse().unwrap()));
    }
}

#[test]
fn standard_measures_and_bounds_of_a_ring() {
    // The token stays in `p[i]` for a mean time of `i`, and passes `v[i]` as two.
    let model = "for i in 1..600 { place p[i] = i == 1  place v[i]
        timed t[i]: p[i] -> 2 * v[i] rate 1 / i
        immediate u[i]: 2 * v[i] -> p[i % 600 + 1]
        timed low[i]: p[i] -> none rate 1 priority 0 }";
    let [solved, checked] = ["solve", "check"].map(|verb| run_on(verb, model, &[]).output());
    let round = 600.0 * 601.0 / 2.0;
    for i in 1..=600 {
        assert_measure(&solved, &format!("tokens(p[{i}])"), f64::from(i) / round);
        assert_measure(&solved, &format!("nonempty(p[{i}])"), f64::from(i) / round);
        assert_measure(&solved, &format!("throughput(t[{i}])"), 1.0 / round);
        assert_measure(&solved, &format!("throughput(u[{i}])"), 1.0 / round);
        assert_measure(&solved, &format!("throughput(low[{i}])"), 0.0);
        assert_eq!(checked["bounds"][format!("p[{i}]")], 1);
        assert_eq!(checked["bounds"][format!("v[{i}]")], 2);
    }
    assert_eq!(checked["dead_transitions"].as_array().unwrap().len(), 600);
}

#[test]
fn rewards_on_places_that_are_nearly_always_marked() {
    // One unit at most is down; unit `i` with a probability in proportion to 2^-i.
    let model = "place crew = 1
        for i in 1..400 { place up[i] = 1  place down[i]
          timed fail[i]: crew + up[i] -> down[i] rate 2 ^ -i
          timed fix[i]: down[i] -> crew + up[i] rate 1
          measure works[i] = steady(#up[i])  measure loss[i] = steady(3 * #up[i] - 3) }";
    let output = solve(model, "").output();
    for i in 1..=400 {
        let down = 0.5_f64.powi(i + 1);
        assert_measure(&output, &format!("works[{i}]"), 1.0 - down);
        assert_measure(&output, &format!("loss[{i}]"), -3.0 * down);
    }
    let undefined = run_on("solve", model, &["--measure", "bad = steady(1 / #up[7])"]);
    undefined.ended_with(2).unwrap();
    undefined.assert_says("`bad` is inf");
}

#[test]
fn sensitivity_to_the_rates_weights_and_rewards_of_a_ring() {
    let model = "for i in 1..300 {
          param mu[i] = 1 + i / 300  param rework[i] = i / 1000  param cost[i] = i  param fee[i] = 2
          place busy[i] = i == 1  place done[i]
          timed work[i]: busy[i] -> done[i] rate mu[i] * #busy[i]
          immediate again[i]: done[i] -> busy[i] weight rework[i]
          immediate on[i]: done[i] -> busy[i % 300 + 1] weight 1 - rework[i] }
        measure m = steady(sum(i in 1..300, cost[i] * #busy[i] + fee[i] * fires(on[i])))";
    let output = solve(model, "--sensitivity").output();
    let (mu, on) = (|i: f64| 1.0 + i / 300.0, |i: f64| 1.0 - i / 1000.0);
    let stay = |i: f64| 1.0 / (mu(i) * on(i));
    let total = |of: &dyn Fn(f64) -> f64| (1..=300).map(|i| of(f64::from(i))).sum::<f64>();
    let round = total(&stay);
    let mean = total(&|i| i * stay(i) + 2.0) / round;
    assert_measure(&output, "m", mean);
    assert_derivatives(&output, 1200, |stem, i| match stem {
        "mu" => (mean - i) / round * stay(i) / mu(i),
        "rework" => (i - mean) / round * stay(i) / on(i),
        "cost" => stay(i) / round,
        _ => 1.0 / round,
    });
}

#[test]
fn sensitivity_through_a_long_product_and_a_long_maximum() {
    let each = |join: &str, stem: &str| {
        let names: Vec<String> = (1..=100).map(|i| format!("{stem}[{i}]")).collect();
        names.join(join)
    };
    let model = format!(
        "for i in 1..100 {{ param x[i] = 1 + 1 / i  param y[i] = 1 + i % 70 }}
        place up = 1  place down
        timed fail: up -> down rate {}
        timed fix: down -> up rate max({})
        measure m = steady(#up)",
        each(" * ", "x"),
        each(", ", "y")
    );
    let output = solve(&model, "--sensitivity").output();
    // The rates are 101 and 70.
    assert_derivatives(&output, 200, |stem, i| match stem {
        "x" => -70.0 * 101.0 / (1.0 + 1.0 / i) / (171.0 * 171.0),
        _ => f64::from(i == 69.0) * 101.0 / (171.0 * 171.0),
    });
}

#[test]
fn measures_that_are_defined_from_one_another() {
    let model = "param x = 1  place up = 1  place down
        timed fail: up -> down rate x  timed fix: down -> up rate 3
        measure sum[0] = 0  measure mean[0] = steady(#up)
        for i in 1..500 {
          measure sum[i] = sum[i - 1] + steady(i * #up)
          measure mean[i] = (mean[i - 1] + mean[i - 1]) / 2 }
        measure mixed = mean[500] + at(1, #up)  measure lead = sum[500] - 93937";
    let output = solve(model, "--sensitivity").output();
    for i in 1..=500 {
        let sum = f64::from(i * (i + 1) / 2);
        assert_measure(&output, &format!("sum[{i}]"), 0.75 * sum);
        assert_measure(&output, &format!("mean[{i}]"), 0.75);
        let entry = &output["sensitivity"][format!("sum[{i}]")]["ranked"][0];
        assert_holds(entry, ["derivative", "derivative_error"], -sum * 3.0 / 16.0);
    }
    assert_measure(&output, "mixed", 1.5 + 0.25 * (-4.0_f64).exp());
    assert_measure(&output, "lead", 0.5);
    let method = |name: &str| output["measures"][name]["method"].as_str().unwrap();
    assert_eq!(method("sum[0]"), "exact");
    assert!(!method("mean[500]").contains('+'));
    assert!(method("mixed").starts_with(&format!("{}+", method("mean[500]"))));
}
