//! The values of other tools' functions and operators, as read and once written as `.srn`.

use std::f64::consts::{FRAC_PI_3, FRAC_PI_4, FRAC_PI_6};

use sojourn_formats::write;
use sojourn_net::Timing;

use crate::support::{ORIS, PNPRO, read, value};

/// Each row is the rate of the first transition of `model(rate)`, with 3 tokens in every place.
#[track_caller]
fn have_values(model: impl Fn(&str) -> String, rows: &[(&str, f64)]) {
    for &(written, expected) in rows {
        let net = read(&model(written)).unwrap_or_else(|error| panic!("{written}: {error}"));
        let again = read(&write::srn(&net).unwrap().text).unwrap();
        for net in [net, again] {
            let Timing::Exponential { rate, .. } = &net.transitions[0].timing else {
                panic!("{written} is no rate");
            };
            let found = value(&net, rate, 3.0);
            assert!((found - expected).abs() < 1e-14, "{written} = {found}");
        }
    }
}

#[test]
fn greatspn() {
    let model = |rate: &str| {
        let rate = format!(r#"delay="{}""#, write::xml_text(rate));
        PNPRO.replace(r#"delay="lambda""#, &rate)
    };
    let rows = [
        ("Fract[1,4]", 0.25),
        ("Fract[1 + 2, #up - 1] * 2", 3.0),
        ("If[Fract[#up, 2] == 1, 5, 6]", 5.0),
        ("Floor[Fract[7, 2] * 2]", 7.0),
        ("Factorial[#up + 2] + fact(0)", 121.0),
        ("Binom[5, #up] + comb(4, 2)", 16.0),
        ("Log[8, 2] * Log[Exp[2]]", 6.0),
        ("Asin[0.5]", FRAC_PI_6),
        ("Acos[0.5]", FRAC_PI_3),
        ("Sin[Asin[0.25]] + Cos[0] + Tan[Atan[#up]]", 4.25),
        ("If[#up > 1 -> #up > 5, 1, 2]", 2.0),
        ("If[#up > 5 -> False || False, 1, 2]", 1.0),
        ("If[#up > 5 <-> #up > 4 && True, 1, 2]", 1.0),
    ];
    have_values(model, &rows);
}

#[test]
fn andl() {
    let model = |rate: &str| {
        format!("spn {{ places: p = 2; q = 1; transitions: t : : [p - 2] & [q - 1] : {rate}; }}")
    };
    let rows = [
        ("binomial(p + 2, 2) + BinomialCoefficient(p, 1)", 13.0),
        ("floor(log10(1000))", 3.0),
        ("sqr(p + 1)", 16.0),
        ("atan(1)", FRAC_PI_4),
        ("sin(asin(0.5)) + cos(acos(0.25)) + tan(0)", 0.75),
        ("gt(p, 3) + 2*geq(p, 3) + 4*lt(p, 3) + 8*leq(p, 3)", 10.0),
        ("eq(p, 3) + 2*neq(p, 3) + 4*and(p, 0) + 8*or(p, 0)", 9.0),
        ("(p > 5 | q > 1 & q < 4) + 1", 2.0),
        ("2 * not(p - 3) + 4 * not(p)", 2.0),
        ("BioMassAction(2)", 18.0),
        ("LevelInterpretation(5, 2)", 22.5),
        ("MichaelisMenten(2, 9)", 1.5),
        ("LigandBindingPotential(p, 0.5)", 1.0 + 1.5 + 0.75 + 0.125),
    ];
    have_values(model, &rows);
}

#[test]
fn oris() {
    let model = |rate: &str| ORIS.replace("1/2 * up", &write::xml_text(rate));
    let rows = [
        ("If(!up > 5, 1, 2)", 1.0),
        ("If(!up == 3 || !down < 1 && up > 0, 1, 2)", 1.0),
        ("2 ^ up ^ 2", 64.0),
        ("-2 ^ 2", -4.0),
        ("up % 2", 1.0),
        ("-7 % 4", -3.0),
        ("2 ^ -1 * up", 1.5),
        ("7.0 % 4", -1.0),
        ("-7.5 % -2", 0.5),
        ("up % 2.0", -1.0),
        ("(up + 2) % 2.0", 1.0),
        ("(up + 4) / 1 % 4", -1.0),
        ("floor(up) % 4 + 10 * (round(3.2) % 4)", 29.0),
        ("avg(up, 4, 8)", 5.0),
        ("ToInteger(-up / 2)", -1.0),
    ];
    have_values(model, &rows);
}
