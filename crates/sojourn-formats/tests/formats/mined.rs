//! The PNML of ProM and pm4py.

use sojourn_formats::Assumption;
use sojourn_net::{Expr, Timing};

use crate::support::{PROM, assuming, lines, read, reads_as, refuses, says};

fn as_pm4py(text: &str) -> String {
    text.replace("ptnet", "pnmlcoremodel")
}

fn with_delay(family: &str, parameters: &str) -> String {
    PROM.replace("EXPONENTIAL", family)
        .replace("4.0", parameters)
}

fn with_policy(text: &str, policy: &str) -> String {
    let property = format!("<property key='executionPolicy'>{policy}</property>");
    let tool = format!("<toolspecific tool='StochasticPetriNet'>{property}</toolspecific><page");
    text.replace("<page", &tool)
}

#[test]
fn the_whole_dialect_is_read() {
    let expected = [
        "new = 1",
        "geprüft = 0",
        "log = 0",
        "assess claim: new -> geprüft rate Div(1, 4)",
        "reopen: geprüft + #log*log -> new weight 0.25 priority 2",
    ];
    reads_as(PROM, &expected);
    reads_as(&PROM.replace("0.25", "0,25"), &expected);
    reads_as(&PROM.replace("PetriNet", "PetriNets"), &expected);
    for (start, end) in [("<page", "</net"), ("<net", "</pnml")] {
        let fragment = PROM.find(start).unwrap()..PROM.find(end).unwrap();
        reads_as(&PROM[fragment], &expected);
    }
}

#[test]
fn an_exponential_follows_the_writing_tool_or_the_user() {
    let (mean, rate) = ("rate Div(1, 4)", "rate 4");
    let pm4py = as_pm4py(PROM);
    says(PROM, &[], mean, &["--assume exponential-rate"]);
    says(&pm4py, &[], rate, &["--assume exponential-mean"]);
    let saved_by_prom = with_policy(&pm4py, "race (resampling)");
    says(&saved_by_prom, &[], mean, &["taken as its mean"]);
    says(PROM, &[Assumption::ExponentialRate], rate, &[]);
    says(&pm4py, &[Assumption::ExponentialMean], mean, &[]);
}

#[test]
fn parameters_are_converted() {
    let cases: [(_, _, _, _, &[f64]); 11] = [
        (false, "DETERMINISTIC", "3", "deterministic", &[3.0]),
        (false, "UNIFORM", "2;6", "uniform", &[2.0, 6.0]),
        (true, "UNIFORM", "2;6", "uniform", &[2.0, 8.0]),
        (false, "UNIFORM", "-1;6", "UNIFORM(-1;6)", &[]),
        (false, "GAMMA", "3; 4", "gamma", &[3.0, 0.25]),
        (true, "GAMMA", "3;0;4", "gamma", &[3.0, 0.25]),
        (true, "GAMMA", "3;1;4", "GAMMA(3;1;4)", &[]),
        (false, "LOGNORMAL", "-1;2", "lognormal", &[-1.0, 2.0]),
        (true, "LOGNORMAL", "2;0;1", "lognormal", &[0.0, 2.0]),
        (false, "WEIBULL", "2;5", "weibull", &[2.0, 5.0]),
        (false, "NORMAL", "9;2", "NORMAL(9;2)", &[]),
    ];
    for (pm4py, family, written, name, numbers) in cases {
        let text = with_delay(family, written);
        let net = read(&if pm4py { as_pm4py(&text) } else { text }).unwrap();
        let Timing::Delayed { law, parameters } = &net.transitions.raw[0].timing else {
            panic!("{family} is no delay");
        };
        let numbers: Vec<_> = numbers.iter().copied().map(Expr::Number).collect();
        assert_eq!((law.name(), parameters), (name, &numbers));
    }
}

#[test]
fn a_transition_without_a_distribution_is_untimed() {
    let text = with_delay("UNDEFINED", "");
    says(&text, &[], "new -> geprüft", &["untimed"]);
}

#[test]
fn bad_parameters_are_refused() {
    for (family, written, cause) in [
        ("EXPONENTIAL", "0", "above 0"),
        ("EXPONENTIAL", "NaN", "finite"),
        ("EXPONENTIAL", "1;2", "one number"),
        ("EXPONENTIAL", "1,500", "two things"),
        ("EXPONENTIAL", "", "no `distributionParameters`"),
        ("UNIFORM", "1", "two numbers"),
    ] {
        refuses(&with_delay(family, written), &["m:1", cause]);
    }
}

#[test]
fn a_policy_other_than_the_race_is_not_passed_over() {
    let text = with_policy(PROM, "global preselection");
    refuses(&text, &["preselection", "--assume race"]);
    let chosen = [Assumption::Race, Assumption::ExponentialMean];
    assert_eq!(assuming(&text, &chosen).unwrap().warnings(), [""; 0]);
    let aged = with_policy(&with_delay("DETERMINISTIC", "3"), "race (age memory)");
    says(&aged, &[], "delay deterministic", &["enabling memory"]);
}

#[test]
fn a_net_with_no_token_has_its_sources_marked() {
    let net = |initial: &str| {
        let places =
            format!("<place id='in'>{initial}</place><place id='alone'/><place id='out'/>");
        let arcs = "<arc id='1' source='in' target='t'/><arc id='2' source='t' target='out'/>";
        let transition = transition("t", "DETERMINISTIC", 1, 0);
        format!("<net id='n'>{places}{transition}{arcs}</net>")
    };
    let tokens = |count: u32| format!("<initialMarking><text>{count}</text></initialMarking>");
    for initial in [String::new(), tokens(0)] {
        let text = net(&initial);
        let warning = "each source place gets a token: `in`, `alone`";
        says(&text, &[], "in = 1", &[warning]);
        assert_eq!(lines(&read(&text).unwrap())[1..3], ["alone = 1", "out = 0"]);
    }
    says(&net(&tokens(2)), &[], "alone = 0", &[]);
}

fn transition(name: &str, family: &str, weight: u32, priority: u32) -> String {
    format!(
        "<transition id='{name}'><toolspecific tool='StochasticPetriNet'>\
         <property key='distributionType'>{family}</property>\
         <property key='distributionParameters'>2</property>\
         <property key='weight'>{weight}</property><property key='priority'>{priority}</property>\
         </toolspecific></transition>"
    )
}

#[test]
fn only_immediate_transitions_have_priorities_and_weights_alone_are_rates() {
    let net = |a, b| {
        let (a, b) = (transition("a", a, 3, 1), transition("b", b, 5, 4));
        format!("<net id='n'>{a}{b}</net>")
    };
    let timed = net("DETERMINISTIC", "DETERMINISTIC");
    let delayed = |name| format!("{name}: none -> none delay deterministic");
    reads_as(&timed, &[&delayed("a"), &delayed("b")]);
    let warning = "priorities of timed transitions are ignored";
    says(&timed, &[], "b:", &[warning]);
    let mixed = net("DETERMINISTIC", "IMMEDIATE");
    says(&mixed, &[], "b: none -> none weight 5 priority 4", &[]);
    let weighted = net("IMMEDIATE", "IMMEDIATE");
    let prioritised = "b: none -> none rate 5 priority 4";
    reads_as(&weighted, &["a: none -> none rate 3", prioritised]);
    says(&weighted, &[], "rate 3", &["mean nothing"]);
}
