//! `sweep` and `merge`: the rows, and that none is lost or doubled.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use assert_cmd::prelude::*;
use serde_json::Value;

use super::{Desk, MACHINE, keys};

const REPAIRS: &str = "
param lambda = 0.25
param N = 2
param T = 1
place up = N
place down
timed fail: up -> down rate lambda servers inf
timed repair: down -> up rate 1
measure working = steady(#up)
measure all_at = at(T, #up == N)
measure mttf = time_to(#up == 0)
";

const PROGRAM: &str = r#"
#include "user.h"
#include "rates.h"
double lambda = 0.25;
int units = 1;
void net() {
  place("up"); init("up", units); place("down");
  rateval("fail", lambda); iarc("fail", "up"); oarc("fail", "down");
  rateval("repair", REPAIR); iarc("repair", "down"); oarc("repair", "up");
}
"#;

const GRID: &str = "--set N=1..3 --set lambda=0.1,0.2,0.4";

pub fn rows(text: &str) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(text.as_bytes());
    reader
        .into_records()
        .map(|row| row.unwrap().iter().map(str::to_owned).collect())
        .collect()
}

pub fn call(desk: &Desk, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sojourn"));
    command.current_dir(&desk.0).args(line.split(' '));
    command
}

pub fn read(desk: &Desk, name: &str) -> String {
    fs::read_to_string(desk.path(name)).unwrap()
}

/// Standard output and standard error.
#[track_caller]
pub fn run(desk: &Desk, line: &str, status: i32) -> [String; 2] {
    let run = call(desk, line).assert().code(status);
    let output = run.get_output();
    [&output.stdout, &output.stderr].map(|bytes| String::from_utf8(bytes.clone()).unwrap())
}

#[track_caller]
pub fn refused(desk: &Desk, line: &str, cause: &str) {
    let [out, message] = run(desk, line, 2);
    assert!(message.contains(cause), "{line}: {message}");
    // A call that asks for JSON gets its failure in JSON too.
    let lines = usize::from(line.contains("--format jsonl"));
    assert_eq!(out.lines().count(), lines, "{line}: {out}");
}

/// Each side is a value and its error.
#[track_caller]
fn assert_agree(one: &[String], other: &[String]) {
    let [[a, a_error], [b, b_error]] =
        [one, other].map(|pair| [0, 1].map(|i| pair[i].parse::<f64>().unwrap()));
    assert!(
        a == b || (a - b).abs() <= a_error + b_error,
        "{one:?} against {other:?}"
    );
}

#[track_caller]
fn assert_same(found: &str, expected: &str, parameters: usize) {
    let (found, expected) = (rows(found), rows(expected));
    assert_eq!((found.len(), &found[0]), (expected.len(), &expected[0]));
    for (row, due) in found.iter().zip(&expected).skip(1) {
        assert_eq!(
            (&row[..parameters], row.last()),
            (&due[..parameters], due.last())
        );
        let pairs = row[parameters..]
            .chunks_exact(2)
            .zip(due[parameters..].chunks_exact(2));
        pairs.for_each(|(one, other)| assert_agree(one, other));
    }
}

#[track_caller]
fn assert_equals_single_solves(desk: &Desk, grid: &str, points: usize) {
    let table = rows(&run(desk, &format!("sweep model {grid}"), 0)[0]);
    assert_eq!(table.len(), 1 + points);
    let parameters = grid.matches("--set").count();
    for row in &table[1..] {
        let settings: String = (0..parameters)
            .map(|i| format!(" --set {}={}", table[0][i], row[i]))
            .collect();
        let single = rows(&run(desk, &format!("solve model --format csv{settings}"), 0)[0]);
        assert_eq!(
            row[parameters..]
                .iter()
                .filter(|cell| !cell.is_empty())
                .count(),
            2 * single[1..].len() + 1
        );
        for measure in &single[1..] {
            let column = table[0]
                .iter()
                .position(|name| *name == measure[0])
                .unwrap();
            assert_agree(&row[column..], &measure[1..]);
        }
    }
}

#[test]
fn swept_values_equal_single_solves() {
    let desk = Desk::with(REPAIRS);
    assert_equals_single_solves(
        &desk,
        "--set N=1..3 --set lambda=0.5,0,2 --set T=0,1,30",
        27,
    );
    assert_equals_single_solves(
        &desk,
        "--set T=linspace(0,10,3) --set lambda=logspace(1e-4,1,3)",
        9,
    );
}

#[test]
fn cspl_and_pnml_models_are_swept_alike() {
    let desk = Desk::with(PROGRAM);
    fs::write(desk.path("rates.h"), "#define REPAIR 1\n").unwrap();
    assert_equals_single_solves(&desk, "--set units=1..2 --set lambda=0.5,2", 4);

    let desk = Desk::with(REPAIRS);
    run(&desk, "convert model net.pnml", 0);
    fs::rename(desk.path("net.pnml"), desk.path("model")).unwrap();
    assert_equals_single_solves(&desk, "--set N=1..2 --set lambda=0.5,2", 4);
}

#[test]
fn rows_come_in_grid_order_in_both_formats() {
    let desk = Desk::with(REPAIRS);
    let sweep = "sweep model --set T=1,2 --set N=1..2 --only mttf";
    let [text, _] = run(&desk, sweep, 0);
    let table = rows(&text);
    assert_eq!(table[0], ["T", "N", "mttf", "error(mttf)", "status()"]);
    let points: Vec<_> = table[1..].iter().map(|row| row[..2].join(" ")).collect();
    assert_eq!(points, ["1 1", "1 2", "2 1", "2 2"]);

    run(&desk, &format!("{sweep} -o r.csv"), 0);
    assert_eq!(read(&desk, "r.csv"), text);
    run(&desk, &format!("{sweep} -o r.jsonl"), 0);
    let lines = read(&desk, "r.jsonl");
    assert_eq!(run(&desk, &format!("{sweep} --format json"), 0)[0], lines);
    assert_eq!(lines.lines().count(), 4);
    for (line, row) in lines.lines().zip(&table[1..]) {
        let object: Value = serde_json::from_str(line).unwrap();
        assert_eq!(keys(&object), table[0]);
        assert_eq!(object["mttf"].as_f64(), row[2].parse().ok());
    }
}

#[test]
fn a_failing_point_spares_the_others_and_is_remembered() {
    let desk = Desk::with(MACHINE);
    for flags in ["", " --resume"] {
        let [_, message] = run(
            &desk,
            &format!("sweep model --set lambda=1,-1,3 -o r.csv{flags}"),
            1,
        );
        assert!(message.contains("1 of 3 points failed"), "{message}");
        let table = rows(&read(&desk, "r.csv"));
        assert_eq!([&table[1][5], &table[2][1], &table[3][5]], ["ok", "", "ok"]);
        assert!(table[2][5].contains("fail"), "{table:?}");
    }
    assert_eq!(run(&desk, "merge r.csv", 1)[0], read(&desk, "r.csv"));
}

#[test]
fn a_file_cut_anywhere_is_completed() {
    let desk = Desk::with(MACHINE);
    for name in ["r.csv", "r.jsonl"] {
        let sweep = format!("sweep model --set lambda=1,0.3,1,1 -o {name} --resume");
        run(&desk, &sweep, 0);
        let whole = read(&desk, name);
        for length in (0..whole.len())
            .step_by(23)
            .chain(whole.len() - 3..=whole.len())
        {
            fs::write(desk.path(name), &whole[..length]).unwrap();
            run(&desk, &sweep, 0);
            assert_eq!(read(&desk, name), whole, "cut at {length}");
        }
    }
}

#[test]
fn resuming_computes_only_what_is_missing_and_sorts() {
    let desk = Desk::with(MACHINE);
    let sweep = "sweep model --set lambda=1,2,3 --only mttf -o r.csv --resume";
    run(&desk, sweep, 0);
    let whole = read(&desk, "r.csv");
    let lines: Vec<_> = whole.lines().collect();
    fs::write(
        desk.path("r.csv"),
        format!("{}\n3,33,0,ok\n1,11,0,ok\n", lines[0]),
    )
    .unwrap();
    run(&desk, sweep, 0);
    assert_eq!(
        read(&desk, "r.csv"),
        format!("{}\n1,11,0,ok\n{}\n3,33,0,ok\n", lines[0], lines[2])
    );

    for (rows, cause) in [
        ("1,1,0,ok\n1,1,0,ok", "r.csv:3: this row's point"),
        ("1,x,0,ok\n2,1,0,ok", "r.csv:2: this row is damaged"),
    ] {
        fs::write(desk.path("r.csv"), format!("{}\n{rows}\n", lines[0])).unwrap();
        refused(&desk, sweep, cause);
    }
}

#[test]
fn a_killed_sweep_resumes_and_a_running_one_is_left_alone() {
    let desk = Desk::with(MACHINE);
    let flags = "--set lambda=linspace(0.1,2,2000) --set N=20..21 --threads 2";
    let into_file = format!("{flags} -o r.csv");
    let mut child = call(&desk, &format!("sweep model {into_file}"))
        .spawn()
        .unwrap();
    while fs::metadata(desk.path("r.csv")).map_or(0, |file| file.len()) < 500 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    let is_locked = fs::File::open(desk.path("r.csv.sweep"))
        .unwrap()
        .try_lock()
        .is_err();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(is_locked && read(&desk, "r.csv").lines().count() < 4001);

    let resume = format!("sweep model {into_file} --resume");
    let other_writer = fs::File::open(desk.path("r.csv.sweep")).unwrap();
    other_writer.lock().unwrap();
    refused(&desk, &resume, "another sweep is writing");
    other_writer.unlock().unwrap();
    run(&desk, &resume, 0);
    let [whole, _] = run(&desk, &format!("sweep model {flags}"), 0);
    assert_same(&read(&desk, "r.csv"), &whole, 2);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_loses_nothing() {
    let desk = Desk::with(MACHINE);
    let sweep = "sweep model --set lambda=1..100";
    assert!(run(&desk, &format!("{sweep} -o /dev/full"), 3)[1].contains("No space left"));

    let script = format!("trap '' XFSZ; ulimit -f 4; exec \"$0\" {sweep} -o r.csv");
    let limited = Command::new("sh")
        .current_dir(&desk.0)
        .args(["-c", &script, env!("CARGO_BIN_EXE_sojourn")])
        .assert()
        .code(3);
    assert!(String::from_utf8_lossy(&limited.get_output().stderr).contains("--resume"));
    assert!((2..100).contains(&read(&desk, "r.csv").lines().count()));
    run(&desk, &format!("{sweep} -o r.csv --resume"), 0);
    assert_same(&read(&desk, "r.csv"), &run(&desk, sweep, 0)[0], 1);
}

#[test]
fn a_reader_that_leaves_is_no_failure() {
    let desk = Desk::with(MACHINE);
    let mut child = desk
        .command("sweep", &["--set", "lambda=1..5000"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    child
        .wait_with_output()
        .unwrap()
        .assert()
        .success()
        .stderr("");
}

#[test]
fn results_of_another_sweep_are_kept_and_refused() {
    let desk = Desk::with(REPAIRS);
    run(&desk, &format!("sweep model {GRID} -o r.csv"), 0);
    let before = read(&desk, "r.csv");
    let line = format!("sweep model {GRID} -o r.csv");
    refused(&desk, &line, "--overwrite");
    let line = format!("sweep model {GRID} -o model --overwrite");
    refused(&desk, &line, "is an input");
    for (flags, cause) in [
        ("--set N=1..3".to_owned(), "its grid is over `N`, `lambda`"),
        (GRID.replace("1..3", "1..4"), "9 points, not 12"),
        (GRID.replace("0.4", "0.5"), "other values"),
        (format!("{GRID} --set T=2"), "--set T was absent, not 2"),
        (format!("{GRID} --tolerance 1e-6"), "--tolerance was 1e-8"),
        (format!("{GRID} --only mttf"), "--only"),
        (format!("{GRID} --measure m=steady(#down)"), "added measure"),
        (format!("{GRID} --shard 1/2"), "shard 1/1, not 1/2"),
        (format!("{GRID} --format jsonl"), "it is CSV"),
    ] {
        let line = format!("sweep model {flags} -o r.csv --resume");
        refused(&desk, &line, cause);
    }
    let resume = format!("sweep ./model {GRID} -o r.csv --resume --threads 1");
    run(&desk, &resume, 0);
    fs::write(desk.path("model"), REPAIRS.replace("rate 1", "rate 2")).unwrap();
    refused(&desk, &resume, "its model");
    fs::remove_file(desk.path("r.csv.sweep")).unwrap();
    refused(&desk, &resume, "cannot tell which sweep");
    assert_eq!(read(&desk, "r.csv"), before);

    run(&desk, "sweep model --set N=1..2 -o r.csv --overwrite", 0);
    assert_eq!(read(&desk, "r.csv").lines().count(), 3);
}

#[test]
fn an_included_file_is_part_of_the_model() {
    let desk = Desk::with(PROGRAM);
    let sweep = "sweep model --set units=1..2 -o r.csv --resume";
    fs::write(desk.path("rates.h"), "#define REPAIR 1\n").unwrap();
    run(&desk, sweep, 0);
    run(&desk, &sweep.replace("model", "./model"), 0);
    fs::write(desk.path("rates.h"), "#define REPAIR units\n").unwrap();
    refused(&desk, sweep, "its model");
}

#[test]
fn merged_shards_equal_the_whole() {
    let desk = Desk::with(REPAIRS);
    let [whole, _] = run(&desk, &format!("sweep model {GRID}"), 0);
    for count in [1, 4, 11] {
        let ending = |number| if number == 2 { "jsonl" } else { "csv" };
        let name = |number: u32| format!("{number}-{count}.{}", ending(number));
        for number in 1..=count {
            let line = format!(
                "sweep model {GRID} --shard {number}/{count} -o {}",
                name(number)
            );
            run(&desk, &line, 0);
        }
        let names: Vec<_> = (1..=count).rev().map(name).collect();
        let line = format!(
            "merge {} {}.sweep -o all.csv --overwrite",
            names.join(" "),
            name(1)
        );
        run(&desk, &line, 0);
        assert_same(&read(&desk, "all.csv"), &whole, 2);
    }
    assert!(
        run(&desk, &format!("sweep model {GRID} -o all.csv --resume"), 0)[1].contains("9 of 9")
    );
}

#[test]
fn merge_wants_every_point_once() {
    let desk = Desk::with(REPAIRS);
    for flags in [
        "1/3 -o a",
        "2/3 -o b",
        "3/3 -o c",
        "2/2 -o half",
        "3/3 --set T=5 -o other",
    ] {
        run(&desk, &format!("sweep model {GRID} --shard {flags}"), 0);
    }
    refused(&desk, "merge a c -o all", "shard 2/3 is missing");
    refused(&desk, "merge b -o all", "2 shards are missing: 1/3, 3/3");
    refused(&desk, "merge a b b c -o all", "shard 2/3 is there twice");
    refused(
        &desk,
        "merge a half -o all",
        "divide the points differently",
    );
    refused(&desk, "merge a b other -o all", "--set T");
    refused(&desk, "merge a b c -o half", "--overwrite");
    refused(&desk, "merge model -o all", "not the columns of a sweep");
    let text = read(&desk, "b");
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    fs::write(desk.path("b"), &text[..text.len() - 2]).unwrap();
    refused(&desk, "merge a b c -o all", "2 rows for 3 points");
    fs::write(
        desk.path("b"),
        [lines[0], lines[1], lines[1], lines[3]].concat(),
    )
    .unwrap();
    refused(&desk, "merge a b c -o all", "each of its points once");
    assert!(!desk.path("all").exists());
    refused(&desk, "sweep model --set N=1..2 --shard 0/2", "from 1 to N");
}

#[test]
fn a_sample_has_percentiles_after_a_merge_too() {
    let desk = Desk::with(MACHINE);
    let sweep = "sweep model --set lambda=1..2 --sample 8 --seed 1 --only mttf";
    assert!(run(&desk, sweep, 0)[1].contains("mttf"));
    for flags in ["1/2 -o a", "2/2 -o b"] {
        assert_eq!(run(&desk, &format!("{sweep} --shard {flags}"), 0)[1], "");
    }
    assert!(run(&desk, "merge a b --plot p.svg", 0)[1].contains("mttf"));
    assert!(read(&desk, "p.svg").contains("<svg"));
    refused(&desk, "merge a b --plot p.svg", "p.svg exists");
}

#[test]
fn names_stay_text() {
    let desk = Desk::with(
        "param \"-x\" = 1\nplace p = 1\ntimed t: p -> p rate \"-x\"\nmeasure \"=1+1,2\" = steady(#p)",
    );
    let sweep = "sweep model --set=-x=1,2 -o r.csv --resume";
    run(&desk, sweep, 0);
    run(&desk, sweep, 0);
    assert_eq!(
        rows(&read(&desk, "r.csv"))[0],
        ["'-x", "'=1+1,2", "error(=1+1,2)", "status()"]
    );
    assert!(run(&desk, "merge r.csv --format jsonl", 0)[0].starts_with(r#"{"-x":1,"=1+1,2":1,"#));
}

/// Each of the `N` parts is down with probability `lambda / (lambda + 1)`.
pub const FLEET: &str = "
param lambda = 0.001
param N = 30
for i in 1..N {
  place up[i] = 1
  place down[i]
  timed fail[i]: up[i] -> down[i] rate lambda
  timed fix[i]: down[i] -> up[i] rate 1
}
measure out = steady(sum(i in 1..N, #down[i]))
";

#[test]
fn the_flags_of_solve_combine_at_each_point() {
    let desk = Desk::with(FLEET);
    for flags in [
        "--lump --certify",
        "--lump --truncate",
        "--lump --sensitivity --certify",
        "--max-states 5000 --sensitivity",
        "--max-states 5000",
    ] {
        let line = format!("sweep model --set N=2,3,30 --set lambda=0.001,0.002 {flags}");
        let [text, message] = run(&desk, &line, 0);
        let notes = usize::from(!flags.contains("--lump"));
        assert_eq!(
            message.matches("are folded").count(),
            notes,
            "{flags}: {message}"
        );
        let table = rows(&text);
        let derived = ["derivative(out, lambda)", "elasticity(out, lambda)"];
        let names = Vec::from_iter(table[0][4..].iter().step_by(2).map(String::as_str));
        assert_eq!(
            names[..names.len() - 1],
            derived[..2 * usize::from(flags.contains("--sens"))]
        );
        for row in &table[1..] {
            let number = |column: usize| row[column].parse::<f64>().unwrap();
            let (n, lambda, up) = (number(0), number(1), 1.0 / (1.0 + number(1)));
            let truths = [n * lambda * up, n * up * up, up];
            for (column, truth) in (2..row.len() - 1).step_by(2).zip(truths) {
                let (miss, error) = ((number(column) - truth).abs(), number(column + 1));
                assert!(
                    miss <= error + 1e-15 * truth && error < 1e-7 * truth,
                    "{flags}: {row:?}"
                );
            }
        }
    }
}

#[test]
fn derivatives_follow_a_swept_time_and_survive_a_merge() {
    let desk = Desk::with(
        "param T = 1\nplace up = 1\ntimed fail: up -> none rate 1\nmeasure m = at(T, #up)",
    );
    let sweep = "sweep model --set T=1..4";
    run(&desk, &format!("{sweep} --sensitivity --shard 1/2 -o a"), 0);
    run(&desk, &format!("{sweep} --sensitivity --shard 2/2 -o b"), 0);
    let table = rows(&run(&desk, "merge a b", 0)[0]);
    assert_eq!((table.len(), &*table[0][5]), (5, "elasticity(m, T)"));
    for row in &table[1..] {
        assert_agree(&row[5..], &[format!("-{}", row[0]), "1e-15".to_owned()]);
    }
    let line = format!("{sweep} --shard 1/2 -o a --resume");
    refused(&desk, &line, "--sensitivity was given");
    let line = format!("{sweep} --sensitivity --simulate");
    refused(&desk, &line, "no derivatives");
}
