//! Distributions, guarantees, and what `-v` says.

use serde_json::{Value, json};

use super::{Desk, MACHINE};

/// The exit status, standard output and standard error.
fn solve(flags: &[&str]) -> (i32, String, String) {
    let output = Desk::with(MACHINE)
        .command("solve", flags)
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code().unwrap(),
        text(output.stdout),
        text(output.stderr),
    )
}

#[test]
fn a_distribution_is_of_the_long_run_or_of_a_time() {
    for (time, down) in [
        ("inf", 0.2),
        ("0", 0.0),
        ("2", 0.2 * (1.0 - (-2.5_f64).exp())),
    ] {
        let (_, out, _) = solve(&["--distribution", time, "--format", "json", "--certify"]);
        let document: Value = serde_json::from_str(&out).unwrap();
        assert_eq!(
            (&document["places"], &document["guarantee"]),
            (&json!(["up", "down"]), &json!("bound"))
        );
        let row = &document["distribution"][1];
        assert_eq!(row["marking"], json!([0, 1]));
        assert!(
            (row["probability"].as_f64().unwrap() - down).abs() <= row["error"].as_f64().unwrap(),
            "{out}"
        );
    }
}

#[test]
fn a_distribution_is_written_as_a_table_or_as_csv() {
    let table = solve(&["--distribution"]).1;
    assert!(
        table
            .lines()
            .nth(4)
            .is_some_and(|row| row.starts_with("0.8") && row.ends_with("{up: 1}")),
        "{table}"
    );
    let csv = solve(&["--format", "csv", "--distribution"]).1;
    assert!(
        csv.starts_with("up,down,probability(),error()\n1,0,0.8"),
        "{csv}"
    );
    assert_eq!(solve(&["--distribution", "-1"]).0, 2);
}

#[test]
fn an_approximation_says_so_and_cannot_be_certified() {
    let flags = [
        "--measure",
        "m=at(1,#up)",
        "--transient-method",
        "aggregation",
    ];
    assert!(solve(&flags).1.contains("approximation"));
    let (status, out, message) = solve(&[&flags[..], &["--certify"]].concat());
    assert!(
        status != 0 && out.is_empty() && message.contains("proven bound"),
        "{message}"
    );
}

#[test]
fn verbose_names_the_methods_on_standard_error() {
    let (_, _, notes) = solve(&["-v", "--measure", "m=at(1e12,#up)"]);
    assert!(
        notes.contains("gth, since") && notes.contains("squaring for 2 states"),
        "{notes}"
    );
}
