//! What the `.srn` language accepts, and what it means.

use sojourn_formats::{Source, closest, parse_constant};

use crate::support::{SRN, fails, lines, read, reads_as};

#[test]
fn every_statement_is_read() {
    let expected = [
        "Param n = 2",
        "Let busy = Add(#fila_ação[1], #fila_ação[2])",
        "Param mu[1] = Mul(1.5, 1)",
        "Param mu[2] = Mul(1.5, 2)",
        "way in = 3 capacity 4",
        "fila_ação[1] = 0",
        "fila_ação[2] = 0",
        "serve[1]: fila_ação[1] -> way in rate mu[1] servers inf",
        "pick[1]: 2*way in -> fila_ação[1] weight 1 inhibit fila_ação[1] \
             when Or(Eq(1, 1), 0) priority 2",
        "serve[2]: fila_ação[2] -> way in rate mu[2] servers inf",
        "pick[2]: 2*way in -> fila_ação[2] weight 2 inhibit fila_ação[2] \
             when Or(Eq(2, 1), Gt(#fila_ação[1], 0)) priority 2",
        "halt Ge(busy, n)",
        "measure load = Div(steady(Add(busy, Mul(2, fires(serve[1])))), n)",
    ];
    reads_as(SRN, &expected);
}

#[test]
fn everything_knows_where_it_was_declared() {
    let net = read(SRN).unwrap();
    let origins = [
        &net.values[3].origin,
        &net.places[0].origin,
        &net.transitions[1].origin,
        &net.halts[0].origin,
        &net.measures[0].origin,
    ];
    let shown = origins.map(|origin| origin.as_ref().unwrap().to_string());
    assert_eq!(shown, ["m:6:9", "m:4:7", "m:9:13", "m:13:11", "m:14:9"]);
}

#[test]
fn operators_bind_as_documented() {
    let cases = [
        ("1 + 2 * 3", 7.0),
        ("10 - 3 - 2 + 1", 6.0),
        ("10 - (3 - 2)", 9.0),
        ("12 / 3 / 2 * 4", 8.0),
        ("-2 ^ 2", -4.0),
        ("2 ^ 3 ^ 2", 512.0),
        ("2 ^ -1 * 3", 1.5),
        ("3 * -2 - -1", -5.0),
        ("-1 % 3", 2.0),
        ("not 1 == 2", 1.0),
        ("1 or 0 and 0", 1.0),
        ("!0 && 5 || false", 1.0),
        ("0 and 0 / 0", 0.0),
        ("(1 < 2) < 1", 0.0),
        ("if 0 then 1 else 2 + 3", 5.0),
        ("1 + if true then 1 else 0 / 0", 2.0),
        ("min(1, 2 / 0, 3) + max(4)", 5.0),
        ("binomial(5, 2) + abs(-1) + floor(1.5) + ceil(.5)", 13.0),
        ("sqrt(4) + log(exp(0)) + 1e1 + 25E-1 + 1.", 15.5),
        ("sum(i in 1..3, sum(j in i..3, j))", 14.0),
        ("sum(i in 1..0, i) + all(i in 1..0, 0)", 1.0),
        ("any(i in 1..0, 1)", 0.0),
        ("any(i in 7..7, i) + all(i in -1..1, i)", 1.0),
        ("inf", f64::INFINITY),
    ];
    for (text, value) in cases {
        assert_eq!(parse_constant("--set", text).unwrap(), value, "{text}");
    }
}

#[test]
fn a_constant_is_defined_and_names_nothing() {
    fails(parse_constant("--set", "0/0"), &["--set:1:1", "undefined"]);
    fails(parse_constant("--set", "2 * x"), &["expected a number"]);
    fails(parse_constant("--set", "#p"), &["expected a number"]);
    fails(parse_constant("--set", "0,5"), &["decimal point"]);
    fails(parse_constant("--set", ""), &["expected an expression"]);
}

#[test]
fn arcs_take_every_kind_of_multiplicity() {
    let text = "param k = 2 place p place i
        for i in 3..3 { timed t: k * p + #p * p + min(k, 1) * p -> (k + 1) * p + i * i + i rate (2) }";
    let line = "t: k*p + #p*p + Min(k, 1)*p -> Add(k, 1)*p + 3*i + i rate 2";
    assert_eq!(lines(&read(text).unwrap())[3], line);
}

#[test]
fn name_spaces_are_separate_and_function_names_are_free() {
    let text = r#"param at = 1  place at  timed at: at -> none rate at  place "a \"b\" \\ c\d"
           measure m = at(at, rate(at) * enabled(at))  measure twice = 2 * m"#;
    let expected = [
        "Param at = 1",
        "at = 0",
        r#"a "b" \ c\d = 0"#,
        "at: at -> none rate at",
        "measure m = at(at, Mul(rate(at), enabled(at)))",
        "measure twice = Mul(2, $m)",
    ];
    reads_as(text, &expected);
}

#[test]
fn bounds_and_indices_may_use_values_declared_later() {
    let text = "for i in 1..size[2] { let x[i, -i] = i }
         place p[x[2, -2]]
         for j in 1..n { let size[j] = j }
         param n = 2";
    let expected = [
        "Let x[1,-1] = 1",
        "Let x[2,-2] = 2",
        "Let size[1] = 1",
        "Let size[2] = 2",
        "Param n = 2",
        "p[2] = 0",
    ];
    reads_as(text, &expected);
}

#[test]
fn a_constant_condition_hides_names_that_do_not_exist() {
    let text = "param n = 2  for i in 1..0 { place spare }
         for i in 1..n {
           place p[i]
           let f[i] = if i == 1 then 1 else i * f[i - 1]
           halt when #p[i] and i < n and #p[i + 1]
         }
         let s = if n > 2 then #spare else if #p[1] then 1 else 2";
    let expected = [
        "Param n = 2",
        "Let f[1] = 1",
        "Let f[2] = Mul(2, f[1])",
        "Let s = If(#p[1], 1, 2)",
        "p[1] = 0",
        "p[2] = 0",
        "halt And(#p[1], Lt(1, n), #p[2])",
        "halt And(#p[2], Lt(2, n))",
    ];
    reads_as(text, &expected);
}

#[test]
fn overrides_replace_parameters_and_reshape_the_net() {
    let source = Source::parse("m", SRN).unwrap();
    let set = |pairs: &[(&str, f64)]| {
        let pairs: Vec<_> = pairs.iter().map(|&(n, x)| (n.to_owned(), x)).collect();
        source.instantiate(&pairs)
    };
    let net = set(&[("n", 9.0), ("mu[ 3 ]", 0.5), ("\"n\"", 3.0)]).unwrap();
    assert_eq!(net.places.len(), 4);
    assert_eq!(lines(&net)[0], "Param n = 3");
    assert_eq!(lines(&net)[4], "Param mu[3] = 0.5");
    fails(set(&[("mu[3]", 1.0)]), &["`mu[3]`", "`mu[1]`, `mu[2]`"]);
    fails(set(&[("N", 1.0)]), &["`N`", "did you mean `n`"]);
    fails(set(&[("busy", 1.0)]), &["m:3:5", "`let`"]);
    fails(set(&[("n", 2.5)]), &["whole number, not 2.5"]);
    fails(set(&[("n", f64::NAN)]), &["undefined"]);
}

#[test]
fn a_net_keeps_its_instances_as_modules() {
    let text = "place crew  component Disk { place up  timed fail: up -> none rate 1 }
        component Rack { for i in 1..2 { use disk[i] = Disk }  place power }
        use left = Rack  use spare = Disk";
    let net = Source::default().extend(read(text).unwrap()).unwrap();
    let modules = net.modules.iter().map(|module| {
        let places = module.places.iter().map(|&id| &net.places[id].name);
        let transitions = module.transitions.iter();
        let transitions = transitions.map(|&id| &net.transitions[id].name);
        let names = Vec::from_iter(places.chain(transitions).cloned()).join(" ");
        let parent = module.parent.map_or("", |id| &net.modules[id].name);
        let (name, component) = (&module.name, &module.component);
        format!("{name} = {component} in `{parent}`: {names}")
    });
    let expected = [
        "left = Rack in ``: left.power",
        "left.disk[1] = Disk in `left`: left.disk[1].up left.disk[1].fail",
        "left.disk[2] = Disk in `left`: left.disk[2].up left.disk[2].fail",
        "spare = Disk in ``: spare.up spare.fail",
    ];
    assert_eq!(modules.collect::<Vec<_>>(), expected);
}

#[test]
fn measures_can_be_added() {
    let mut source = Source::parse("m", "place p measure old = mtta()").unwrap();
    let text = "a = steady(x)\nlet x = #p\nmeasure b = a + old for i in 1..1 { c[i] = i }";
    source.add_measures("more", text).unwrap();
    let mut add = |text| source.add_measures("--measure", text);
    fails(add("old = 1"), &["--measure:1:1", "twice", "m:1:17"]);
    fails(add("steady(#p)"), &["`m = steady(#p)`"]);
    fails(add("place q"), &["expected a measure"]);
    fails(add("rate = 1"), &["reserved"]);
    fails(add(" "), &["no measure"]);
    let added = lines(&source.instantiate(&[]).unwrap())[3..].join("; ");
    let expected = "measure a = steady(x); measure b = Add($a, $old); measure c[1] = 1";
    assert_eq!(added, expected);
    source.add_measures("--measure", "d = at(1, #q)").unwrap();
    fails(source.instantiate(&[]), &["--measure:1:12", "place `q`"]);
}

#[test]
fn suggestions_are_near_or_absent() {
    let names = ["queue", "lambda", "mu", "N"];
    assert_eq!(closest("qeueu", names), Some("queue"));
    assert_eq!(closest("lamda", names), Some("lambda"));
    assert_eq!(closest("n", names), Some("N"));
    assert_eq!(closest("x", names), None);
    assert_eq!(closest("server", names), None);
}

#[test]
fn a_source_can_be_shared_between_threads() {
    let source = Source::parse("m", SRN).unwrap();
    let places = std::thread::scope(|scope| {
        let worker = scope.spawn(|| source.instantiate(&[]).unwrap().places.len());
        worker.join().unwrap()
    });
    assert_eq!(places, 3);
}
