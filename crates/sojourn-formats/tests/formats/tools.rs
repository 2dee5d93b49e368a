//! TimeNET, ORIS and ANDL.

use crate::support::*;

#[test]
fn a_timenet_delay_is_a_mean() {
    let expected = [
        "Param N = 2",
        "Param mttf = 2",
        "up = N",
        "down = 0",
        "shop = 0",
        "fail: up -> down rate Div(1, mttf) servers inf",
        "mend: shop -> up rate Div(1, 0.5)",
        "admit: down -> shop weight 3 inhibit shop when Ne(#up, N) priority 2",
        "measure available = steady(Gt(#up, 0))",
        "measure working = Div(steady(If(Gt(#up, 0), #up, 0)), steady(Gt(#up, 0)))",
        "measure unavailable = Sub(1, $available)",
    ];
    reads_as(TIMENET, &expected);
}

#[test]
fn both_of_timenets_conditionals_mean_the_same() {
    for written in [
        "IF #up = 0 OR NOT #down > 0: 1; IF (#up = 1): 2; ELSE 3;",
        "(#up == 0 || !(#down > 0)) ? 1 : #up == 1 ? 2 : 3",
    ] {
        let text = TIMENET.replace(r#"delay="0.5""#, &format!(r#"delay="{written}""#));
        let mean = "If(Or(Eq(#up, 0), Not(Gt(#down, 0))), 1, If(Eq(#up, 1), 2, 3))";
        has_line(&text, &format!("mend: shop -> up rate Div(1, {mean})"));
    }
}

#[test]
fn a_definition_that_reads_the_marking_through_a_later_one_is_no_parameter() {
    let later = r##"<definition expression="#up + 1" name="load"/></net>"##;
    let text = TIMENET
        .replace(r#""2.0""#, r#""2 * load""#)
        .replace("</net>", later);
    has_line(&text, "Let mttf = Mul(2, load)");
}

#[test]
fn timenet_is_strict_in_meaning() {
    let edits = r#"
        "eDSPN"        | "SCPN" | m:2:  | coloured
        <inhibit       | <reset | m:15: | `reset`
        InfiniteServer | Some   | m:6:  | `Some`"#;
    refuses_edits(TIMENET, edits);
    let fixed = TIMENET.replace("exponentialTransition", "deterministicTransition");
    has_line(&fixed, "mend: shop -> up delay deterministic");
}

#[test]
fn a_timenet_measure_with_no_braces_is_a_mean() {
    let with = |text: &str| TIMENET.replace("E{#up IF #up &gt; 0};", text);
    let rows = "
        #up                   | steady(#up)
        (#up + #down >= N)    | steady(Ge(Add(#up, #down), N))
        ((#up)+(#shop))/N     | steady(Div(Add(#up, #shop), N))
        #up > 0 ? 1 / #up : 0 | steady(If(Gt(#up, 0), Div(1, #up), 0))
        (#up) / available     | Div(steady(#up), $available)";
    for [written, meant] in table(rows) {
        let line = format!("measure working = {meant}");
        says(&with(written), &[], &line, &[]);
    }
    let product = "measure working = steady(Mul(Gt(#up, 0), #shop))";
    let warning = "not as a product of means";
    says(&with("(#up > 0) * (#shop)"), &[], product, &[warning]);
    let ratio = with("(#up) / (#shop)");
    warns(&ratio, "`working` is left out: it divides by tokens");
    warns(&with("#up > available"), "`working` is left out");
}

#[test]
fn an_oris_update_reads_the_marking_that_the_arcs_leave() {
    let mend = "mend: #down*down + #up*up -> Add(Add(#up, 1), Sub(#down, 1))*up rate 2 \
                when And(Ge(#down, 1), Lt(#up, 2))";
    let fail = "fail: up -> down rate Mul(Div(1, 2), #up)";
    reads_as(ORIS, &["up = 2", "down = 0", fail, mend]);
}

#[test]
fn oris_arcs_pass_through_joints() {
    let arcs = r#"<inhibitor-arc from="k" to="f"/><arc from="b" to="k"/><joint uuid="k"/><arc "#;
    let inhibited = ORIS.replacen("<arc ", arcs, 1);
    let line = "fail: up -> down rate Mul(Div(1, 2), #up) inhibit down";
    has_line(&inhibited, line);
    let looped = ORIS.replace(r#"from="j" to="a""#, r#"from="j" to="j""#);
    refuses(&looped, &["m:4:", "joint"]);
}

#[test]
fn oris_refuses_what_the_net_cannot_say() {
    let reset = ORIS.replace(r#"reset-transitions="""#, r#"reset-transitions="fail""#);
    has_line(&reset, "up = 2");
    let misspelt = reset.replace(r#"transitions="fail""#, r#"transitions="fial""#);
    refuses(&misspelt, &["`mend` resets `fial`", "did you mean `fail`"]);
    let unknown = ORIS.replace("down = 0", "dwn = 0");
    refuses(&unknown, &["m:18:", "`mend`", "`dwn`"]);
    let preemptive = ORIS.replace("12.default.resetTransitions", "preemptive");
    refuses(&preemptive, &["m:19:", "`preemptive`"]);
}

#[test]
fn mass_action_counts_the_ways_to_choose_tokens() {
    let expected = [
        "Param n = 4",
        "Param k = 0.5",
        "single = n",
        "pair = 0",
        "bind: 2*single -> pair rate Mul(k, Binomial(#single, 2)) inhibit 2*pair",
        "part: pair -> 2*single rate Mul(3, #pair) inhibit 3*pair when Le(1, #pair)",
    ];
    reads_as(ANDL, &expected);
}

#[test]
fn andl_assigns_and_has_immediate_and_untimed_transitions() {
    let net = |class: &str, transitions: &str| {
        format!("{class} [a] {{ places: p = 1; q = 0; transitions: {transitions} }}")
    };
    let assigning = net("spn", "t : : [p = 0] & [q + p] : 2;");
    has_line(&assigning, "t: #p*p -> #p*q rate 2");
    let untimed = net("pn", "t : [q = 0] : [p - 1];");
    has_line(&untimed, "t: p -> none when Eq(#q, 0)");
    let unweighted = net("gspn", "immediate: t : : [p - 1] : 0;");
    has_line(&unweighted, "t: p -> none weight 1");
    warns(&unweighted, "weight 0");
    let rows = "
        gspn   | immediate: t : : [p - 1] : 0; u : : [p - 1] : 2; | weight is 0
        spn    | t : : [p - 1];                                   | function
        xspn   | scheduled: t : : [p - 1] : 1;                    | scheduled
        colspn |                                                  | coloured
        cpn    |                                                  | continuous";
    for [class, transitions, cause] in table(rows) {
        refuses(&net(class, transitions), &[cause]);
    }
    refuses(&ANDL.replace("n = 4", "n"), &["--set n="]);
}

#[test]
fn a_file_with_no_nodes_is_no_net() {
    for text in [
        "<project><gspn/></project>",
        "<net netclass='eDSPN'/>",
        "<tpn-editor/>",
        "spn [a] { }",
        "|0|\n|\nf 0 0 0 0 0 0 0",
    ] {
        refuses(text, &["no net was recognised"]);
    }
}

#[test]
fn deep_expressions_are_refused_in_every_dialect() {
    for opening in "(|1 ? 1 : |IF 1: 1; |IF 1: |If(1, 1, |round(|min(1, ".split('|') {
        let delay = format!(r#"delay="{}""#, opening.repeat(10_000));
        let text = TIMENET.replace(r#"delay="0.5""#, &delay);
        refuses(&text, &["limit of 256"]);
    }
    // Each truncated quotient holds its operands twice.
    let quotients = format!("single = n{}", " / n".repeat(60));
    refuses(&ANDL.replace("single = n", &quotients), &["limit"]);
}

#[test]
fn a_sum_that_andl_takes_needs_brackets() {
    let net = |update: &str| {
        format!("spn {{ constants: int N = 2; places: p = 3; transitions: t : : [{update}] : 1; }}")
    };
    for update in ["p - N + 1", "p - 1 - 1", "p - (N) - (1)"] {
        refuses(&net(update), &[update, "brackets"]);
    }
    has_line(&net("p - (N - 1)"), "t: Sub(N, 1)*p -> none rate 1");
    has_line(&net("p - 2 * N"), "t: Mul(2, N)*p -> none rate 1");
    has_line(&net("p + N - 1"), "t: none -> Sub(N, 1)*p rate 1");
}

#[test]
fn one_of_several_andl_nets_is_chosen() {
    let text = "spn [a] { places: p = 1; } rewards [r] { p > 0 : 1; }\npn [b] { places: q = 2; }";
    let choose = |net| choose(text, Some(net))?.instantiate(&[]);
    refuses(text, &["2 nets", "1. `a`, 2. `b`", "--net"]);
    assert_eq!(lines(&choose("b").unwrap()), ["q = 2"]);
    assert_eq!(lines(&choose("1").unwrap()), ["p = 1"]);
    fails(choose("r"), &["no net `r`"]);
    refuses(text.trim_end_matches('}'), &["m:2:", "not enclosed"]);
}
