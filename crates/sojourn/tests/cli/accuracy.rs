//! Distributions, guarantees, and what `-v` says.

use serde_json::json;

use super::*;

#[track_caller]
fn solve(flags: &str, status: i32) -> [String; 2] {
    Desk::with(MACHINE).ends("solve", &split(flags), status)
}

#[test]
fn a_distribution_is_of_the_long_run_or_of_a_time() {
    for (time, down) in [
        ("inf", 0.2),
        ("0", 0.0),
        ("2", 0.2 * (1.0 - (-2.5_f64).exp())),
    ] {
        let [out, _] = solve(&format!("--distribution {time} --format json --certify"), 0);
        let document: Value = serde_json::from_str(&out).unwrap();
        assert_eq!(document["places"], json!(["up", "down"]));
        assert_eq!(document["guarantee"], "bound");
        let row = &document["distribution"][1];
        assert_eq!(row["marking"], json!([0, 1]));
        let [found, error] = ["probability", "error"].map(|key| row[key].as_f64().unwrap());
        assert!((found - down).abs() <= error, "{out}");
    }
}

#[test]
fn a_distribution_is_written_as_a_table_or_as_csv() {
    let [table, _] = solve("--distribution", 0);
    let row = table.lines().nth(4).unwrap();
    assert!(row.starts_with("0.8") && row.ends_with("{up: 1}"), "{row}");
    let [csv, _] = solve("--format csv --distribution", 0);
    assert!(csv.starts_with("up,down,probability(),error()\n1,0,0.8"));
    solve("--distribution -1", 2);
}

#[test]
fn an_approximation_says_so_and_cannot_be_certified() {
    let flags = "--measure m=at(1,#up) --transient-method aggregation";
    assert_has(&solve(flags, 0)[0], "approximation");
    let run = Desk::with(MACHINE)
        .command("solve", &split(flags))
        .arg("--certify")
        .assert();
    let message = String::from_utf8_lossy(&run.get_output().stderr).into_owned();
    assert_has(&message, "proven bound");
    run.failure().stdout("");
}

#[test]
fn verbose_names_the_methods_on_standard_error() {
    let [_, notes] = solve("-v --measure m=at(1e12,#up)", 0);
    for words in ["gth, since", "squaring for 2 states"] {
        assert_has(&notes, words);
    }
}

#[test]
fn a_folded_distribution_has_orbits_and_derivatives_in_every_format() {
    let desk = Desk::with(
        "param lambda = 1
         for i in 1..2 { place up[i] = 1  timed fail[i]: up[i] -> none rate lambda }",
    );
    let flags = ["--distribution", "1", "--lump", "--sensitivity"];
    let (document, p) = (desk.json("solve", &flags), (-1.0_f64).exp());
    let row = &document["distribution"][1];
    for (found, expected) in [
        (&row["markings"], 2.0),
        (&row["probability"], p * (1.0 - p)),
        (&row["total"], 2.0 * p * (1.0 - p)),
        (&row["derivatives"]["lambda"]["derivative"], 2.0 * p * p - p),
    ] {
        assert!((found.as_f64().unwrap() - expected).abs() < 1e-8, "{row}");
    }
    let csv = desk.text("solve", &[&flags[..], &["--format", "csv"]].concat());
    assert_has(&csv, ",total_error(),derivative(lambda),");
    assert!(rows(&csv).iter().all(|row| row.len() == 9), "{csv}");
    let table = desk.text("solve", &flags);
    let first = table.lines().nth(5).unwrap();
    assert!(
        first.starts_with("0.232544") && first.contains("  0.465088"),
        "{table}"
    );
}

#[test]
fn a_chain_that_is_folded_unasked_says_so() {
    let desk = Desk::with(
        "for i in 1..40 { place up[i] = 1  timed fail[i]: up[i] -> none rate 1 }
         measure left = at(1, sum(i in 1..40, #up[i]))",
    );
    let [out, said] = desk.run("solve model --format json", 0);
    let document: Value = serde_json::from_str(&out).unwrap();
    assert_value(&document, "left", 40.0 * (-1.0_f64).exp());
    let note = format!("note: {}\n", document["notes"][0].as_str().unwrap());
    assert_eq!(said, note);
}
