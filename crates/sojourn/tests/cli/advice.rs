//! A refusal advises only what applies to the net and to the flags that were given.

use super::Desk;

const QUEUE: &str = "param load = 0.8 param start = 0 place queue = start
    timed arrive: none -> queue rate load
    timed serve: queue -> none rate 1
    measure busy = steady(#queue > 0)";

/// What a run that fails writes to standard error.
fn refusal(model: &str, command: &str, flags: &[&str]) -> String {
    let output = Desk::with(model).command(command, flags).output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[track_caller]
fn advises(message: &str, wanted: &str, unwanted: &[&str]) {
    let has_unwanted = unwanted.iter().any(|words| message.contains(words));
    assert!(message.contains(wanted) && !has_unwanted, "{message}");
}

#[test]
fn another_start_is_advised_only_if_the_proof_then_holds() {
    let truncated = |setting| {
        let flags = ["--truncate", "--max-states", "500", "--set", setting];
        refusal(QUEUE, "solve", &flags)
    };
    advises(&truncated("start=5"), "starts in {no tokens}", &[]);
    advises(&truncated("load=1.5"), "simulate", &["start", "--only"]);
}

#[test]
fn only_a_flag_that_was_given_is_to_be_left_out() {
    let job = "m = completion_cdf(1, weibull(2, 1), #queue < 3)";
    let bounded = QUEUE.replace("= start", "capacity 4");
    for (given, other) in [("--truncate", "--certify"), ("--certify", "--truncate")] {
        let message = refusal(&bounded, "solve", &["--measure", job, "--only", "m", given]);
        advises(&message, &format!("leave out {given}"), &[other]);
    }
    let message = refusal(QUEUE, "solve", &["--tolerance", "1e-3"]);
    advises(&message, "--truncate bounds", &["--tolerance"]);
}

#[test]
fn a_template_that_is_set_gets_no_warning() {
    let desk = Desk::with(
        r#"<project name="p" version="121"><gspn name="n"><nodes>
           <template name="K" type="INTEGER" last-binding="2" x="1" y="1"/>
           <place name="p" marking="K" x="2" y="2"/></nodes><edges/></gspn></project>"#,
    );
    let warnings = desk.command("solve", &[]).output().unwrap().stderr;
    advises(&String::from_utf8(warnings).unwrap(), "unless --set", &[]);
    desk.text("solve", &["--set", "K=3"]);
    desk.text("sweep", &["--set", "K=1..2"]);
}
