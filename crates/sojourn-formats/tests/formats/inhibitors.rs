//! Each of several inhibitor arcs on one place inhibits alone, in every format.

use sojourn_net::Expr;

use crate::support::{NETDEF, ORIS, PNPRO, TIMENET, read, refuses, says, value};

fn project(thresholds: &[&str]) -> String {
    let arc = |mult| format!(r#"<arc head="admit" kind="INHIBITOR" tail="shop" mult="{mult}"/>"#);
    let arcs: String = thresholds.iter().map(arc).collect();
    PNPRO.replace(r#"<arc head="admit" kind="INHIBITOR" tail="shop"/>"#, &arcs)
}

#[test]
fn the_lowest_threshold_counts() {
    let timenet =
        r#"<inhibit fromNode="0.2" id="70" toNode="0.5"><inscription text="3"/></inhibit></net>"#;
    let net = NETDEF.trim_end().strip_suffix("1\n   1 3 0 0").unwrap();
    let arc = |n| format!("<arc source='p' target='t' type='inhibitor' weight='{n}'/>");
    let arcs = arc(0) + &arc(2);
    let pnml = format!("<net id='n'><place id='p'/><transition id='t'/>{arcs}</net>");
    let andl = "spn { places: p = 0; transitions: t : [p < 3] & [p < 2] : : 1; }";
    for (text, lowest) in [
        (project(&["3", "0", "2"]), 2.0),
        (project(&["0", "0"]), 0.0),
        (TIMENET.replace("</net>", timenet), 1.0),
        (format!("{net}2\n3 3 0 0\n2 3 0 0"), 2.0),
        (pnml, 2.0),
        (andl.to_owned(), 2.0),
    ] {
        let net = read(&text).unwrap();
        let arcs = net.transitions.iter().flat_map(|t| &t.inhibitors);
        let found: Vec<_> = arcs.map(|arc| &arc.multiplicity).collect();
        assert_eq!(found, [&Expr::Number(lowest)], "{text}");
    }
    let twice = r#"<inhibitor-arc from="b" to="f"/>"#.repeat(2) + "<arc ";
    refuses(&ORIS.replacen("<arc ", &twice, 1), &["repeats"]);
}

#[test]
fn a_threshold_may_vary_and_is_no_arc_where_it_is_0() {
    for (thresholds, expected) in [
        (&["#up", "2"][..], [2.0, 1.0, 2.0, 2.0]),
        (&["#up", "#down"], [0.0, 1.0, 2.0, 3.0]),
        (&["N", "#up", "5", "N - 2"], [2.0, 1.0, 2.0, 2.0]),
    ] {
        let net = read(&project(thresholds)).unwrap();
        let arc = net.transitions.iter().flat_map(|t| &t.inhibitors).next();
        let at = |tokens| value(&net, &arc.unwrap().multiplicity, tokens);
        assert_eq!([0.0, 1.0, 2.0, 3.0].map(at), expected);
        assert!(net.structural.is_empty());
    }
    says(&project(&["#up", "0"]), &[], "inhibit #up*shop", &["`N`"]);
    refuses(&project(&["#up"; 4]), &["m:19:", "`shop`", "too many"]);
}
