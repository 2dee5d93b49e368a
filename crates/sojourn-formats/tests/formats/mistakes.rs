//! Each mistake in a `.srn` model is named, with its place.

use crate::support::{read, refuses, table};

#[test]
fn a_message_shows_the_line_and_a_suggestion() {
    let error = read("place queue\ntimed serve: qeueu -> none rate 2\n").unwrap_err();
    let expected = "m:2:14: unknown place `qeueu`
  | timed serve: qeueu -> none rate 2
  |              ^
help: did you mean `queue`?";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn unknown_names() {
    refuses("place p let x = p", &["m:1:17", "is a place: write `#p`"]);
    refuses(r#"place "in" let x = "in""#, &[r#"write `#"in"`"#]);
    refuses("place queue let x = qeue", &["did you mean `#queue`"]);
    refuses("param p = 1 let x = #p", &["is a value, not a place"]);
    refuses("place p let x = fires(p)", &["not a transition"]);
    let row = "for i in 1..3 { place p[i] } let x = #p[4]";
    refuses(row, &["`p[4]`", "from `p[1]` to `p[3]`"]);
    refuses("for i in 1..3 { place p[i] } let x = #p", &["from `p[1]`"]);
    refuses("place row[1] let x = #rwo[1]", &["mean `row[1]`"]);
    refuses("for i in 1..2 { } let x = i", &["unknown name `i`"]);
    refuses("let x = stedy(1)", &["function `stedy`", "`steady`"]);
    refuses("place up let x = if 1 then 2 else #pu", &["mean `up`"]);
    refuses("measure m = 1 place p[m]", &["must be a constant"]);
    refuses("measure m = 1 let x[m] = 1", &["is a measure"]);
}

#[test]
fn the_cause_of_a_stuck_loop_is_reported() {
    let text = "let a[b[1]] = 1 for i in 1..cuont { let b[i] = 1 } param count = 1";
    refuses(text, &["`cuont`", "mean `count`"]);
    refuses("for i in 1..n[1] { let n[i] = 1 }", &["needs `n` itself"]);
}

#[test]
fn duplicates() {
    refuses("place b\nplace b", &["m:2:7", "`b`", "twice", "m:1:7"]);
    refuses("param a = 1 let a = 2", &["value `a` is declared twice"]);
    refuses("for i in 1..2 { place p }", &["twice", "needs an index"]);
    refuses("measure a = 1 param a = 1", &["the name of a value"]);
}

#[test]
fn cycles_are_named_in_full() {
    let cycle = "let z = a param a = b + 1 let b = 2 * c let c = a";
    refuses(cycle, &["circular definition: `a` -> `b` -> `c` -> `a`"]);
    let used = format!("{cycle} place p[z]");
    refuses(&used, &[": `a` -> `b` -> `c` -> `a`"]);
    refuses("place p let a = #p + a", &["`a` -> `a`"]);
}

#[test]
fn bounds_and_indices_are_whole_constants() {
    refuses("place q place p[#q]", &["m:1:17", "must be a constant"]);
    refuses("place q let n = #q for i in 1..n { }", &["a constant"]);
    refuses("place p[1 / 2]", &["whole number, not 0.5"]);
    refuses("for i in 1..inf { }", &["whole number, not inf"]);
    refuses("place p[1e300]", &["2^53"]);
}

#[test]
fn transitions() {
    let refuses = |rest: &str, parts| refuses(&format!("place p timed t: {rest}"), parts);
    refuses("p -> none measure m = 1", &["m:1:15", "`t` has no rate"]);
    refuses("p -> p rtae 1", &["did you mean `rate`"]);
    refuses("p -> p rate 1 wehn 1", &["did you mean `when`"]);
    refuses("p -> p rate 1 rate 2", &["`rate` twice"]);
    refuses("p -> p weight 1", &["not a `weight`"]);
    refuses("p * 2 -> p rate 1", &["`k * p`"]);
    refuses("2 * p * p -> p rate 1", &["in brackets"]);
    refuses("p, p -> p rate 1", &["`+` between arcs"]);
    refuses("-> p rate 1", &["a place or `none`"]);
    refuses("p -> p when #p = 1 rate 1", &["`==`"]);
    refuses("p -> p rate 0,5", &["decimal point"]);
    refuses("p -> p rate 1 immediate u: p -> p rate 1", &["no `rate`"]);
}

#[test]
fn syntax() {
    refuses("let x = 1 < 2 < 3", &["m:1:15", "do not chain"]);
    refuses("let x = 1 + not 2", &["in brackets"]);
    refuses("let x = sqrt(1, 2)", &["takes 1 argument, not 2"]);
    refuses("let x = min()", &["at least one"]);
    refuses("measure m = at(1)", &["`at(time, reward)`"]);
    refuses("let x = (1\n\n", &["m:1:11", "expected `)`"]);
    refuses("let x = 2x", &["`2x`"]);
    refuses("let x = 1e999", &["range"]);
    refuses("let x = 1e-999", &["range"]);
    refuses("let x = 1;", &["`;`"]);
    refuses("let x = 2 − 1", &["U+2212", "plain `-`"]);
    refuses("place in", &["reserved", "\"in\""]);
    refuses("place \"a\nplace b\"", &["m:1:7", "never closed"]);
    refuses("place p /* a", &["m:1:9", "never closed"]);
    refuses("for i in 1..2 {\nplace p[i]", &["m:1:15", "never closed"]);
    refuses("plcae p", &["did you mean `place`"]);
    refuses("# a comment", &["`//`"]);
    refuses("// nothing\n", &["empty"]);
}

#[test]
fn components_and_submodels_are_checked() {
    let part =
        "component Part(n, crew) { place up = n  timed t: up + crew -> crew rate 1 } place c ";
    let rows = r#"
        use x = Prat(1, c)                     | did you mean `Part`?
        use x = Part(1)                        | takes 2 arguments, not 1
        use x = Part(1, 2)                     | `x.crew` is a value, not a place
        use x = Part(1, d)                     | unknown place `d`
        use x = Part(1, c)  use x = Part(1, c) | the instance `x` is declared twice
        use x = Part(1, c)  let a = #x.upp     | did you mean `x.up`?
        use x = Part(x.n, c)                   | stands for itself
        place x.up                             | a new name cannot contain `.`
        component Part { }                     | the component `Part` is declared twice
        component R { use r = R }  use r = R   | does `R` use itself?
        component D(a, a) { }                  | two arguments or values called `a`
        for i in 1..2 { component D { } }      | cannot stand inside a loop
        import "no such file.srn"              | cannot read no such file.srn
        measure m = submodel(1, 1, 1)          | the path of a file"#;
    for [text, wanted] in table(rows) {
        refuses(&format!("{part}{text}"), &[wanted]);
    }
}
