//! Flags that are given together answer as a plain solve does.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::Value;

use super::runs_agree;
use crate::program;
use crate::verdict::{all, ensure, field_is, require};

/// Like units around a crew. The first may start otherwise, or fail at a rate of its own.
fn units(seed: u64, count: usize, lambda: f64) -> String {
    let mut rng = Rng::with_seed(seed);
    let start = [
        "immediate start: down + crew -> fixing",
        "timed start: down + crew -> fixing rate 4",
    ][rng.usize(..2)];
    let own = ["lambda", "lambda", "if i == 1 then odd else lambda"][rng.usize(..3)];
    format!(
        "param lambda = {lambda}  param odd = {lambda}  param mu = {}e-1  place crew = {}
        component Unit(x, n) {{ place up = n  place down  place fixing
          timed fail: up -> down rate x * (1 + {} * broken)  {start}
          timed fix: fixing -> up + crew rate mu }}
        for i in 1..{count} {{ use u[i] = Unit({own}, 1 + (i == 2) * {}) }}
        let broken = sum(i in 1..{count}, #u[i].up == 0)
        measure down = steady(broken >= 2)  measure mttf = time_to(broken >= 2)
        measure lost = accumulated(5, broken)  measure risk = reach(5, broken >= 2)",
        rng.u8(5..30),
        rng.u8(1..3),
        rng.u8(..2),
        rng.u8(..3) / 2,
    )
}

fn solve(model: &str, flags: &str) -> Value {
    let run = program::solve(model, flags);
    (run.json()).unwrap_or_else(|fault| panic!("{flags}: {fault}\n{model}"))
}

fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

fn tangible(output: &Value) -> f64 {
    number(&output["states"]["tangible"])
}

/// Fails unless the `field` of two objects is the same, to within their errors.
fn agree(one: &Value, other: &Value, field: &str) -> Result<(), String> {
    let gap = (number(&one[field]) - number(&other[field])).abs();
    let allowed = number(&one["error"]) + number(&other["error"]);
    ensure(gap <= allowed, || format!("{one} is not {other}"))
}

fn rows(output: &Value) -> &[Value] {
    output["distribution"].as_array().unwrap()
}

/// Holds each row against its marking in the `plain` distribution, and gives the rest's probability.
fn unlisted(found: &Value, plain: &Value) -> f64 {
    let by_marking = rows(plain)
        .iter()
        .map(|row| (row["marking"].to_string(), row));
    let (by_marking, mut rest) = (BTreeMap::from_iter(by_marking), 1.0);
    for row in rows(found) {
        let truth = by_marking[&row["marking"].to_string()];
        require(agree(row, truth, "probability"));
        rest -= number(&truth["probability"]) * row["markings"].as_f64().unwrap_or(1.0);
    }
    rest
}

#[test]
fn a_folded_truncation_holds_the_plain_measures() {
    let mut smaller = 0;
    for seed in 0..8 {
        let model = units(seed, 8, 1e-4);
        let [alone, folded] = ["--certify", "--lump"]
            .map(|flag| solve(&model, &format!("--truncate --tolerance 1e-2 {flag}")));
        let plain = solve(&model, "");
        for found in [&alone, &folded] {
            require(runs_agree(found, &plain));
            require(field_is(found, "measures.down.guarantee", "bound"));
        }
        smaller += usize::from(tangible(&folded) < tangible(&alone));
    }
    assert!(smaller >= 6, "{smaller}");
}

#[test]
fn each_row_has_the_probability_of_its_own_marking() {
    for (seed, time) in (0..12).zip(["inf", "3"].iter().cycle()) {
        let model = units(seed, 7, 1e-4);
        let at = |flags| solve(&model, &format!("--distribution {time} {flags}"));
        let [plain, folded, part, both] =
            ["", "--lump --certify", "--truncate", "--lump --truncate"]
                .map(|flags| at(format!("--tolerance 1e-7 {flags}")));
        let markings = rows(&folded).iter().map(|row| number(&row["markings"]));
        assert_eq!(markings.sum::<f64>(), tangible(&plain), "{model}");
        assert!(tangible(&folded) < tangible(&plain), "{model}");
        assert!(unlisted(&folded, &plain).abs() < 1e-7, "{model}");
        for found in [&part, &both] {
            let most = found["unexplored"].as_f64().unwrap_or(0.0);
            let rest = unlisted(found, &plain);
            assert!(rest <= most + 1e-12 && most <= 1e-7, "{model}");
            require(field_is(found, "guarantee", "bound"));
        }
    }
}

#[test]
fn the_derivatives_of_a_distribution_are_its_slopes() {
    for (seed, time) in (0..6).zip(["inf", "3"].iter().cycle()) {
        let model = units(seed, 3, 0.25);
        let at = |flags: &str| solve(&model, &format!("--distribution {time} {flags}"));
        let [below, above] =
            [0.2499, 0.2501].map(|x| at(&format!("--tolerance 1e-11 --set lambda={x}")));
        for flags in ["", "--lump", "--lump --certify"] {
            let found = at(&format!("--sensitivity {flags}"));
            require(all(rows(&found).iter().map(|row| {
                let [low, high] = [&below, &above].map(|output| {
                    let mut others = rows(output).iter();
                    let same = others.find(|other| other["marking"] == row["marking"]);
                    number(&same.unwrap()["probability"])
                });
                let gap = number(&row["derivatives"]["lambda"]["derivative"]) - (high - low) / 2e-4;
                ensure(gap.abs() < 1e-4 * high, || {
                    format!("{row} is off by {gap}\n{model}")
                })
            })));
        }
    }
}

#[test]
fn a_net_is_folded_by_itself_only_if_it_does_not_fit() {
    for seed in 0..6 {
        let model = units(seed, 6, 0.05);
        let plain = solve(&model, "");
        let [fits, folded] = [0.0, 1.0]
            .map(|less| solve(&model, &format!("--max-states {}", tangible(&plain) - less)));
        assert!(fits["states"] == plain["states"] && fits["notes"].is_null());
        assert!(folded["states"]["lumped"].is_u64() && folded["notes"][0].is_string());
        require(runs_agree(&folded, &plain));
    }
}

#[test]
fn a_truncation_bounds_no_derivative() {
    let (model, flags) = (units(0, 6, 0.05), "--truncate --sensitivity");
    require(runs_agree(&solve(&model, flags), &solve(&model, "")));
    let run = program::solve(&model, "--truncate --sensitivity --max-states 5");
    require(run.ended_with(2));
    assert!(run.stderr.contains("--truncate cannot bound a derivative"));
}

#[test]
fn a_measure_that_misses_the_tolerance_leaves_the_others() {
    let model = units(0, 3, 0.25) + " measure close = down - steady(broken > 1.5) + 1e-9";
    let failure = program::solve(&model, "").json_after(3).unwrap();
    let found = serde_json::json!({ "measures": failure["error"]["partial"] });
    assert!(found["measures"]["close"].is_null());
    let others = solve(&model, "--only down,mttf,lost,risk");
    require(runs_agree(&others, &found));
}

/// Independent units, each with a rate of its own and down for an eleventh of the time.
fn farm(count: usize) -> String {
    format!(
        "for i in 1..{count} {{ param rate_of[i] = 0.1  place up[i] = 1  place down[i]
           timed fail[i]: up[i] -> down[i] rate rate_of[i]  timed fix[i]: down[i] -> up[i] rate 1 }}\n"
    )
}

/// No limit is given, so each of these would fill the memory if it did not see early that it must fold.
#[test]
fn what_sets_each_instance_apart_gets_a_chain_for_each() {
    let each = farm(40) + "for i in 1..40 { measure out[i] = steady(i * #down[i]) }";
    for flags in ["", "--lump"] {
        let run = program::solve(&each, flags);
        run.assert_says("40 chains");
        for i in 1..=40 {
            let found = run.measure(&format!("out[{i}]"));
            assert!(
                (found.value - f64::from(i) / 11.0).abs() <= found.error + 1e-15,
                "{i}: {found}"
            );
        }
    }
    let total = farm(40) + "measure out = steady(sum(i in 1..40, #down[i]))";
    for flags in ["--sensitivity", "--sensitivity --lump --truncate"] {
        let output = solve(&total, flags).to_string();
        // The derivative of x / (1 + x) at 0.1.
        assert_eq!(
            output.matches("\"derivative\":0.8264462").count(),
            40,
            "{output}"
        );
    }
    let run = program::solve(&total, "--sensitivity --lump --distribution inf");
    run.ended_with(3).unwrap();
    run.assert_says("up to 2000 markings");
}

#[test]
fn a_solve_that_fails_leaves_the_measures_before_it() {
    let model =
        farm(2) + "measure first = steady(#down[1])  measure second = first + at(50, #down[2])";
    let run = program::solve(
        &model,
        "--max-iterations 2 --transient-method uniformization",
    );
    let partial = &run.json_after(3).unwrap()["error"]["partial"];
    assert!((number(&partial["first"]["value"]) - 1.0 / 11.0).abs() < 1e-12);
    assert!(partial["second"].is_null(), "{partial}");
}
