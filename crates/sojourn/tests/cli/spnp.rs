//! CSPL models under every command.

use serde_json::json;

use super::*;

/// Up for 4/5 of the time. `BEFORE` and `AFTER` are for each test to fill.
const MACHINE: &str = r#"
#include <stdio.h>
#include "user.h"
double lambda = 0.25;
int units = 1;
double is_up() { return mark("up") > 0; }
void options() { BEFORE }
void net() {
  place("up"); init("up", units); place("down");
  rateval("fail", lambda); iarc("fail", "up"); oarc("fail", "down");
  rateval("repair", 1); iarc("repair", "down"); oarc("repair", "up");
}
int assert() { return RES_NOERR; }
void ac_init() {}
void ac_reach() {}
void ac_final() { solve(INFINITY); pr_expected("=up", is_up); AFTER }
"#;

const LINE: &str = "EXPECTED: =up = 0.8\n";

fn machine(before: &str, after: &str) -> Desk {
    Desk::with(&MACHINE.replace("BEFORE", before).replace("AFTER", after))
}

#[test]
fn printf_never_mixes_with_results() {
    let desk = machine(r#"printf("hello\033\n");"#, "");
    let [out, err] = desk.ends("spnp", &[], 0);
    assert!(out.ends_with(LINE) && !out.contains("hello"), "{out}");
    assert_eq!(err, "hello\\u{1b}\n");
    assert_eq!(fs::read_dir(&desk.0).unwrap().count(), 1);

    assert_eq!(desk.text("spnp", &["-o", "m.out"]), err);
    assert_eq!(desk.read("m.out"), out);
    for (command, files) in [("solve", &[][..]), ("check", &[]), ("compare", &["m.out"])] {
        let [out, said] = desk.ends(command, &[files, &["--format", "json"]].concat(), 0);
        assert_eq!(serde_json::from_str::<Value>(&out).unwrap()["schema"], 1);
        assert_eq!(said, err);
    }
}

#[test]
fn a_failure_loses_neither_the_output_so_far_nor_an_older_file() {
    let desk = machine("", "{ int a[1]; a[units + 4] = 0; }");
    assert!(desk.ends("spnp", &[], 2)[0].ends_with(LINE));
    desk.ends("spnp", &["-o", "new.out"], 2);
    let kept = desk.read("new.out");
    assert!(kept.ends_with(LINE));

    desk.write("old.out", "old");
    desk.refuses("spnp", &["-o", "old.out"], 2, LINE);
    assert_eq!(desk.read("old.out"), "old");
}

#[test]
fn input_comes_from_standard_input_or_from_set() {
    let desk = machine(r#"units = input("units"); lambda = finput("rate");"#, "");
    for input in ["2\n1\n", " 2 1", "\u{feff}2\r\n\r\n1\r\n"] {
        let mut solve = assert_cmd::Command::from_std(desk.command("solve", &["--format=json"]));
        let solved = serde_json::from_slice(&solve.write_stdin(input).unwrap().stdout).unwrap();
        assert_value(&solved, "nonempty(up)", 2.0 / 3.0);
    }
    let pinned = desk.json("solve", &["--set", "units=1", "--set", "lambda=3"]);
    assert_value(&pinned, "nonempty(up)", 0.25);
    desk.refuses("spnp", &[], 2, "--set");
}

#[test]
fn files_are_written_only_under_the_named_folder() {
    let desk = machine(
        "",
        r#"{ FILE *f = fopen("log", "w"); fprintf(f, "%d", 7); fclose(f); }"#,
    );
    assert_has(&desk.ends("spnp", &[], 2)[1], "--write-folder");
    desk.refuses("spnp", &["--write-folder", "logs"], 2, "not a folder");
    fs::create_dir(desk.path("logs")).unwrap();
    desk.text("spnp", &["--write-folder", "logs"]);
    assert_eq!(desk.read("logs/log"), "7");
    assert!(!desk.path("log").exists());
}

#[test]
fn added_measures_use_the_names_of_the_program() {
    let desk = machine("", "");
    let measures = "let u = #up  for i in 1..units { m[i] = lambda * steady(u) }  n = m[1] * 2";
    assert_value(&desk.json("solve", &["--measure", measures]), "n", 0.4);
    let misspelt = ["--measure", "m = steady(fires(repiar))"];
    desk.refuses("solve", &misspelt, 2, "did you mean `repair`");
}

#[test]
fn a_converted_program_is_the_same_net() {
    let srn = machine("", "").text("convert", &["-", "--to", "srn"]);
    let desk = Desk::with(&srn);
    assert_value(&desk.json("solve", &[]), "tokens(up)", 0.8);
    desk.refuses("spnp", &[], 2, "not a C file");
}

#[test]
fn the_library_gives_a_program_no_input() {
    let desk = machine(r#"lambda = finput("rate");"#, "");
    let mut model = sojourn::Model::open(desk.path("model")).unwrap();
    let options = sojourn::Options::default();
    assert!(model.solve(&options).is_err());
    model.set("lambda", 3.0).unwrap();
    let solution = model.solve(&options).unwrap();
    assert!((solution.measure("tokens(up)").unwrap().value - 0.25).abs() < 1e-8);
}

#[test]
fn a_difference_shows_in_every_format() {
    let desk = machine("", r#"pr_value("ours", 1);"#);
    let theirs = "TIME : INFINITY\nEXPECTED: =up = 0.75\n";
    desk.write("m.out", theirs);
    let shown = |format| desk.ends("compare", &["m.out", "--format", format], 1)[0].clone();
    assert!(shown("table").ends_with("\n1 compared, 1 differing, 1 missing\n"));
    let header = "block,time,label,sojourn,error,spnp,difference,status";
    assert!(shown("csv").starts_with(&format!("{header}\nEXPECTED,inf,'=up,0.")));

    let document: Value = serde_json::from_str(&shown("json")).unwrap();
    let rows = &document["rows"];
    assert_eq!(keys(&rows[0]).join(","), header);
    assert!((rows[0]["difference"].as_f64().unwrap() - 0.05).abs() < 1e-8);
    assert!(rows[0]["error"].as_f64().unwrap() < 1e-8);
    assert_eq!(rows[1]["status"], "only_sojourn");
    assert_eq!(rows[1]["spnp"], json!(null));

    desk.refuses("compare", &["m.out", "-o", "m.out"], 2, "an input");
    desk.ends("compare", &["m.out", "--rtol", "-1"], 2);
}
