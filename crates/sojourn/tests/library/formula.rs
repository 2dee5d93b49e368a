//! Formulas, against those that are known.

use sojourn::Formula;

use super::*;

const COLD_SPARES: &str = include_str!("../../../../nets/cold_spares.srn");

/// `terms` are each a coefficient, a power, an exponent, a frequency and a phase.
#[track_caller]
fn assert_terms(formula: &Formula, terms: &[[f64; 5]], tolerance: f64) {
    assert_eq!(formula.terms.len(), terms.len(), "{}", formula.text);
    for (t, term) in formula.terms.iter().zip(terms) {
        let found = [
            t.coefficient,
            t.power as f64,
            t.exponent,
            t.frequency,
            t.phase,
        ];
        let is_near = |(x, y): (&f64, &f64)| (x - y).abs() <= tolerance * y.abs();
        assert!(found.iter().zip(term).all(is_near), "{}", formula.text);
    }
    assert!(formula.digits >= 9, "{formula:?}");
}

fn plain(coefficient: f64, power: u8, exponent: f64) -> [f64; 5] {
    [coefficient, f64::from(power), exponent, 0.0, 0.0]
}

fn formula_of(text: &str, measure: &str) -> Formula {
    let found = asking(text, measure).formulas(&only("m"));
    found.unwrap().formulas.remove(0)
}

/// A token that moves from place 1 on, at these rates.
fn stages(rates: &[impl std::fmt::Display]) -> String {
    let mut text = "place p1 = 1\n".to_owned();
    for (to, rate) in (2..).zip(rates) {
        let from = to - 1;
        text += &format!("place p{to}\ntimed t{from}: p{from} -> p{to} rate {rate}\n");
    }
    text
}

#[test]
fn cold_spares_give_table_4a_of_marie_reibman_and_trivedi() {
    let found = model(COLD_SPARES).formulas(&Options::default()).unwrap();
    let named = |name| found.formulas.iter().find(|f| f.name == name).unwrap();
    let table = [
        plain(1.0, 0, 0.0),
        plain(-27.0, 0, -0.0002),
        plain(25.999_999_94, 0, -0.0003),
        plain(0.002_400_06, 1, -0.0003),
        plain(9.0018e-8, 2, -0.0003),
        plain(5.994e-8, 0, -1.0002),
        plain(-1.80054e-11, 1, -1.0002),
    ];
    for name in ["unreliability_10", "unreliability_1000"] {
        assert_terms(named(name), &table, 1e-4);
    }
    let large = named("unreliability_10").terms[2].coefficient;
    assert!((large - 25.999_999_94).abs() < 5e-9);
    assert_eq!(
        Vec::from_iter(found.skipped.iter().map(|(name, _)| name)),
        ["mttf", "up_time"]
    );
}

#[test]
fn poles_that_differ_by_rounding_are_one() {
    for (rates, rate) in [
        (["3 * 1e-4", "1e-4 + 2e-4"], 3e-4),
        (["5 * (1 / 3)", "5 / 3"], 5.0 / 3.0),
    ] {
        let formula = formula_of(&stages(&rates), "at(2, #p2)");
        assert_terms(&formula, &[plain(rate, 1, -rate)], 1e-12);
    }
}

#[test]
fn near_poles_get_the_digits_that_they_need() {
    let rates: Vec<String> = (0..12).map(|i| format!("1 + {i}e-9")).collect();
    let formula = formula_of(&stages(&rates), "reach(3, #p13 > 0)");
    assert!(formula.digits >= 10, "{formula:?}");
    assert_eq!(formula.digits_as_doubles, 0);
    // Eleven consecutive whole numbers over 11!, which is whole: all its 92 digits are needed.
    let first = &formula.terms[1].decimals.coefficient;
    assert!(
        first.starts_with("-2.50521100388809") && first.ends_with("5000001e91"),
        "{first}"
    );
}

#[test]
fn no_term_is_lost_between_the_times_of_the_check() {
    let formula = formula_of(
        "place left = 300\ntimed go: left -> none rate 1",
        "reliability(1, #left > 0)",
    );
    assert_eq!(formula.terms.len(), 300);
}

#[test]
fn a_target_may_be_out_of_reach() {
    assert_terms(&formula_of(MACHINE, "reach(1, #up > 5)"), &[], 0.0);
}

#[test]
fn a_ring_oscillates() {
    let ring = stages(&["1", "1"]) + "timed back: p3 -> p1 rate 1";
    let phase = -2.0 * std::f64::consts::FRAC_PI_3;
    let wave = [2.0 / 3.0, 0.0, -1.5, 0.75_f64.sqrt(), phase];
    let formula = formula_of(&ring, "at(1, #p2)");
    assert_terms(&formula, &[plain(1.0 / 3.0, 0, 0.0), wave], 1e-11);
}

#[test]
fn eigenvalues_may_repeat() {
    let unit = |i| {
        format!(
            "place u{i} = 1\nplace d{i}\ntimed f{i}: u{i} -> d{i} rate 1/3\ntimed r{i}: d{i} -> u{i} rate 2/3\n"
        )
    };
    let all_up = [(8.0, 0.0), (12.0, -1.0), (6.0, -2.0), (1.0, -3.0)]
        .map(|(share, exponent)| plain(share / 27.0, 0, exponent));
    let units = String::from_iter((0..3).map(unit));
    let formula = formula_of(&units, "at(1, #u0 * #u1 * #u2)");
    assert_terms(&formula, &all_up, 1e-11);
    // This ring has the eigenvalue -3 twice, with one eigenvector.
    let ring = stages(&["1", "1"]) + "timed back: p3 -> p1 rate 4";
    let formula = formula_of(&ring, "at(1, #p3)");
    let terms = [
        plain(1.0 / 9.0, 0, 0.0),
        plain(-1.0 / 9.0, 0, -3.0),
        plain(-1.0 / 3.0, 1, -3.0),
    ];
    assert_terms(&formula, &terms, 1e-11);
}

#[test]
fn sums_and_derivatives() {
    let sum = formula_of(
        MACHINE,
        "1 - reliability(2, #up > 0) + accumulated(2, #down) / 4",
    );
    let terms = [
        plain(0.96, 0, 0.0),
        plain(0.05, 1, 0.0),
        plain(-1.0, 0, -0.25),
        plain(0.04, 0, -1.25),
    ];
    assert_terms(&sum, &terms, 1e-12);
    let formula = formula_of(MACHINE, "derivative(reach(2, #down > 0), lambda)");
    assert_terms(&formula, &[plain(1.0, 1, -0.25)], 1e-12);
    let slope = [
        plain(-0.64, 0, 0.0),
        plain(0.64, 0, -1.25),
        plain(-0.2, 1, -1.25),
    ];
    let formula = formula_of(MACHINE, "derivative(at(2, #up), lambda)");
    assert_terms(&formula, &slope, 1e-12);
}

#[test]
fn refusals_say_why() {
    use ErrorKind::{Invalid, Limit};
    for (measure, size, kind, words) in [
        ("at(1, #up) * at(1, #down)", 1.0, Invalid, "not linear"),
        ("at(1, #up) - at(2, #up)", 1.0, Invalid, "two times"),
        ("at(1, #up) / 0", 1.0, Invalid, "not finite"),
        ("at(1, #up)", 100.0, Limit, "101 of its markings"),
        (
            "reach(1, #down > 0) + at(1, #up)",
            1e6,
            Limit,
            "--max-states",
        ),
    ] {
        let machine = setting(asking(MACHINE, measure), "N", size);
        assert_refused(machine.formulas(&Options::default()), kind, words);
    }
}
