//! A sweep's file among other programs: other writers, other line ends, and names with controls.

use std::process::{Child, Stdio};
use std::time::Duration;

use super::*;

#[track_caller]
fn message(child: Child, status: i32) -> String {
    let output = child.wait_with_output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{message}");
    message
}

#[test]
fn no_command_replaces_the_file_of_a_running_sweep() {
    let desk = Desk::with(MACHINE);
    desk.text("sweep", &["--set", "N=1,2", "-o", "r.csv"]);
    let rows = desk.read("r.csv");
    let side = fs::File::open(desk.path("r.csv.sweep")).unwrap();
    side.lock().unwrap();
    for command in ["solve", "simulate", "check", "report"] {
        for name in ["r.csv", "./r.csv", "r.csv.sweep"] {
            desk.refuses(command, &["-o", name], 2, "sweep is writing to");
        }
    }
    assert_eq!(desk.read("r.csv"), rows);
    side.unlock().unwrap();
    desk.text("solve", &["-o", "r.csv"]);
}

#[test]
#[cfg(unix)]
fn a_sweep_that_begins_during_a_solve_keeps_its_file() {
    use std::io::Write;

    let desk = Desk::with(MACHINE);
    let mut solve = desk.call("solve /dev/stdin -o r.csv");
    solve.stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut solve = solve.spawn().unwrap();
    // More than a pipe holds, so the solve has begun to read when this returns.
    let mut model = solve.stdin.take().unwrap();
    write!(model, "{MACHINE}{}", "\n".repeat(1 << 18)).unwrap();
    desk.text("sweep", &["--set", "N=1,2", "-o", "r.csv"]);
    let side = fs::File::open(desk.path("r.csv.sweep")).unwrap();
    side.lock().unwrap();
    drop(model);
    let message = message(solve, 2);
    let (_, kept) = message.trim().split_once("these results are in ").unwrap();
    assert_has(&desk.read(kept), "availability  0.8");
    assert!(desk.read("r.csv").starts_with("N,availability"));
}

#[test]
#[cfg(unix)]
fn a_sweep_notices_what_another_program_did_to_its_file() {
    let desk = Desk::with(MACHINE);
    let disturb = |name: &str, change: &dyn Fn(std::path::PathBuf), status| {
        let line = format!("sweep model --set lambda=linspace(0.1,2,1500) --set N=20 -o {name}");
        let child = desk.call(&line).stderr(Stdio::piped()).spawn().unwrap();
        while fs::metadata(desk.path(name)).map_or(0, |file| file.len()) == 0 {
            std::thread::sleep(Duration::from_millis(1));
        }
        change(desk.path(name));
        message(child, status)
    };
    desk.write("other", "other");
    let replace = |path| fs::rename(desk.path("other"), path).unwrap();
    let said = disturb("a.csv", &replace, 2);
    assert_has(&said, "the rows are in a.csv.1");
    assert_eq!(desk.read("a.csv"), "other");
    assert_eq!(desk.read("a.csv.1").lines().count(), 1501);

    disturb("b.csv", &|path| fs::remove_file(path).unwrap(), 0);
    assert_eq!(desk.read("b.csv"), desk.read("a.csv.1"));

    let said = disturb("c.csv", &|path| fs::write(path, "other\n").unwrap(), 2);
    assert_has(&said, "rows may be lost");
}

#[test]
fn a_resumed_file_keeps_its_line_ends() {
    let desk = Desk::with(MACHINE);
    for name in ["r.csv", "r.jsonl"] {
        let line = format!("sweep model --set N=1..4 -o {name} --resume");
        desk.call(&line).assert().success();
        let whole = desk.read(name).replace('\n', "\r\n");
        for lost in [2, whole.lines().count() - 1] {
            let mut lines: Vec<_> = whole.split_inclusive('\n').collect();
            lines.remove(lost);
            desk.write(name, lines.concat());
            desk.call(&line).assert().success();
            assert_eq!(desk.read(name), whole);
        }
    }
}

const NEWLINE: &str = r#"measure "two\u{a}lines" = steady(#up)"#;

fn keys_of_rows(rows: &str) -> Vec<String> {
    let key = |row| keys(&serde_json::from_str(row).unwrap())[5].to_owned();
    rows.lines().map(key).collect()
}

#[test]
fn json_lines_have_the_keys_of_json() {
    let desk = Desk::with(&format!("{MACHINE}{NEWLINE}"));
    assert_eq!(keys(&desk.json("solve", &[])["measures"])[2], "two\nlines");
    let rows = desk.text("sweep", &["--set", "N=1,2", "--format", "jsonl"]);
    assert_eq!(keys_of_rows(&rows), ["two\nlines"; 2]);
    for line in [
        "sweep model --set N=1,2 --shard 1/2 -o 1.csv",
        "sweep model --set N=1,2 --shard 2/2 -o 2.jsonl",
        "sweep model --set N=1,2 --shard 2/2 -o 2.jsonl --resume",
        "merge 1.csv 2.jsonl -o all.jsonl",
    ] {
        desk.call(line).assert().success();
    }
    assert_eq!(desk.read("all.jsonl"), rows);
}

#[test]
fn a_file_whose_keys_are_spelt_out_is_resumed_with_those() {
    let desk = Desk::with(&format!("{MACHINE}{NEWLINE}"));
    let line = "sweep model --set N=1,2 -o r.jsonl --resume";
    desk.call(line).assert().success();
    let mut side: Value = serde_json::from_str(&desk.read("r.jsonl.sweep")).unwrap();
    side.as_object_mut().unwrap().shift_remove("keys").unwrap();
    desk.write("r.jsonl.sweep", format!("{side:#}"));
    let rows = desk.read("r.jsonl").replace("\\n", "\\\\n");
    desk.write("r.jsonl", &rows[..=rows.find('\n').unwrap()]);
    desk.call(line).assert().success();
    assert_eq!(keys_of_rows(&desk.read("r.jsonl")), ["two\\nlines"; 2]);
}
