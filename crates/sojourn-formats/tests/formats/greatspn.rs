//! GreatSPN's projects, and its `.net` and `.def` pairs.

use std::fs;

use sojourn_formats::{Assumption, Source};
use sojourn_net::Point;

use crate::support::*;

const FAIL: &str = r#"delay="lambda""#;

#[test]
fn a_project_keeps_its_parameters_measures_and_layout() {
    let expected = [
        "Param N = 2",
        "Param lambda = 0.5",
        "up = N",
        "down = 0",
        "shop = 0",
        "fail: up -> down rate lambda servers inf",
        "admit: down -> shop weight 3 inhibit shop priority 2",
        "mend: shop -> up rate 2 when Lt(#up, N)",
        "measure available = steady(Gt(#up, 0))",
        "measure working = steady(If(Gt(#up, 0), #up, 0))",
        "measure 2 X{mend} = Mul(2, steady(fires(mend)))",
    ];
    reads_as(PNPRO, &expected);
    let origin = "`N` is `2`, from the measures page (its last binding was `5`)";
    warns(PNPRO, origin);
    let net = read(PNPRO).unwrap();
    assert_eq!(net.places[0].position, Some(Point { x: 60.0, y: 90.0 }));
    let mend = net.transitions.iter().last().unwrap();
    assert_eq!(mend.outputs[0].bends, [Point { x: 60.0, y: 180.0 }]);
}

#[test]
fn a_template_falls_back_on_its_last_binding_and_then_on_the_user() {
    let unassigned = PNPRO.replace(r#"single-val="2""#, "");
    has_line(&unassigned, "Param N = 5");
    let unbound = unassigned.replace(r#"last-binding="5""#, "");
    refuses(&unbound, &["--set N="]);
}

#[test]
fn a_compound_rate_follows_the_tool_that_wrote_it() {
    let text = PNPRO.replace(FAIL, r#"delay="2*lambda""#);
    let one = "fail: up -> down rate Mul(2, lambda)";
    let many = "fail: up -> down rate Mul(2, lambda) servers inf";
    has_line(&text, one);
    warns(&text, "--assume compound-rate-keeps-servers");
    has_line(&text.replace("Workshop", "storm-export"), many);
    let source = assuming(&text, &[Assumption::CompoundRateKeepsServers]);
    assert!(lines(&source.unwrap().instantiate(&[]).unwrap()).contains(&many.to_owned()));
}

#[test]
fn integers_divide_as_integers_only_where_one_is_wanted() {
    let rows = "
        7/2             | Floor(Div(7, 2))
        (0-7)/2         | Min(Ceil(Div(Sub(0, 7), 2)), Floor(Abs(Div(Sub(0, 7), 2))))
        Ceil[7/2]       | Ceil(Div(7, 2))
        Round[7/lambda] | Floor(Add(Div(7, lambda), 0.5))
        Mod[7, 4]       | Mod(7, 4)";
    for [written, meant] in table(rows) {
        let text = PNPRO.replace(r#"marking="N""#, &format!(r#"marking="{written}""#));
        has_line(&text, &format!("up = {meant}"));
    }
    let halved = PNPRO.replace(r#"value="0.5""#, r#"value="1/2""#);
    has_line(&halved, "Param lambda = Div(1, 2)");
    warns(&halved, "divided exactly");
    let guard = PNPRO.replace("#up &lt; N", "#up/2.0 == 1");
    has_line(&guard, "mend: shop -> up rate 2 when Eq(Div(#up, 2), 1)");
}

#[test]
fn a_slash_in_a_measure_divides_or_introduces_a_condition() {
    let rows = "
        E{#up/2}                    | steady(Floor(Div(#up, 2)))
        P{#up > 4/2 and #shop == 1} | steady(And(Gt(#up, Floor(Div(4, 2))), Eq(#shop, 1)))
        2E{#up}                     | Mul(2, steady(#up))
        X{mend / #up == 1}          | steady(Mul(Eq(#up, 1), fires(mend)))
        P{#up > 0 / #shop == 1}     | steady(If(Eq(#shop, 1), Gt(#up, 0), 0))
        E{#up/2 / (#shop == 1)}     | steady(If(Eq(#shop, 1), Floor(Div(#up, 2)), 0))";
    for [written, meant] in table(rows) {
        let text = PNPRO.replace("P{#up &gt; 0}", written);
        has_line(&text, &format!("measure available = {meant}"));
    }
    let broken = PNPRO.replace("P{#up &gt; 0}", "E{#gone}");
    let warning = "the measure `available` is left out: unknown place `gone`";
    warns(&broken, warning);
    assert_eq!(read(&broken).unwrap().measures.len(), 2);
}

#[test]
fn general_delays_and_decimal_commas_are_read() {
    for (written, law) in [
        ("I[6.0]", "deterministic"),
        ("Erlang[1.5, 4]", "erlang"),
        ("I[1] + I[2]", "I[1] + I[2]"),
    ] {
        let general = format!(r#"delay="{written}" name="fail" type="GEN""#);
        let text = PNPRO.replace(r#"delay="lambda" name="fail" type="EXP""#, &general);
        has_line(&text, &format!("fail: up -> down delay {law}"));
    }
    let comma = PNPRO.replace(FAIL, r#"delay="0,25""#);
    has_line(&comma, "fail: up -> down rate 0.25 servers inf");
    refuses(&PNPRO.replace(FAIL, r#"delay="1,500""#), &["two things"]);
}

#[test]
fn what_could_change_a_project_is_refused_with_its_line() {
    let edits = r#"
        name="down"            | name="down" domain="C"        | m:8:  | coloured
        name="down"            | name="down" type="CONTINUOUS" | m:8:  | continuous
        INHIBITOR              | RESET                         | m:19: | `RESET`
        text-box               | queue                         | m:13: | `queue`
        kind="INPUT" tail="up" | kind="OUTPUT" tail="up"       | m:16: | tail
        delay="lambda"         | delay="lamda"                 | m:10: | did you mean `lambda`"#;
    refuses_edits(PNPRO, edits);
    let choice = PNPRO
        .replace("Workshop", "storm-export")
        .replace(r#"weight="3""#, r#"weight="0""#);
    refuses(&choice, &["`admit`", "nondeterministic"]);
    let two = PNPRO.replace("</gspn>", r#"</gspn><gspn name="other"/>"#);
    refuses(&two, &["`other`", "--net"]);
}

#[test]
fn a_net_file_is_read_by_position() {
    let expected = [
        "Param N = 2",
        "Param lambda = 0.5",
        "up = N",
        "down = 0",
        "shop = 0",
        "fail: up -> down rate lambda servers inf",
        "mend: shop -> up rate 2 when And(Ne(#up, N), Not(Eq(#shop, 0)))",
        "admit: down -> shop weight 3 inhibit shop priority 2",
    ];
    reads_as(NETDEF, &expected);
    let text = NETDEF.replace("   -1 2", "   20000 2");
    has_line(&text, "fail: up -> N*down rate lambda servers inf");
    let text = NETDEF.replace("fail -1 0 0", "fail 4.0 0 127");
    has_line(&text, "fail: up -> down delay deterministic");
    let text = NETDEF.replace("down 0", "N 0").replace("admit", "fail");
    let numbered = "fail (3): N -> shop weight 3 inhibit shop priority 2";
    has_line(&text, numbered);
    let edits = "
        lambda 0.5 | lambda -7134.0      | m:    | --set lambda=
        down 0     | up 0                | m:    | several nodes are named `up`
        fail -1 0  | fail -1 -3          | m:11: | load-dependent
        2.1 1.2 0  | 2.1 1.2 0 1.0 1.0 C | m:7:  | coloured
        f 1 3 1 3  | f 1 3 1 2           | m:23: | goes on";
    refuses_edits(NETDEF, edits);
}

#[test]
fn either_file_of_a_pair_may_be_named() {
    let folder = tempfile::tempdir().unwrap();
    let (net, def) = (folder.path().join("a.net"), folder.path().join("a.def"));
    let functions = "|1\nwhen #up > 1 : 3.0;\never lambda;\n|256\n%\n|mean 1.0 1.0 : E{#up};\n|\n";
    fs::write(&net, NETDEF.replace("fail -1 0", "fail -5.100000e+02 1")).unwrap();
    fails(Source::open(&net), &["`fail`", "a.def is missing"]);
    fs::write(&def, functions).unwrap();
    for path in [&net, &def] {
        let read = lines(&Source::open(path).unwrap().instantiate(&[]).unwrap());
        assert_eq!(read[5], "fail: up -> down rate If(Gt(#up, 1), 3, lambda)");
        assert_eq!(read[8], "measure mean = steady(#up)");
    }
    fs::remove_file(&net).unwrap();
    fails(Source::open(&def), &["a.net is missing"]);
}

#[test]
fn integer_arithmetic_is_as_in_c_and_leaves_its_parameters_free() {
    let marking = |text: &str, n: i32| {
        let text = PNPRO.replace(r#"marking="N""#, &format!(r#"marking="{text}""#));
        let source = Source::parse("m", &text).unwrap();
        let net = source.instantiate(&[("N".to_owned(), n.into())]).unwrap();
        assert!(net.structural.is_empty());
        value(&net, &net.places[0].initial, 0.0)
    };
    for n in -7..=7 {
        assert_eq!(marking("N/2", n), f64::from(n / 2));
        assert_eq!(marking("N/(0-3)", n), f64::from(n / -3));
        assert_eq!(marking("Mod[N, 3]", n), f64::from(n % 3));
        assert_eq!(marking("Mod[N, -3]", n), f64::from(n % -3));
    }
    assert!(marking("N/N", 0).is_nan());
}

#[test]
fn a_comma_among_arguments_that_may_be_decimal_is_refused() {
    let rate = |text: &str| PNPRO.replace(FAIL, &format!(r#"delay="{text}""#));
    refuses(&rate("Max[0,5, 0,1]"), &["m:10:", "`0,5`", "decimal point"]);
    refuses(&rate("Min[2, 1,5*#up]"), &["`1,5`"]);
    for plain in "Max[0,5]|Max[0, 5, 1]|Max[0.5,1,2.5]|Max[Min[1,2],3,N]".split('|') {
        read(&rate(plain)).unwrap();
    }
    let pipe = "<net id='n'><place id='p'/><transition id='t'>\
                <rate><value>min(0,5*#(p),2)</value></rate></transition></net>";
    refuses(pipe, &["`0,5`"]);
    has_line("param a = max(0,5,1)", "Param a = Max(0, 5, 1)");
}

#[test]
fn a_formula_that_means_something_else_is_left_out() {
    let indexed = PNPRO.replace("PERF", "PERFORMANCE_INDEX");
    has_line(&indexed, "measure available = steady(Gt(#up, 0))");
    let early = r#"<formula comment="early" language="PERFORMANCE_INDEX">E{#shop}</formula>"#;
    let early = indexed.replace(r#"<formula language="STAT"/>"#, early);
    has_line(&early, "measure early = steady(#shop)");
    let immediate = indexed.replace("X{mend}", "X{admit / #up == 0}");
    warns(&immediate, "before an immediate firing");
    for solver in ["greatspn sol-time", "mc4cslta index-time"] {
        let transient =
            indexed.replace("<formulas>", &format!("<{solver}='TRANSIENT'/><formulas>"));
        let warning = "`available` is left out: its page asks for a transient";
        warns(&transient, warning);
        assert!(read(&transient).unwrap().measures.is_empty());
    }
}

#[test]
fn a_general_transition_with_no_delay_is_read_and_has_no_distribution() {
    let exponential = r#"delay="lambda" name="fail" type="EXP""#;
    let text = PNPRO.replace(exponential, r#"name="fail" type="GEN""#);
    warns(&text, "a fixed delay is `I[1.0]`");
    fails(read(&text).unwrap().require_timing(), &["`fail` (1.0)"]);
}

#[test]
fn a_page_that_composes_others_is_mentioned() {
    let page = r#"<algebra2 name="both"><subnet netname="repair"/></algebra2>"#;
    let text = PNPRO.replace("</gspn>", &format!("</gspn>{page}"));
    warns(&text, "only the page `repair` is read");
    warns(&text, "cannot be read (`both`)");
    fails(choose(&text, Some("both")), &["cannot be read (`both`)"]);
    let two = text.replace(page, &format!(r#"<gspn name="other"/>{page}"#));
    refuses(&two, &["2 nets", "--net", "cannot be read (`both`)"]);
}

#[test]
fn a_def_file_has_the_solvers_spellings() {
    let folder = tempfile::tempdir().unwrap();
    let (net, def) = (folder.path().join("a.net"), folder.path().join("a.def"));
    fs::write(&net, NETDEF.replace("fail -1 0", "fail -5.100000e+02 1")).unwrap();
    let read = |rate: &str, result: &str| {
        let text = format!("|1\n{rate}\n|256\n%\n|m 1.0 1.0 : {result};\n|\n");
        fs::write(&def, text).unwrap();
        lines(&Source::open(&net).unwrap().instantiate(&[]).unwrap())
    };
    let either = "Or(Eq(#up, 1), And(Gt(#down, 0), Eq(#shop, 0)))";
    for or in ["|", "o", "||"] {
        let written = format!("#up = 1 {or} #down > 0 & #shop = 0");
        for rate in [
            format!("If[{written}, 3, 2]"),
            format!("when [{written}] : 3; ever : 2;"),
        ] {
            let found = read(&rate, &format!("p{{{written}}}"));
            let line = format!("fail: up -> down rate If({either}, 3, 2)");
            assert_eq!(found[5], line);
            assert_eq!(found[8], format!("measure m = steady({either})"));
        }
        for mean in ["E{#up |", "e{#up |", "e{#up /"] {
            let found = read("ever 2;", &format!("{mean} {written}}}"));
            assert_eq!(found[5], "fail: up -> down rate 2");
            let line = format!("measure m = steady(If({either}, #up, 0))");
            assert_eq!(found[8], line);
        }
    }
    let rows = "
        1/2 p{#up = 1} - 3e{#up}     | 1/2 * P{#up = 1} - 3 * E{#up}
        2 lambda E{#up} (1 + lambda) | 2 * lambda * E{#up} * (1 + lambda)
        lambda (E{#up} + 1) E{#shop} | lambda * (E{#up} + 1) * E{#shop}";
    for [side_by_side, with_signs] in table(rows) {
        let expected = read("2", with_signs);
        assert!(expected[8].starts_with("measure m"));
        assert_eq!(read("2", side_by_side), expected);
    }
}
