use serde_json::json;

use super::*;

/// Two users take two locks in opposite orders.
const LOCKS: &str = "
place left = 1   place right = 1
place has_left   place has_right
timed take_left:    left -> has_left                  rate 1
timed take_right:   right -> has_right                rate 1
timed finish_left:  has_left + right -> left + right  rate 1
timed never:        2 * left -> 2 * left              rate 1
";

#[test]
fn the_table_tells_the_whole_story() {
    let expected = "\
net      2 places, 2 transitions, 4 arcs
chain    4 tangible markings (0 absorbing), 6 edges
classes  1 closed, 0 transient

most tokens in each place:
  up    3
  down  3

place invariants:
  up + down = 3

transition invariants:
  fail + repair

transitions that never fire: none

deadlocks: none
";
    let table = Desk::with(MACHINE).text("check", &["--set", "N=3"]);
    assert_eq!(table, expected);
}

#[test]
fn json_gives_a_deadlock_with_a_way_there() {
    let desk = Desk::with(LOCKS);
    let document = desk.json("check", &[]);
    assert_eq!(document["states"], desk.json("solve", &[])["states"]);
    assert_eq!(
        document["net"],
        json!({"places": 4, "transitions": 4, "arcs": 10})
    );
    assert_eq!(document["bounds"]["has_left"], 1);
    let first = json!({"weights": {"left": 1, "has_left": 1}, "sum": 1});
    assert_eq!(document["invariants"]["places"][0], first);
    assert_eq!(document["dead_transitions"], json!(["never"]));
    assert_eq!(document["dead_markings"], 1);
    let deadlock = &document["deadlocks"][0];
    assert_eq!(deadlock["marking"], json!({"has_left": 1, "has_right": 1}));
    assert_eq!(deadlock["firings"].as_array().unwrap().len(), 2);
}

#[test]
fn a_halt_is_told_from_a_deadlock() {
    let desk = Desk::with("place p = 5  place q  timed t: p -> 2 * q rate 1  halt when #p == 2");
    let table = desk.text("check", &[]);
    assert_has(&table, "  2 * p + q = 10\n");
    assert!(
        table.ends_with("  {p: 2, q: 6} (halted)\n    after 3 firings: t (3 times)\n"),
        "{table}"
    );
    let csv = desk.text("check", &["--format", "csv"]);
    assert!(csv.starts_with("fact,name,value\nnet,places,2\n"), "{csv}");
    assert!(
        csv.ends_with("halt,\"{p: 2, q: 6}\",\"t, t, t\"\n"),
        "{csv}"
    );
}

#[test]
fn a_basis_that_was_not_computed_is_not_passed_off_as_empty() {
    let desk = Desk::with(
        "for i in 0..9 { place p[i] }
         for i in 0..8 { timed t[i]: p[i] -> 1000000 * p[i + 1] rate 1 }",
    );
    assert_has(
        &desk.text("check", &[]),
        "place invariants: not computed, because",
    );
    let invariants = &desk.json("check", &[])["invariants"];
    assert_eq!(invariants["places"], Value::Null);
    assert_eq!(keys(&invariants["not_computed"]), ["places"]);
    assert_eq!(invariants["transitions"], json!([]));
}

#[test]
fn an_untimed_net_can_be_checked() {
    let document = Desk::with(UNTIMED).json("check", &[]);
    assert_eq!(document["states"]["tangible"], 2);
}

#[test]
fn an_unbounded_net_is_a_limit() {
    Desk::with("place heap  timed t: none -> heap rate 1").refuses("check", &[], 3, "heap");
}

#[test]
fn a_delay_is_checked_with_a_warning_and_named_by_solve() {
    let desk = Desk::with(
        "place p = 1 timed wait: p -> none delay deterministic(2) measure m = at(1, #p)",
    );
    for (command, status, part) in [
        ("check", 0, "that the timing rules out"),
        ("solve", 2, "`wait` (deterministic)"),
    ] {
        let [_, said] = desk.ends(command, &[], status);
        assert_has(&said, part);
    }
}
