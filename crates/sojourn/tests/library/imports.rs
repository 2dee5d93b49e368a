//! What the library does with the measures and the missing timing of other tools' files.

use super::*;

/// `lit` holds the token for 3/4 of the time.
fn project(language: &str, name: &str) -> Model {
    model(&format!(
        "<project><gspn name='lamp'><nodes><place name='lit' marking='1'/><place name='dark'/>\
         <transition name='burn' type='EXP' delay='1'/><transition name='swap' type='EXP' delay='3'/>\
         </nodes><edges><arc tail='lit' head='burn' kind='INPUT'/><arc tail='burn' head='dark' kind='OUTPUT'/>\
         <arc tail='dark' head='swap' kind='INPUT'/><arc tail='swap' head='lit' kind='OUTPUT'/></edges></gspn>\
         <measures gspn-name='lamp'><formulas><formula comment='{name}' expr='2 P{{#lit == 1}}' \
         language='{language}'/></formulas></measures></project>"
    ))
}

fn names(solution: &Solution) -> Vec<&str> {
    solution.measures.iter().map(|m| &*m.name).collect()
}

#[test]
fn the_standard_measures_stand_beside_a_performance_index() {
    let with = |measures: &str| {
        let mut lamp = project("PERFORMANCE_INDEX", "light");
        lamp.add_measures(measures).unwrap();
        solved(&lamp)
    };
    let plain = solved(&project("PERFORMANCE_INDEX", "light"));
    assert_eq!(names(&plain).len(), 7);
    assert_value(&plain, "light", 1.5);
    assert_value(&plain, "tokens(lit)", 0.75);
    assert_eq!(names(&with("half = light / 2")), ["light", "half"]);
    let replaced = with("light = steady(#dark)");
    assert_eq!(names(&replaced), ["light"]);
    assert_value(&replaced, "light", 0.25);

    let taken = solved(&project("PERFORMANCE_INDEX", "tokens(lit)"));
    assert_eq!(names(&taken).len(), 6);
    assert_value(&taken, "tokens(lit)", 1.5);
    assert_eq!(names(&solved(&project("PERF", "light"))), ["light"]);
}

/// A token goes from `a` to `b`, and perhaps back.
fn all_immediate(returns: bool) -> Model {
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
    model(&format!(
        "<pnml><net id='n' type='P/T net'><place id='a'><initialMarking><value>1</value></initialMarking>\
         </place><place id='b'/>{}{back}</net></pnml>",
        step("go", 1, "a", "b")
    ))
}

#[test]
fn a_pipe_net_that_is_all_immediate_takes_a_default_rate() {
    let (mut cycle, mut line) = (all_immediate(true), all_immediate(false));
    let (options, heard) = listening();
    assert_eq!(
        cycle.solve(&options).unwrap_err().kind(),
        ErrorKind::Invalid
    );
    assert!(heard().contains("--default-rate"));
    cycle.set_default_rate(4.0).unwrap();
    assert_value(&solved(&cycle), "throughput(go)", 2.0);
    line.add_measures("m = at(1, #b)").unwrap();
    assert_value(&solved(&line), "m", 1.0);
    line.set_default_rate(1.0).unwrap();
    assert_value(&solved(&line), "m", 1.0 - (-1.0_f64).exp());
}

#[test]
fn a_pipe_net_in_which_no_time_could_pass_is_checked_as_untimed() {
    let check = |returns| all_immediate(returns).check(&Options::default());
    let states = |returns| check(returns).unwrap().states;
    assert_eq!(states(true).tangible, 2);
    assert_eq!(states(false).tangible, 1);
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
        let net = model(&format!(
            "param x = {x} place p = 1 timed t: p -> p rate 5 + {function}(x * #p)
             measure m = derivative(steady(fires(t)), x)"
        ));
        assert_value(&solved(&net), "m", slope);
    }
}
