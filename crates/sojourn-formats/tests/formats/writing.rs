//! The writers: what they write reads back as the same net, or is refused.

use sojourn_formats::{Source, write};
use sojourn_net::{CompiledNet, Law, Net, Point, Timing};

use crate::support::{fails, lines, read, refuses};

/// As the first release wrote it. Never write it again: every release must open it.
const VERSION_1: &str = include_str!("fixtures/sojourn_version_1.pnml");

fn srn(text: &str) -> String {
    write::srn(&read(text).unwrap()).unwrap().text
}

fn pnml(net: &Net) -> String {
    let compiled = CompiledNet::new(net.clone()).unwrap();
    write::pnml(&compiled).unwrap().text
}

fn pnpro(text: &str) -> String {
    let compiled = CompiledNet::new(read(text).unwrap()).unwrap();
    write::pnpro(&compiled).unwrap().text
}

#[test]
fn brackets_stay_only_where_they_mean_something() {
    for expression in [
        "1 - (2 - 3) - 4 + (5 + 6)",
        "1 / (2 * 3) * 4 % 5",
        "(-2) ^ 2 + -2 ^ -1 * (2 ^ 3) ^ 4",
        "not (#p or #p) and (not #p) == (1 < 2)",
        "(if #p then 1 else 2) + 0.30000000000000004 * 1e-7",
        "if #p then (if #p > 1 then 1 else 2) else if #p then 3 else min(inf, 4)",
    ] {
        let model = format!("let x = {expression}\n\nplace p\n").replace("+ -2", "- 2");
        assert_eq!(srn(&model), model);
    }
    let bracketed = "let x = ((1 * 2)) + (3 / 4)";
    assert_eq!(srn(bracketed), "let x = 1 * 2 + 3 / 4\n");
}

#[test]
fn a_parameter_that_shaped_the_net_cannot_be_set() {
    let written = srn(
        "param base = 1  param n = base + 1  param pick = 1  param on = 0
        param off = 0  param speed = 2  let last = n
        for i in 1..last { place p[i] }
        timed t: p[pick] -> none rate if on then 1 else speed when off and #p[2] > speed",
    );
    let source = Source::parse("back", &written).unwrap();
    let settable = |name: &&str| source.instantiate(&[(name.to_string(), 1.0)]).is_ok();
    let names = ["base", "n", "pick", "on", "off", "speed"].into_iter();
    assert_eq!(Vec::from_iter(names.filter(settable)), ["speed"]);
}

#[test]
fn any_name_survives() {
    let names = "rate|a b|a_b|a[1,2]|a[01]|x y[-3]|[1]|7|é|\"q\\|\\u{41}|a\nb\0\u{ffff}|\
                 </name>&'| pad |Min|A B";
    let names = Vec::from_iter(names.split('|'));
    let places = names.len();
    let mut net = read(&format!(
        "for i in 1..{places} {{ place p[i] = 1  timed t[i]: p[i] -> none rate #p[i] }}"
    ))
    .unwrap();
    for (index, name) in names.into_iter().enumerate() {
        net.places[index].name = name.to_owned();
        net.transitions[index].name = name.to_owned();
    }
    let (text, xml) = (write::srn(&net).unwrap().text, pnml(&net));
    assert_eq!(lines(&read(&text).unwrap()), lines(&net));
    assert_eq!(lines(&read(&xml).unwrap()), lines(&net));
    let plain = xml.split_once("<toolspecific").unwrap().0.to_owned() + "</net></pnml>";
    for other in [plain, pnpro(&text)] {
        assert_eq!(read(&other).unwrap().places.len(), places);
    }
}

#[test]
fn pnml_keeps_layout_and_the_timing_that_the_language_lacks() {
    let mut net =
        read("place p = 1  timed a: p -> p rate 1  timed b: p -> p delay uniform(1, 2)").unwrap();
    let at = |x, y| Point { x, y };
    net.places[0].position = Some(at(100.0, 50.5));
    net.transitions[0].position = Some(at(200.0, 60.0));
    net.transitions[1].position = Some(at(300.0, 70.0));
    net.transitions[0].outputs[0].bends = vec![at(150.0, 90.0)];
    let law = Law::Foreign("NORMAL(1;<2>)".to_owned());
    let parameters = Vec::new();
    let foreign = Timing::Delayed { law, parameters };
    for (timing, cause) in [(Timing::Untimed, "--default-rate"), (foreign, "NORMAL")] {
        net.transitions[0].timing = timing;
        fails(write::srn(&net), &["`a`", cause]);
        let back = read(&pnml(&net)).unwrap();
        assert_eq!(back.places[0].position, net.places[0].position);
        for (back, first) in back.transitions.iter().zip(&net.transitions) {
            assert_eq!(back.timing, first.timing);
            assert_eq!(back.outputs, first.outputs);
            assert_eq!(back.position, first.position);
        }
    }
}

#[test]
fn version_1_opens_however_it_is_laid_out_and_a_newer_one_does_not() {
    let model = "param room = 3  param load = 0.5  let busy = #\"waiting line\" > 0
        place \"waiting line\" capacity room  place served
        timed arrive: none -> \"waiting line\" rate load
        timed serve: \"waiting line\" -> served rate 1
        immediate leave: served -> none weight 2
        measure utilisation = steady(busy)";
    let moved = VERSION_1.replace(" x=\"", " x=\"1").replace('\n', "\r\n\t");
    for text in [VERSION_1, &moved] {
        assert_eq!(lines(&read(text).unwrap()), lines(&read(model).unwrap()));
    }
    let newer = VERSION_1.replace("version=\"1\"", "version=\"2\"");
    refuses(&newer, &["version `2`", "newer release"]);
}

#[test]
fn an_edit_by_another_tool_is_never_overridden() {
    let edited = VERSION_1.replace("<value>0.5</value>", "<value>0.25</value>");
    let source = Source::parse("edited", &edited).unwrap();
    assert!(source.warnings()[0].contains("edited after Sojourn"));
    let (rate, servers) = (0.25.into(), 1.0.into());
    let net = source.instantiate(&[]).unwrap();
    let expected = Timing::Exponential { rate, servers };
    assert_eq!(net.transitions[0].timing, expected);

    let guarded = pnml(&read("place p = 2  timed t: p -> none rate 1 when #p > 1").unwrap());
    let edited = guarded.replace("<text>2</text>", "<text>3</text>");
    refuses(&edited, &["edited after Sojourn"]);
}

#[test]
fn several_servers_go_only_with_a_rate_on_which_greatspn_and_storm_agree() {
    let written = pnpro(
        "param mu = 0.5  param nu = 0.25  place p = 3
        timed bare: p -> none rate mu servers inf
        timed compound: p -> none rate 2 * nu servers 2
        timed varying: p -> none rate mu / #p servers inf
        timed lone: p -> none rate 2 * mu",
    );
    for attributes in [
        r#""bare" type="EXP" delay="mu" nservers="Infinite""#,
        r#""compound" type="EXP" delay="0.5" nservers="2""#,
        r#""varying" type="EXP" delay="(mu / (1.0 * #p)) * #p" nservers="1""#,
        r#""lone" type="EXP" delay="2 * mu" nservers="1""#,
    ] {
        assert!(written.contains(attributes), "{written}");
    }
    assert!(!written.contains("\"nu\""), "{written}");
}

#[test]
fn a_name_that_reading_would_normalise_is_escaped() {
    let text = r#"place "e\u{301}" place é place "\u{212b}" place "\u{1100}\u{1161}""#;
    let written = lines(&read(&srn(text)).unwrap());
    assert_eq!(written, lines(&read(text).unwrap()));
}

#[test]
fn a_parameter_is_not_named_like_a_number_of_servers() {
    for name in ["single", "infinite", "Single", "Infinite"] {
        let text = format!("param {name} = 2 place p = 3 timed t: p -> none rate 1 servers {name}");
        let line = format!("t: p -> none rate 1 servers {name}_2");
        crate::support::has_line(&pnpro(&text), &line);
    }
}

#[test]
fn what_greatspns_solvers_cannot_parse_gets_a_warning() {
    let warnings = |clauses: &str| {
        let text = format!("place p = 4  timed t: p -> none {clauses}  measure m = steady(#p)");
        let written = write::pnpro(&CompiledNet::new(read(&text).unwrap()).unwrap()).unwrap();
        assert!(written.text.contains(r#"language="PERFORMANCE_INDEX""#));
        let warnings = written.warnings.into_iter();
        Vec::from_iter(warnings.filter(|text| text.contains("cannot parse it: see `t`")))
    };
    for (clauses, what) in [
        ("rate 1e-7 * #p", "exponent"),
        ("delay uniform(1e-7, 1)", "exponent"),
        ("rate 1 when #p > 1.5", "real numbers"),
        ("rate if #p / 2 then 1 else 2", "real numbers"),
        ("rate 1 + floor(#p / 3)", "`Floor`"),
        ("rate binomial(#p, 2)", "`Binomial`"),
    ] {
        let found = warnings(clauses);
        assert!(found.len() == 1 && found[0].contains(what), "{found:?}");
    }
    for clauses in [
        "rate 1e-7",
        "delay deterministic(1e-7)",
        "rate 0.5 * #p when #p > 1",
    ] {
        assert_eq!(warnings(clauses), [""; 0]);
    }
}
