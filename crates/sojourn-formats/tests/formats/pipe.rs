//! PIPE's stochastic dialect of PNML.

use sojourn_formats::Source;

use crate::support::{PIPE, lines, reads_as, refuses, says};

const FAIL_RATE: &str = "0.5*#(upnow)/cap(P1)";
const FLUSH: &str = "Default,#(P1,Default)";

/// Checks one line of the fixture after `edits`, and its one warning, if any.
#[track_caller]
fn edited(edits: &[(&str, &str)], line: &str, warning: Option<&str>) {
    let edit = |text: String, &(old, new)| text.replacen(old, new, 1);
    let text = edits.iter().fold(PIPE.to_owned(), edit);
    says(&text, &[], line, warning.as_slice());
}

#[test]
fn the_whole_dialect_is_read() {
    let expected = [
        "Param mend = 0.2",
        "Param N = 3",
        "Up Now = N",
        "réparé = 1 capacity 2",
        "fail: Up Now -> réparé rate Div(Mul(0.5, #Up Now), 2)",
        "in: réparé -> Up Now rate mend",
        "2: #réparé*réparé -> none weight 0.25 inhibit Up Now priority 3",
    ];
    reads_as(PIPE, &expected);
    assert_eq!(Source::parse("m", PIPE).unwrap().warnings(), [""; 0]);
}

#[test]
fn parameters_and_added_measures_work_as_in_any_model() {
    let mut source = Source::parse("m", PIPE).unwrap();
    let measure = r#"m = steady(#"Up Now" + fires("in") + fires("2") * mend)"#;
    source.add_measures("--measure", measure).unwrap();
    let lines = lines(&source.instantiate(&[("N".to_owned(), 5.0)]).unwrap());
    assert_eq!(lines[1], "Param N = 5");
    let measure = "measure m = steady(Add(#Up Now, fires(in), Mul(fires(2), mend)))";
    assert_eq!(lines[7], measure);
}

#[test]
fn expressions() {
    edited(&[("2.0E-1", "#(P0)")], "Let mend = #Up Now", None);
    let spaced = (FAIL_RATE, "ceil(#( P0 @ Default ))");
    edited(&[spaced], "Ceil(#Up Now)", None);
    let renamed = [("Up Now", "up (1,2)"), ("upnow", "up (1,2)")];
    edited(&renamed, "#up (1,2)", None);
    edited(&[(FAIL_RATE, "cap(P0)")], "rate 0", Some("no capacity"));
    edited(&[(FAIL_RATE, "0,125")], "rate 0.125", Some("decimal comma"));
    edited(&[(FLUSH, "Red,0,Default,2")], "2: 2*réparé", None);
}

#[test]
fn defaults_are_reported() {
    let timed = "<timed><value>true</value></timed>";
    edited(&[(timed, "")], "2) priority 7", Some("immediate"));
    edited(&[(FAIL_RATE, "")], "réparé rate 1", Some("no rate"));
    edited(&[(FLUSH, "")], "2: réparé -> ", Some("weight 1"));
}

#[test]
fn where_versions_differ_the_choice_is_reported() {
    let five = (" type=\"P/T net\"", "");
    let half = (FLUSH, "Default,#(P1)/2");
    let nearest = "Floor(Add(Div(#réparé, 2), 0.5))*";
    edited(&[half], nearest, Some("nearest, as"));
    edited(&[half, five], "Floor(Div(#réparé, 2))*", Some("down, as"));

    let infinite = ("Server><value>false", "Server><value>true");
    let warning = Some("PIPE 4.3 ignores the rate");
    edited(&[infinite], "servers inf", warning);
    edited(&[infinite, (FAIL_RATE, "1.0")], "rate 1 servers inf", None);

    let heavy = ("<value/>", "<value>Default,2</value>");
    edited(&[heavy], "inhibit Up Now", Some("one token inhibits"));
    let storm = ("inhibitor", "inhibition");
    edited(&[heavy, storm], "inhibit 2*Up Now", None);

    let immediate = [("<value>true", "<value>false"), ("<value>7", "<value>")];
    edited(&immediate, "fail: ", Some("given 1"));
    let in_five = [immediate[0], immediate[1], five];
    edited(&in_five, "priority 0", Some("given 0"));
}

#[test]
fn faults_are_refused_with_their_line() {
    for (old, new, line, cause) in [
        (FLUSH, "Default,1,Red,1", "m:42:", "coloured"),
        (FLUSH, "#(P1,Red)", "m:42:", "coloured"),
        (FLUSH, "1,5", "m:42:", "not `1,5`"),
        (FLUSH, "Default,1,5", "m:42:", "not `Default,1,5`"),
        (FLUSH, "Default,1.5", "m:42:", "whole number"),
        (FAIL_RATE, "1,500", "m:20:", "two things"),
        (FAIL_RATE, "#(Up Nwo)", "m:20:", "did you mean `Up Now`"),
        (FAIL_RATE, "#(P0", "m:20:", "`)`"),
        (FAIL_RATE, "2 3", "m:20:", "in `2 3`"),
        (FAIL_RATE, "NaN", "m:20:", "unknown name"),
        ("<value>true", "<value>yes", "m:21:", "`true` or `false`"),
        ("Definition=\"d1", "Definition=\"d2", "m:29:", "`d2`"),
    ] {
        refuses(&PIPE.replacen(old, new, 1), &[line, cause]);
    }
}

#[test]
fn a_nondeterministic_choice_from_storm_is_refused() {
    let text = "<pnml><net><transition id='t'><rate><value>0</value></rate>
        <timed><value>false</value></timed></transition></net></pnml>";
    refuses(text, &["`t`", "nondeterministic"]);
}
