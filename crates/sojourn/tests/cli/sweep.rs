//! `sweep` and `merge`: the rows, and that none is lost or doubled.

use std::process::Stdio;
use std::time::Duration;

use super::*;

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
        assert_eq!(row[..parameters], due[..parameters]);
        assert_eq!(row.last(), due.last());
        for column in (parameters..row.len() - 1).step_by(2) {
            assert_agree(&row[column..], &due[column..]);
        }
    }
}

#[track_caller]
fn assert_equals_single_solves(desk: &Desk, grid: &str, points: usize) {
    let table = rows(&desk.run(&format!("sweep model {grid}"), 0)[0]);
    assert_eq!(table.len(), 1 + points);
    let parameters = grid.matches("--set").count();
    for row in &table[1..] {
        let settings: String = (0..parameters)
            .map(|i| format!(" --set {}={}", table[0][i], row[i]))
            .collect();
        let single = rows(&desk.run(&format!("solve model --format csv{settings}"), 0)[0]);
        let filled = row[parameters..].iter().filter(|cell| !cell.is_empty());
        assert_eq!(filled.count(), 2 * single[1..].len() + 1);
        for measure in &single[1..] {
            let column = table[0].iter().position(|name| *name == measure[0]);
            assert_agree(&row[column.unwrap()..], &measure[1..]);
        }
    }
}

#[test]
fn swept_values_equal_single_solves() {
    let desk = Desk::with(REPAIRS);
    let grid = "--set N=1..3 --set lambda=0.5,0,2 --set T=0,1,30";
    assert_equals_single_solves(&desk, grid, 27);
    let grid = "--set T=linspace(0,10,3) --set lambda=logspace(1e-4,1,3)";
    assert_equals_single_solves(&desk, grid, 9);
}

#[test]
fn cspl_and_pnml_models_are_swept_alike() {
    let desk = Desk::with(PROGRAM);
    desk.write("rates.h", "#define REPAIR 1\n");
    assert_equals_single_solves(&desk, "--set units=1..2 --set lambda=0.5,2", 4);

    let desk = Desk::with(REPAIRS);
    desk.run("convert model net.pnml", 0);
    fs::rename(desk.path("net.pnml"), desk.path("model")).unwrap();
    assert_equals_single_solves(&desk, "--set N=1..2 --set lambda=0.5,2", 4);
}

#[test]
fn rows_come_in_grid_order_in_both_formats() {
    let desk = Desk::with(REPAIRS);
    let sweep = "sweep model --set T=1,2 --set N=1..2 --only mttf";
    let [text, _] = desk.run(sweep, 0);
    let table = rows(&text);
    assert_eq!(table[0], ["T", "N", "mttf", "error(mttf)", "status()"]);
    let points: Vec<_> = table[1..].iter().map(|row| row[..2].join(" ")).collect();
    assert_eq!(points, ["1 1", "1 2", "2 1", "2 2"]);

    desk.run(&format!("{sweep} -o r.csv"), 0);
    assert_eq!(desk.read("r.csv"), text);
    desk.run(&format!("{sweep} -o r.jsonl"), 0);
    let lines = desk.read("r.jsonl");
    assert_eq!(desk.run(&format!("{sweep} --format json"), 0)[0], lines);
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
        let line = format!("sweep model --set lambda=1,-1,3 -o r.csv{flags}");
        let [_, message] = desk.run(&line, 1);
        assert_has(&message, "1 of 3 points failed");
        let table = rows(&desk.read("r.csv"));
        assert_eq!([&table[1][5], &table[2][1], &table[3][5]], ["ok", "", "ok"]);
        assert!(table[2][5].contains("fail"), "{table:?}");
    }
    assert_eq!(desk.run("merge r.csv", 1)[0], desk.read("r.csv"));
}

#[test]
fn a_file_cut_anywhere_is_completed() {
    let desk = Desk::with(MACHINE);
    for name in ["r.csv", "r.jsonl"] {
        let sweep = format!("sweep model --set lambda=1,0.3,1,1 -o {name} --resume");
        desk.run(&sweep, 0);
        let whole = desk.read(name);
        let end = whole.len();
        for length in (0..end).step_by(23).chain(end - 3..=end) {
            desk.write(name, &whole[..length]);
            desk.run(&sweep, 0);
            assert_eq!(desk.read(name), whole, "cut at {length}");
        }
    }
}

#[test]
fn resuming_computes_only_what_is_missing_and_sorts() {
    let desk = Desk::with(MACHINE);
    let sweep = "sweep model --set lambda=1,2,3 --only mttf -o r.csv --resume";
    desk.run(sweep, 0);
    let whole = desk.read("r.csv");
    let lines: Vec<_> = whole.lines().collect();
    desk.write("r.csv", format!("{}\n3,33,0,ok\n1,11,0,ok\n", lines[0]));
    desk.run(sweep, 0);
    assert_eq!(
        desk.read("r.csv"),
        format!("{}\n1,11,0,ok\n{}\n3,33,0,ok\n", lines[0], lines[2])
    );

    for (rows, cause) in [
        ("1,1,0,ok\n1,1,0,ok", "r.csv:3: this row's point"),
        ("1,x,0,ok\n2,1,0,ok", "r.csv:2: this row is damaged"),
    ] {
        desk.write("r.csv", format!("{}\n{rows}\n", lines[0]));
        desk.refused(sweep, cause);
    }
}

#[test]
fn a_killed_sweep_resumes_and_a_running_one_is_left_alone() {
    let desk = Desk::with(MACHINE);
    let flags = "--set lambda=linspace(0.1,2,2000) --set N=20..21 --threads 2";

    let line = format!("sweep model {flags} -o r.csv");
    let mut child = desk.call(&line).spawn().unwrap();
    while fs::metadata(desk.path("r.csv")).map_or(0, |file| file.len()) < 500 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    let side = || fs::File::open(desk.path("r.csv.sweep")).unwrap();
    let is_locked = side().try_lock().is_err();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(is_locked && desk.read("r.csv").lines().count() < 4001);

    let resume = format!("{line} --resume");
    let other_writer = side();
    other_writer.lock().unwrap();
    desk.refused(&resume, "another sweep is writing");
    other_writer.unlock().unwrap();
    desk.run(&resume, 0);
    let [whole, _] = desk.run(&format!("sweep model {flags}"), 0);
    assert_same(&desk.read("r.csv"), &whole, 2);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_loses_nothing() {
    let desk = Desk::with(MACHINE);
    let sweep = "sweep model --set lambda=1..100";
    assert!(desk.run(&format!("{sweep} -o /dev/full"), 3)[1].contains("No space left"));

    let script = format!("trap '' XFSZ; ulimit -f 4; exec \"$0\" {sweep} -o r.csv");
    assert_has(&desk.shell("sh", &script, 3)[1], "--resume");
    assert!((2..100).contains(&desk.read("r.csv").lines().count()));
    desk.run(&format!("{sweep} -o r.csv --resume"), 0);
    assert_same(&desk.read("r.csv"), &desk.run(sweep, 0)[0], 1);
}

#[test]
fn a_reader_that_leaves_is_no_failure() {
    let desk = Desk::with(MACHINE);
    let mut sweep = desk.call("sweep model --set lambda=1..5000");
    sweep.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = sweep.spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    output.assert().success().stderr("");
}

#[test]
fn results_of_another_sweep_are_kept_and_refused() {
    let desk = Desk::with(REPAIRS);
    desk.run(&format!("sweep model {GRID} -o r.csv"), 0);
    let before = desk.read("r.csv");
    let line = format!("sweep model {GRID} -o r.csv");
    desk.refused(&line, "--overwrite");
    let line = format!("sweep model {GRID} -o model --overwrite");
    desk.refused(&line, "is an input");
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
        desk.refused(&line, cause);
    }
    let resume = format!("sweep ./model {GRID} -o r.csv --resume --threads 1");
    desk.run(&resume, 0);
    desk.write("model", REPAIRS.replace("rate 1", "rate 2"));
    desk.refused(&resume, "its model");
    fs::remove_file(desk.path("r.csv.sweep")).unwrap();
    desk.refused(&resume, "cannot tell which sweep");
    assert_eq!(desk.read("r.csv"), before);

    desk.run("sweep model --set N=1..2 -o r.csv --overwrite", 0);
    assert_eq!(desk.read("r.csv").lines().count(), 3);
}

#[test]
fn an_included_file_is_part_of_the_model() {
    let desk = Desk::with(PROGRAM);
    let sweep = "sweep model --set units=1..2 -o r.csv --resume";
    desk.write("rates.h", "#define REPAIR 1\n");
    desk.run(sweep, 0);
    desk.run(&sweep.replace("model", "./model"), 0);
    desk.write("rates.h", "#define REPAIR units\n");
    desk.refused(sweep, "its model");
}

#[test]
fn merged_shards_equal_the_whole() {
    let desk = Desk::with(REPAIRS);
    let [whole, _] = desk.run(&format!("sweep model {GRID}"), 0);
    for count in [1, 4, 11] {
        let ending = |number| if number == 2 { "jsonl" } else { "csv" };
        let name = |number: u32| format!("{number}-{count}.{}", ending(number));
        for number in 1..=count {
            let flags = format!("--shard {number}/{count} -o {}", name(number));
            desk.run(&format!("sweep model {GRID} {flags}"), 0);
        }
        let names = Vec::from_iter((1..=count).rev().map(name)).join(" ");
        let line = format!("merge {names} {}.sweep -o all.csv --overwrite", name(1));
        desk.run(&line, 0);
        assert_same(&desk.read("all.csv"), &whole, 2);
    }
    assert!(desk.run(&format!("sweep model {GRID} -o all.csv --resume"), 0)[1].contains("9 of 9"));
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
        desk.run(&format!("sweep model {GRID} --shard {flags}"), 0);
    }
    desk.refused("merge a c -o all", "shard 2/3 is missing");
    desk.refused("merge b -o all", "2 shards are missing: 1/3, 3/3");
    desk.refused("merge a b b c -o all", "shard 2/3 is there twice");
    desk.refused("merge a half -o all", "divide the points differently");
    desk.refused("merge a b other -o all", "--set T");
    desk.refused("merge a b c -o half", "--overwrite");
    desk.refused("merge model -o all", "not the columns of a sweep");
    let text = desk.read("b");
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    desk.write("b", &text[..text.len() - 2]);
    desk.refused("merge a b c -o all", "2 rows for 3 points");
    desk.write("b", [lines[0], lines[1], lines[1], lines[3]].concat());
    desk.refused("merge a b c -o all", "each of its points once");
    assert!(!desk.path("all").exists());
    desk.refused("sweep model --set N=1..2 --shard 0/2", "from 1 to N");
}

#[test]
fn a_sample_has_percentiles_after_a_merge_too() {
    let desk = Desk::with(MACHINE);
    let sweep = "sweep model --set lambda=1..2 --sample 8 --seed 1 --only mttf";
    assert_has(&desk.run(sweep, 0)[1], "mttf");
    for flags in ["1/2 -o a", "2/2 -o b"] {
        assert_eq!(desk.run(&format!("{sweep} --shard {flags}"), 0)[1], "");
    }
    assert_has(&desk.run("merge a b --plot p.svg", 0)[1], "mttf");
    assert_has(&desk.read("p.svg"), "<svg");
    desk.refused("merge a b --plot p.svg", "p.svg exists");
}

#[test]
fn names_stay_text() {
    let desk = Desk::with(
        "param \"-x\" = 1\nplace p = 1\ntimed t: p -> p rate \"-x\"\nmeasure \"=1+1,2\" = steady(#p)",
    );
    let sweep = "sweep model --set=-x=1,2 -o r.csv --resume";
    desk.run(sweep, 0);
    desk.run(sweep, 0);
    assert_eq!(
        rows(&desk.read("r.csv"))[0],
        ["'-x", "'=1+1,2", "error(=1+1,2)", "status()"]
    );
    assert!(desk.run("merge r.csv --format jsonl", 0)[0].starts_with(r#"{"-x":1,"=1+1,2":1,"#));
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
        let [text, message] = desk.run(&line, 0);
        let notes = usize::from(!flags.contains("--lump"));
        let folded = message.matches("are folded").count();
        assert_eq!(folded, notes, "{flags}: {message}");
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
    desk.run(&format!("{sweep} --sensitivity --shard 1/2 -o a"), 0);
    desk.run(&format!("{sweep} --sensitivity --shard 2/2 -o b"), 0);
    let table = rows(&desk.run("merge a b", 0)[0]);
    assert_eq!((table.len(), &*table[0][5]), (5, "elasticity(m, T)"));
    for row in &table[1..] {
        assert_agree(&row[5..], &[format!("-{}", row[0]), "1e-15".to_owned()]);
    }
    let line = format!("{sweep} --shard 1/2 -o a --resume");
    desk.refused(&line, "--sensitivity was given");
    let line = format!("{sweep} --sensitivity --simulate");
    desk.refused(&line, "no derivatives");
}
