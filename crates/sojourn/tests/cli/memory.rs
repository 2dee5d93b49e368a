//! `--max-memory` and `ulimit`: an answer or status 3, and a sweep that loses only the point.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::*;

/// Two markings, and a net that takes about 2 kB for each of `N`. In the long run it is up half the time.
const MANY_TRANSITIONS: &str = "
param N = 60000
param mu = 1
place up = 1
place down
for i in 1..N { timed fail[i]: up -> down rate 1 / N }
timed repair: down -> up rate mu
measure m = steady(#up)
";

/// `(N + 1)³` markings, in which each queue is half full on average.
const QUEUES: &str = "
param N = 1000
for i in 1..3 {
  place queue[i] capacity N
  timed arrive[i]: none -> queue[i] rate 1
  timed leave[i]: queue[i] -> none rate 1
}
measure m = steady(#queue[1]) / N
";

struct Run {
    status: Option<i32>,
    out: String,
    message: String,
}

/// Runs `sojourn` with the words of `line`, under `ulimit` with these `limits` in kB.
fn run(desk: &Desk, limits: &str, line: &str) -> Run {
    let ulimit = if limits.is_empty() { ":" } else { "ulimit" };
    let output = Command::new("sh")
        .current_dir(&desk.0)
        .args(["-c", &format!("{ulimit} {limits} && exec \"$0\" \"$@\"")])
        .arg(env!("CARGO_BIN_EXE_sojourn"))
        .args(line.split(' '))
        .output()
        .unwrap();
    Run {
        status: output.status.code(),
        out: String::from_utf8(output.stdout).unwrap(),
        message: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Run {
    #[track_caller]
    fn ends(self, status: i32, words: &str) -> String {
        assert_eq!(self.status, Some(status), "{}", self.message);
        assert!(self.message.contains(words), "{}", self.message);
        self.out
    }
}

/// For each row of a sweep of one parameter and one measure, its value or why it has none.
fn outcomes(rows: &str) -> Vec<Result<f64, &str>> {
    let rows = rows
        .lines()
        .skip(1)
        .map(|row| row.splitn(4, ',').collect::<Vec<_>>());
    rows.map(|cells| cells[1].parse().map_err(|_| cells[3]))
        .collect()
}

#[track_caller]
fn assert_halves_except(rows: &str, count: usize, failed: &[usize], words: &str) {
    let outcomes = outcomes(rows);
    assert_eq!(outcomes.len(), count, "{rows}");
    for (index, outcome) in outcomes.into_iter().enumerate() {
        match outcome {
            Ok(value) => assert!(
                !failed.contains(&index) && (value - 0.5).abs() < 1e-8,
                "{rows}"
            ),
            Err(why) => assert!(failed.contains(&index) && why.contains(words), "{rows}"),
        }
    }
}

#[test]
fn the_limit_holds_in_every_command_and_leaves_the_output_alone() {
    let desk = Desk::with(MANY_TRANSITIONS);
    fs::write(desk.path("out.pnml"), "old").unwrap();
    for command in [
        "solve model -o",
        "check model -o",
        "report model -o",
        "convert model",
    ] {
        let line = format!("{command} out.pnml --max-memory 40M");
        run(&desk, "", &line).ends(3, "limit of 40 MB is reached\nhelp: raise --max-memory");
        assert_eq!(fs::read_to_string(desk.path("out.pnml")).unwrap(), "old");
        assert_eq!(fs::read_dir(&desk.0).unwrap().count(), 2);
    }
    let document = desk.failure("solve", &["--max-memory", "40M"], 3);
    assert_eq!(document["error"]["kind"], "limit");
    run(&desk, "", "solve model --max-memory 40M --set N=3000").ends(0, "");
}

#[test]
fn a_file_that_was_begun_is_removed() {
    // The pixels of 24 panels are made while their file is open.
    let desk = Desk::with(&format!(
        "{MACHINE}for i in 1..24 {{ measure m[i] = i * steady(#up) }}"
    ));
    let line = "sweep model --set N=1,2 --plot panels.png --max-memory 32M";
    let rows = run(&desk, "", line).ends(3, "raise --max-memory");
    assert_eq!(rows.lines().count(), 3);
    assert_eq!(fs::read_dir(&desk.0).unwrap().count(), 1);
}

#[test]
fn a_refused_allocation_is_status_3() {
    let desk = Desk::with(MANY_TRANSITIONS);
    for limits in ["-v 110000", "-d 40000"] {
        run(&desk, limits, "solve model --max-memory 8G").ends(3, "`ulimit -v`");
        let simulated = run(&desk, limits, "simulate model");
        assert!(!simulated.message.contains("--max-memory"));
        simulated.ends(3, "the system grants no more memory");
    }
}

#[test]
fn the_default_limit_is_within_ulimit() {
    for limits in ["-v 120000", "-d 50000"] {
        run(&Desk::with(QUEUES), limits, "solve model --threads 1").ends(3, "tangible markings");
    }
}

#[test]
fn forty_threads_start_in_little_address_space() {
    let desk = Desk::with(QUEUES);
    for limits in ["-v 2500000", "-d 2500000", "-v 700000"] {
        run(&desk, limits, "solve model --set N=3 --threads 40").ends(0, "");
        let points = ["2"; 60].join(",");
        let line = format!("sweep model --set N={points},1 --threads 40");
        assert_halves_except(&run(&desk, limits, &line).ends(0, ""), 61, &[], "");
    }
    run(&desk, "-v 700000", "solve model --threads 1000").ends(3, "fewer with --threads");
}

#[test]
fn the_deepest_expression_fits_the_smallest_stack() {
    let deep = format!("{}#up{}", "max(0, ".repeat(250), ")".repeat(250));
    let desk = Desk::with(&format!("{MACHINE}measure deep = steady({deep})"));
    run(&desk, "-v 700000", "solve model --threads 40 --sensitivity").ends(0, "");
}

#[test]
fn a_chain_that_is_too_large_fails_its_point_alone() {
    let desk = Desk::with(QUEUES);
    for (flags, words) in [
        ("", "tangible markings"),
        (" --max-memory 8G", "`ulimit -v`"),
    ] {
        let line = format!("sweep model --set N=1,2,1000,3,4 --threads 2{flags}");
        let rows = run(&desk, "-d 50000", &line).ends(1, "1 of 5 points failed");
        assert_halves_except(&rows, 5, &[2], words);
    }
}

#[test]
fn a_net_that_is_too_large_fails_its_point_alone() {
    let desk = Desk::with(MANY_TRANSITIONS);
    // The nets of 200,000 and more cannot be built, and that of 25,000 not solved.
    let line = "sweep model --set N=200000,1,25000,2,300000,3 --max-memory 40M -o rows.csv";
    for flags in ["", " --resume"] {
        run(&desk, "", &format!("{line}{flags}")).ends(1, "3 of 6 points failed");
        let rows = fs::read_to_string(desk.path("rows.csv")).unwrap();
        assert_halves_except(&rows, 6, &[0, 2, 4], "raise --max-memory");
    }
}

#[test]
fn many_times_with_many_measures_are_solved_in_parts() {
    let desk = Desk::with(
        "param T = 1
         place up = 1
         timed fail: up -> none rate 1
         for i in 1..500 { measure m[i] = at(T, i * #up) }",
    );
    let line = "sweep model --set T=linspace(0.01,2,200) --max-memory 40M --threads 1";
    let rows = run(&desk, "", line).ends(0, "");
    assert_eq!(rows.lines().count(), 201);
    for row in rows.lines().skip(1) {
        let number = |column| row.split(',').nth(column).unwrap().parse::<f64>().unwrap();
        assert!((number(999) * number(0).exp() / 500.0 - 1.0).abs() < 1e-8);
    }
}

#[test]
fn small_closed_classes_take_little_memory() {
    let desk = Desk::with(
        "place count
         place counting = 1
         place a
         place b
         timed step: counting -> counting + count rate 1 when #count < 39999
         timed stop: counting -> a rate 1e-4
         timed ab: a -> b rate 1
         timed ba: b -> a rate 3
         measure m = steady(#a)",
    );
    assert_value(
        &desk.json("solve", &["--max-memory", "55M", "--threads", "1"]),
        "m",
        0.75,
    );
}

#[test]
fn a_cascade_may_take_the_memory_that_it_is_given() {
    // 2^16 vanishing markings with 2^19 firings, which take 23 MB. The weights forbid folding.
    let desk = Desk::with(
        "place up = 1
         place done
         for i in 1..16 {
           place waiting[i] = 1
           immediate serve[i]: waiting[i] -> done weight i
         }
         timed fail: up -> none rate 1
         measure m = steady(#done)",
    );
    assert_value(
        &desk.json("solve", &["--max-memory", "50M", "--threads", "4"]),
        "m",
        16.0,
    );
    desk.refuses("solve", &["--max-memory", "15M"], 3, "vanishing markings");
}

/// A fast queue beside a slow one. Elimination takes a moment on this grid, and iteration minutes.
const STIFF_GRID: &str = "
param N = 400
for i in 1..2 {
  place queue[i] capacity N
  timed arrive[i]: none -> queue[i] rate 1e4 ^ (i - 1)
  timed leave[i]: queue[i] -> none rate 1e4 ^ (i - 1) * (1 + 1e-5 * #queue[3 - i])
}
";

#[test]
fn a_refusal_for_lack_of_memory_names_the_flag() {
    let desk = Desk::with(&format!("{STIFF_GRID}measure m = at(1e6, #queue[1])"));
    let flags = split("--set N=150 --max-memory 12M");
    desk.refuses("solve", &flags, 3, "--max-memory");
}

#[test]
fn a_long_wait_for_lack_of_memory_is_explained() {
    let desk = Desk::with(&format!("{STIFF_GRID}measure m = steady(#queue[1])"));
    let mut command = desk.command("solve", &["--max-memory", "50M", "--threads", "1"]);
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let note: String = lines.take(1).map(Result::unwrap).collect();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(
        note.contains("MB more") && note.contains("a higher --max-memory"),
        "{note}"
    );
}
