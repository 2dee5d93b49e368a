//! The calls of CSPL, against closed forms.

use sojourn_spnp::out::{NetCounts, Quantity, Record};

use crate::{Console, assert_none, figures, instantiate, is_close, run};

/// `machine()` fails at rate 1 and is repaired at rate 4; `decay()` loses two tokens, each at rate 2.
const PARTS: &str = r#"#include "user.h"
double p() { return mark("p"); } double q() { return mark("q"); } double one() { return 1; }
int all() { return mark("p"); } int two() { return 2; }
void move(char *t, char *from, char *to) { iarc(t, from); oarc(t, to); }
void places(int n) { place("p"); init("p", n); place("q"); }
void repair() { rateval("back", 4); move("back", "q", "p"); }
void failure() { places(1); rateval("t", 1); move("t", "p", "q"); }
void machine() { failure(); repair(); }
void decay() { places(2); ratedep("t", 2, "p"); move("t", "p", "q"); }
void choice() { places(2); place("c"); init("c", 1); imm("x"); move("x", "c", "q"); imm("y"); iarc("y", "c"); }
void steady(double (*f)()) { solve(INFINITY); pr_expected("f", f); }
"#;

fn model(definitions: &str, net: &str, last: &str) -> String {
    format!("{PARTS}{definitions}\nvoid net() {{ {net} }}\nvoid ac_final() {{ {last} }}")
}

fn unless_gives(text: &str, wanted: &[f64]) -> Option<String> {
    unless_set_gives(&[], text, &[], wanted)
}

fn answering(answers: &[&'static str]) -> Console {
    Console {
        answers: answers.to_vec().into(),
        ..Console::default()
    }
}

fn unless_set_gives(
    answers: &[&'static str],
    text: &str,
    settings: &[(&str, f64)],
    wanted: &[f64],
) -> Option<String> {
    let console = answering(answers);
    let found = console.run(text, settings).map(|records| figures(&records));
    let is_right = found.as_ref().is_ok_and(|found| {
        found.len() == wanted.len() && found.iter().zip(wanted).all(|(&a, &b)| is_close(a, b))
    });
    let text = text.trim_start_matches(PARTS);
    (!is_right).then(|| format!("{text}\n{settings:?}: {found:?}, not {wanted:?}"))
}

fn warnings(text: &str) -> Vec<String> {
    let console = Console::default();
    console.run(text, &[]).unwrap();
    console.warnings.into_inner().unwrap()
}

/// Each row has definitions, the bodies of `net()` and `ac_final()`, and the figures.
fn check(cases: &[(&str, &str, &str, &[f64])]) {
    assert_none(cases.iter().filter_map(|(definitions, net, last, wanted)| {
        unless_gives(&model(definitions, net, last), wanted)
    }));
}

#[test]
#[rustfmt::skip]
fn building_a_net() {
    check(&[
        ("", "machine();", "steady(p);", &[0.8]),
        // The weights of 2, 1 and 0 tokens are 16, 8 and 2.
        ("", r#"places(2); ratedep("t", 1, "p"); move("t", "p", "q"); repair();"#, "steady(p);", &[40.0 / 26.0]),
        ("", r#"places(2); ratefun("t", p); move("t", "p", "q"); repair();"#, "steady(p);", &[40.0 / 26.0]),
        ("", r#"choice(); probval("x", 3); probval("y", 1);"#, "steady(q);", &[0.75]),
        ("", r#"choice(); probdep("x", 2, "p");"#, "steady(q);", &[0.8]),
        ("", r#"choice(); probfun("x", p);"#, "steady(q);", &[2.0 / 3.0]),
        ("", r#"choice(); priority("x", 2); priority("y", 1);"#, "steady(q);", &[1.0]),
        ("", r#"places(5); rateval("t", 1); miarc("t", "p", 2); moarc("t", "q", 3);"#, "steady(p); steady(q);", &[1.0, 6.0]),
        ("", r#"places(3); rateval("t", 1); viarc("t", "p", all); voarc("t", "q", all);"#, "steady(p); steady(q);", &[0.0, 3.0]),
        ("", r#"decay(); harc("t", "q");"#, "steady(q);", &[1.0]),
        ("", r#"places(5); rateval("t", 1); move("t", "p", "q"); mharc("t", "q", 3);"#, "steady(q);", &[3.0]),
        ("", r#"places(5); rateval("t", 1); move("t", "p", "q"); vharc("t", "q", two);"#, "steady(q);", &[2.0]),
        (r#"int g() { return mark("p") > 1; }"#, r#"decay(); guard("t", g);"#, "steady(p);", &[1.0]),
        (r#"int g() { return !enabled("t"); }"#, r#"decay(); repair(); guard("back", g);"#, "steady(p);", &[2.0 / 3.0]),
        ("", "machine(); halting_condition(all);", "steady(q);", &[1.0]),
        ("void options() { fopt(FOP_ABS_RET_M0, 3.0); }", "failure();", "steady(p);", &[0.75]),
        ("void options() { iopt(IOP_SSMETHOD, VAL_GASEI); iopt(IOP_ITERATIONS, 1); fopt(FOP_PRECISION, 0.1); }", "machine();", "steady(p);", &[0.8]),
    ]);
}

#[test]
#[rustfmt::skip]
fn measures() {
    let at = |t: f64| 0.8 + 0.2 * (-5.0 * t).exp();
    let integral = 0.4 + 0.04 * (1.0 - (-2.5_f64).exp());
    check(&[
        ("", "machine();", r#"solve(1); pr_expected("", p); steady(p); solve(0.1); pr_value("", expected(p)); solve(0); pr_expected("", p);"#, &[at(1.0), 0.8, at(0.1), 1.0]),
        ("", "machine();", r#"solve(0.5); pr_cum_expected("", p); pr_value("", cum_expected(p));"#, &[integral, integral]),
        ("", "machine();", r#"solve(0.5); pr_time_avg_expected("", p); pr_value("", time_avg_expected(p));"#, &[2.0 * integral, 2.0 * integral]),
        ("", "decay();", r#"solve(1); pr_mtta(""); pr_value("", mtta());"#, &[0.75, 0.75]),
        ("", "decay();", r#"solve(INFINITY); pr_cum_abs("", p); pr_value("", cum_abs(one)); pr_cum_expected("", p);"#, &[1.0, 0.75, 1.0]),
        (r#"double r() { return rate("back"); } double e() { return enabled("back"); }"#, "machine();", "steady(r); steady(e);", &[0.8, 0.2]),
    ]);
}

#[test]
#[rustfmt::skip]
fn changes_between_calls() {
    let rate = "double x = 1; double f() { return x; }";
    check(&[
        (rate, r#"places(1); ratefun("t", f); move("t", "p", "q"); repair();"#, "steady(p); x = 4; steady(p);", &[0.8, 0.5]),
        (rate, "machine();", r#"steady(f); x = 7; pr_expected("", f);"#, &[1.0, 7.0]),
        // `rateval` and `bind` copy their number.
        (rate, r#"places(1); rateval("t", x); move("t", "p", "q"); repair();"#, "x = 4; steady(p);", &[0.8]),
        (rate, r#"machine(); parm("l"); useparm("t", "l");"#, r#"bind("l", x); x = 4; steady(p); bind("l", x); steady(p);"#, &[0.8, 0.5]),
        // Only a `bind` makes a solve build the graph again.
        (r#"void ac_init() { pr_value("", -1); } void ac_reach() { pr_value("", -2); }"#, r#"machine(); parm("l"); useparm("t", "l"); bind("l", 1);"#,
            r#"steady(p); steady(q); bind("l", 4); steady(p);"#, &[-1.0, -2.0, 0.8, 0.2, -2.0, 0.5]),
    ]);
}

#[test]
fn assert_sees_every_marking() {
    let with = |test: &str| {
        let check = format!("int assert() {{ {test} }}");
        run(&model(&check, "decay();", "steady(p);"))
    };
    with("").unwrap();
    with(r#"return mark("p") + mark("q") == 2 && rate("t") == 2 * mark("p") ? RES_NOERR : RES_ERROR;"#).unwrap();
    let error = with(r#"return enabled("t") ? RES_NOERR : RES_ERROR;"#).unwrap_err();
    assert!(error.contains("assert"));
}

#[test]
fn information_blocks() {
    let last = r#"pr_net_info(); solve(INFINITY); pr_rg_info(); pr_mc_info(); pr_std_average(); pr_message("hello"); pr_expected("a: b ", p);"#;
    let records = run(&model("", r#"machine(); vharc("t", "q", two);"#, last)).unwrap();
    let counts = NetCounts {
        places: 2,
        immediate: 0,
        timed: 2,
        constant_arcs: [2, 2, 0],
        variable_arcs: [0, 0, 1],
    };
    assert_eq!(records[0], Record::Net(counts));
    assert_eq!(records[1], Record::Time(f64::INFINITY));
    let graph = Record::Graph {
        tangible: 2,
        vanishing: 0,
        edges: 2,
    };
    assert_eq!(records[2], graph);
    assert!(
        matches!(records[3], Record::Chain { states, entries, .. } if [states, entries] == [2, 2])
    );
    let Record::Averages(table) = &records[4] else {
        panic!("{records:?}")
    };
    let wanted = [
        ("p", 0.8, 0.8),
        ("q", 0.2, 0.2),
        ("t", 0.8, 0.8),
        ("back", 0.2, 0.8),
    ];
    assert_eq!((table.places.len(), table.transitions.len()), (2, 2));
    for (row, (name, probability, mean)) in
        table.places.iter().chain(&table.transitions).zip(wanted)
    {
        assert_eq!(row.name, name);
        assert!(is_close(row.probability.value, probability), "{row:?}");
        assert!(is_close(row.mean.value, mean), "{row:?}");
    }
    assert_eq!(records[5], Record::Message("hello".to_owned()));
    assert!(
        matches!(&records[6], Record::Line { quantity: Quantity::Expected, label, .. } if label == "a: b ")
    );

    let records = run(&model("", "decay();", "solve(1); pr_std_cum_average();")).unwrap();
    let Some(Record::Averages(table)) = records.last() else {
        panic!("{records:?}")
    };
    assert!(table.cumulative && is_close(table.places[0].mean.value, 1.0 - (-2.0_f64).exp()));
}

#[test]
fn arrays_of_nodes() {
    let text = r#"double left() { return mark_1("p", 0) + 10 * mark_1("p", 1) + 100 * mark("p.2"); }
void net() {
  int i;
  place_1("p", 3); init_1("p", ALL, 1); trans_1("t", 2);
  for (i = 0; i < 2; i++) { rateval_1("t", i, i + 1.0); iarc_1_1("t", i, "p", i); }
  rateval("u", 3); iarc_0_1("u", "p", 2);
}
void ac_final() { solve(1); pr_expected("left", left); }"#;
    let wanted = (-1.0_f64).exp() + 10.0 * (-2.0_f64).exp() + 100.0 * (-3.0_f64).exp();
    assert_none(unless_gives(text, &[wanted]));
    let net = instantiate(text).unwrap();
    let names = net.places.iter().map(|place| &*place.name);
    assert!(names.eq(["p.0", "p.1", "p.2"]));
}

#[test]
fn older_spellings() {
    for (last, wanted) in [
        ("", 0.8),
        ("time_value(0.2);", 0.8 + 0.2 * (-1.0_f64).exp()),
    ] {
        let text = format!(
            r#"parameters() {{ iopt(IOP_METHOD, VAL_SSSOR); }}
enabling_type is_down() {{ return mark("p") == 0; }}
reward_type up() {{ return mark("p"); }}
net() {{
  place("p"); init("p", 1); trans("t"); trans("back"); rateval("t", 1.0); rateval("back", 4.0);
  iarc("t", "p"); oarc("back", "p"); enabling("back", is_down);
}}
ac_final() {{ {last} pr_expected("up", up); }}"#
        );
        assert_none(unless_gives(&text, &[wanted]));
    }
}

#[test]
fn settings_pin_values_and_skip_input() {
    let text = model(
        r#"int n; double x, speed[3] = {1, 2, 3}; void options() { n = input("n"); x = finput("x"); speed[2] = 5; }"#,
        r#"machine(); parm("l"); useparm("t", "l"); bind("l", 1);"#,
        r#"pr_value("", n); pr_value("", x); pr_value("", speed[2]); steady(p);"#,
    );
    let wanted = [3.0, 0.5, 5.0, 0.8];
    assert_none(unless_set_gives(&["3", "0.5"], &text, &[], &wanted));
    let settings = [("n", 7.0), ("speed[2]", 9.0), ("l", 4.0)];
    let wanted = [7.0, 0.5, 9.0, 0.5];
    assert_none(unless_set_gives(&["0.5"], &text, &settings, &wanted));
    for (setting, word) in [
        (("n", 0.5), "integer"),
        (("absent", 1.0), "no such parameter"),
    ] {
        let error = answering(&["3", "0.5"]).run(&text, &[setting]).unwrap_err();
        assert!(error.contains(word), "{error}");
    }
}

#[test]
fn a_simulated_model_that_leaves_cumulative_unset_gets_a_warning() {
    let given = |options: &str| {
        let options = format!("void options() {{ fopt(FOP_SIM_LENGTH, 1); {options} }}");
        let net = r#"places(1); rateval("t", 1); move("t", "p", "q");"#;
        let last = r#"pr_expected("up", p); pr_expected("again", p);"#;
        warnings(&model(&options, net, last))
    };
    let simulated = "iopt(IOP_SIMULATION, VAL_YES);";
    let unset = given(simulated);
    assert!(
        unset.len() == 1 && unset[0].contains("IOP_SIM_CUMULATIVE is not set"),
        "{unset:?}"
    );
    let declined = format!("{simulated} iopt(IOP_SIM_CUMULATIVE, VAL_NO);");
    assert_eq!([given(&declined), given("")].concat(), [""; 0]);
}

#[test]
fn a_request_for_simulation_is_simulated() {
    let options = "void options() { iopt(IOP_SIMULATION, VAL_YES); fopt(FOP_SIM_LENGTH, 30); fopt(FOP_SIM_CONFIDENCE, 0.9999); fopt(FOP_SIM_ERROR, 0.02); }";
    let net = r#"places(1); unifval("t", 0, 2); move("t", "p", "q"); detval("back", 0.25); move("back", "q", "p");"#;
    let last = r#"pr_expected("up", p); pr_std_average();"#;
    let records = run(&model(options, net, last)).unwrap();
    let [
        Record::Time(30.0),
        Record::Line { figure, .. },
        Record::Message(interval),
        Record::Averages(table),
        _,
    ] = &records[..]
    else {
        panic!("{records:?}")
    };
    assert!(interval.contains("confidence 0.9999"), "{interval}");
    for figure in [figure, &table.places[0].mean] {
        let error = figure.error.unwrap();
        assert!((1e-4..0.016).contains(&error), "{figure:?}");
        assert!((figure.value - 0.8).abs() <= error, "{figure:?}");
    }
}

#[test]
fn delays_have_their_means() {
    let laws = [
        ("detval(T, 2)", 2.0),
        ("unifval(T, 1, 2)", 1.5),
        ("erlval(T, 4, 3)", 0.75),
        ("weibval(T, 0.5, 2)", 0.5),
        ("gamval(T, 3, 2)", 1.5),
        ("lognval(T, -2, 2)", 1.0),
    ];
    assert_none(laws.into_iter().filter_map(|(call, mean)| {
        let net = format!(r#"places(1); {call}; move(T, "p", "q"); repair();"#);
        unless_gives(
            &model("#define T \"t\"", &net, "steady(p);"),
            &[mean / (mean + 0.25)],
        )
    }));
}

/// One token that leaves at the rate `mu`, and never comes back.
fn decay(rest: &str) -> String {
    let net = r#"double mu = 2; double left() { return mark("p"); } double speed() { return mu; }
        void net() { place("p"); init("p", 1); ratefun("t", speed); iarc("t", "p"); }"#;
    format!("{net}\n{rest}")
}

#[test]
fn results_are_about_the_net_that_was_solved() {
    let text = decay(
        r#"double flow() { return rate("t"); } double interpreted() { return (float)rate("t"); }
        void ac_final() { solve(1); mu = 4; pr_expected("", flow); pr_expected("", interpreted); pr_mtta(""); pr_expected("", left); }"#,
    );
    let left = (-2.0_f64).exp();
    assert_none(unless_gives(&text, &[2.0 * left, 2.0 * left, 0.5, left]));
}

#[test]
fn a_write_that_is_lost_gets_a_warning() {
    for count in ["mu = mark(\"p\");", "for (mu = 0; mu < mark(\"p\"); mu++);"] {
        let text = decay(&format!(
            r#"int note() {{ {count} return 1; }} void ac_final() {{ guard("t", note); solve(1); }}"#
        ));
        let warned = warnings(&text).concat();
        assert!(warned.contains("`mu` is written"), "{count}");
    }
}

#[test]
fn a_pinned_loop_counter_is_an_error() {
    let text = decay("void ac_final() { for (mu = 1; mu < 3; mu += 1) solve(1); }");
    let error = Console::default().run(&text, &[("mu", 2.0)]).unwrap_err();
    assert!(error.contains("`mu` is pinned"), "{error}");
}
