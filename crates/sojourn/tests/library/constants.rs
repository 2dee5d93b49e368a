//! Constants cancel before they are rounded, however they come in.

use sojourn::FileFormat;

use super::*;

/// The token is lost for good unless the weight of `rest` is exactly 0.
fn leak(values: &str, rest: &str) -> Model {
    model(&format!(
        "{values}
         place a = 1 place v place z place three = 3
         timed t: a -> v rate 1
         immediate back: v -> a
         immediate rest: v -> z weight {rest}
         measure kept = steady(#a)"
    ))
}

fn kept(model: &Model) -> f64 {
    solved(model).measure("kept").unwrap().value
}

/// A leak of `1 - c - d`, with those two set as they are written.
fn leak_with(c: &str, d: &str) -> Model {
    let mut model = leak("param c = 0 param d = 0", "1 - c - d");
    model.set_expression("c", c).unwrap();
    model.set_expression("d", d).unwrap();
    model
}

#[test]
fn a_weight_that_cancels_is_zero() {
    for (values, rest) in [
        ("", "1 - 0.7 - 0.3"),
        ("", "1 - 0.9 - 0.1"),
        ("param a = 1 / 3 param b = 2 * a let c = 1 - a", "c - b"),
        ("param p = 0.1", "1 - (1 - p) ^ 2 - 2 * p * (1 - p) - p ^ 2"),
        ("param c = exp(-0.3) param d = 1 - c", "1 - d - c"),
        ("", "1 - sum(i in 1..49, 1 / 49)"),
        ("", "1e300 + 1e-300 - 1e300 - 1e-300"),
        (
            "",
            "0.1 + 0.2 != 0.3 or floor(0.29 * 100) < 29 or 0.3 % 0.1",
        ),
        ("", "1 - 0.33333333333333333333 - 0.66666666666666666667"),
        ("", "1 - 0.69999999999999996 - 0.29999999999999999"),
        ("", "#three * (1 - 0.7 - 0.3)"),
        ("", "0.1 * #three - 0.3"),
        ("let load = #three / 10", "1 - load - 0.7 * #v"),
        ("", "1 - (if #three > 2 then 0.7 else 0.6) - 0.3"),
        ("", "max(0, 1 - min(0.7, #three) - 0.3)"),
        ("", "1 + sqrt(#z) - 0.7 - 0.3"),
        ("", "#three * 0.1 > 0.3"),
    ] {
        assert_eq!(kept(&leak(values, rest)), 1.0, "{rest}");
    }
}

#[test]
fn a_small_difference_keeps_its_digits() {
    for (expression, expected) in [
        ("1 - 0.999999999999", 1e-12),
        ("1 - 0.99999999999999999999", 1e-20),
        ("1 - (1 - 1e-20) ^ 1e6", 1e-14),
        ("1 - exp(-1e-20)", 1e-20),
        ("-log(1 - 1e-20)", 1e-20),
        ("1e-200 * 1e-200 / 1e-300", 1e-100),
        ("steady(#a - 1 + 1e-40)", 1e-40),
    ] {
        assert_value(&solved(&asking("place a = 1", expression)), "m", expected);
    }
}

#[test]
fn counts_bounds_and_indices_are_whole() {
    let net = model(
        "param share = 0.07 param N = 100
         place m = share * N  place pool = N  place taken
         for i in 1..share * N { place p[i] = i }
         timed take: none -> (share * #pool) * taken rate 1 when #taken == 0
         measure total = steady(#m + #taken + #p[N * share])",
    );
    assert_value(&solved(&net), "total", 21.0);
    assert_value(&solved(&setting(net, "share", 0.29)), "total", 87.0);
}

#[test]
fn settings_are_exact() {
    for (c, d, expected) in [
        ("0.7", "0.3", 1.0),
        ("1/3", "2/3", 1.0),
        ("1/1234567", "1234566/1234567", 1.0),
        ("1-1e-30", "0", 0.0),
    ] {
        assert_eq!(kept(&leak_with(c, d)), expected, "{c} {d}");
    }
}

#[test]
fn derivatives_see_the_same_constants() {
    let solution = leak_with("0.7", "0.3")
        .solve(&options(|o| o.sensitivity = true))
        .unwrap();
    assert_eq!(solution.measures[0].value, 1.0);
    // Any smaller `c` loses the token.
    assert!(!solution.sensitivity.unwrap()[0].skipped.is_empty());
    let net = model(
        "param c = 0.999999999999 param x = 2 place up = 1 place down
         timed fail: up -> down rate x * (1 - c)
         measure slope = derivative(mtta(), x)",
    );
    assert_value(&solved(&net), "slope", -0.25e12);
}

#[test]
fn a_converted_net_cancels_as_its_source_does() {
    for (c, d) in [("0.7", "0.3"), ("1/3", "2/3")] {
        for format in [FileFormat::Srn, FileFormat::Pnml, FileFormat::Pnpro] {
            let text = leak_with(c, d)
                .convert(format, &Options::default())
                .unwrap();
            let home = asking(&text, "steady(#a)").solve(&only("m")).unwrap();
            assert_eq!(home.measures[0].value, 1.0, "{format:?} {c} {d}");
        }
    }
}

#[test]
fn a_long_chain_of_parameters_stays_cheap() {
    let net = model(
        "param x[0] = 0.3
         for i in 1..2000 { param x[i] = 2.5 * x[i - 1] * (1 - x[i - 1]) }
         place p[floor(10 * x[2000] + 0.5)]
         measure fixed_point = x[2000] + steady(#p[6])",
    );
    assert_value(&solved(&net), "fixed_point", 0.6);
}

#[test]
fn a_c_program_keeps_its_doubles() {
    let net = model(
        r#"#include "user.h"
           double share = 0.29;
           void options() {}
           void net() { place("p"); init("p", (int)(share * 100)); }
           int assert() { return RES_NOERR; }
           void ac_init() {} void ac_reach() {} void ac_final() {}"#,
    );
    assert_value(&solved(&net), "tokens(p)", 28.0);
}
