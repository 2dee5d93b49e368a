//! What the commands do with the measures and the missing timing of other tools' files.

use super::oris::run;
use super::*;

/// `lit` holds the token for 3/4 of the time.
fn project(language: &str, name: &str) -> Desk {
    Desk::with(&format!(
        "<project><gspn name='lamp'><nodes><place name='lit' marking='1'/><place name='dark'/>\
         <transition name='burn' type='EXP' delay='1'/><transition name='swap' type='EXP' delay='3'/>\
         </nodes><edges><arc tail='lit' head='burn' kind='INPUT'/><arc tail='burn' head='dark' kind='OUTPUT'/>\
         <arc tail='dark' head='swap' kind='INPUT'/><arc tail='swap' head='lit' kind='OUTPUT'/></edges></gspn>\
         <measures gspn-name='lamp'><formulas><formula comment='{name}' expr='2 P{{#lit == 1}}' \
         language='{language}'/></formulas></measures></project>"
    ))
}

fn names(document: &Value) -> Vec<&str> {
    keys(&document["measures"])
}

#[test]
fn the_standard_measures_stand_beside_a_performance_index() {
    let desk = project("PERFORMANCE_INDEX", "light");
    let solved = desk.json("solve", &[]);
    assert_eq!(names(&solved).len(), 7);
    assert_value(&solved, "light", 1.5);
    assert_value(&solved, "tokens(lit)", 0.75);
    let added = desk.json("solve", &["--measure", "half = light / 2"]);
    assert_eq!(names(&added), ["light", "half"]);
    let replaced = desk.json("solve", &["--measure", "light = steady(#dark)"]);
    assert_eq!(names(&replaced), ["light"]);
    assert_value(&replaced, "light", 0.25);

    let solved = project("PERFORMANCE_INDEX", "tokens(lit)").json("solve", &[]);
    assert_eq!(names(&solved).len(), 6);
    assert_value(&solved, "tokens(lit)", 1.5);
    assert_eq!(
        names(&project("PERF", "light").json("solve", &[])),
        ["light"]
    );
}

/// A token goes from `a` to `b`, and perhaps back.
fn all_immediate(returns: bool) -> Desk {
    let step = |name, weight, from, to| {
        format!(
            "<transition id='{name}'><rate><value>{weight}</value></rate><timed><value>false</value></timed>\
             </transition><arc id='{name}1' source='{from}' target='{name}'/>\
             <arc id='{name}2' source='{name}' target='{to}'/>"
        )
    };
    let back = if returns {
        step("back", 3, "b", "a")
    } else {
        String::new()
    };
    Desk::with(&format!(
        "<pnml><net id='n' type='P/T net'><place id='a'><initialMarking><value>1</value></initialMarking>\
         </place><place id='b'/>{}{back}</net></pnml>",
        step("go", 1, "a", "b")
    ))
}

#[test]
fn a_pipe_net_that_is_all_immediate_takes_a_default_rate() {
    let (cycle, line) = (all_immediate(true), all_immediate(false));
    let timed = cycle.json("solve", &["--default-rate", "4"]);
    assert_value(&timed, "throughput(go)", 2.0);
    cycle.refuses("solve", &[], 2, "--default-rate");
    let at_once = ["--measure", "m = at(1, #b)"];
    assert_value(&run(&line, "solve", &at_once), "m", 1.0);
    let timed = line.json("solve", &[&at_once[..], &["--default-rate", "1"]].concat());
    assert_value(&timed, "m", 1.0 - (-1.0_f64).exp());
}

#[test]
fn a_pipe_net_in_which_no_time_could_pass_is_checked_as_untimed() {
    let states = |returns| run(&all_immediate(returns), "check", &[])["states"].clone();
    assert_eq!(states(true)["tangible"], 2);
    assert_eq!(states(false)["tangible"], 1);
}

#[test]
fn the_functions_of_other_tools_have_derivatives() {
    let x = 0.3_f64;
    let root = (1.0 - x * x).sqrt();
    for (function, slope) in [
        ("log10", 1.0 / (x * 10.0_f64.ln())),
        ("sin", x.cos()),
        ("cos", -x.sin()),
        ("tan", x.cos().powi(-2)),
        ("asin", 1.0 / root),
        ("acos", -1.0 / root),
        ("atan", 1.0 / (1.0 + x * x)),
    ] {
        let desk = Desk::with(&format!(
            "param x = {x} place p = 1 timed t: p -> p rate 5 + {function}(x * #p)
             measure m = derivative(steady(fires(t)), x)"
        ));
        assert_value(&desk.json("solve", &[]), "m", slope);
    }
}
