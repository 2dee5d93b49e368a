//! One suite for every value of `--steady-method` and `--transient-method`, and for `--certify`.

use sojourn::Options;

use super::{measures_agree, names};
use crate::program::solve;
use crate::random::{Sample, Spread, for_all};
use crate::reference::Measure;
use crate::verdict::{TOLERANCE, Truth};

const STEADY: &str = "--steady-method";
const TRANSIENT: &str = "--transient-method";

/// Returns whether the method gave an answer; it may refuse, but not be wrong.
fn method_answers(
    [flag, method]: [&str; 2],
    sample: &Sample,
    spread: Spread,
) -> Result<bool, String> {
    let has_no_horizon = |measure: &Measure| {
        matches!(
            measure,
            Measure::Steady(_)
                | Measure::SteadyBalance(..)
                | Measure::Mtta
                | Measure::TimeTo(_)
                | Measure::Reach(f64::INFINITY, _)
                | Measure::Accumulated(f64::INFINITY, _)
        )
    };
    let concerned = |measure: &Measure| match flag {
        STEADY => has_no_horizon(measure),
        TRANSIENT => !has_no_horizon(measure),
        _ => true,
    };
    // A method that cannot cope with a stiff net is to say so soon. On a mild one it gets the steps that
    // it needs; a scheme of order 2 would need 100,000 for eight digits, so it is asked for five.
    let (tolerance, most) = match (method, spread) {
        ("tr-bdf2", Spread::Mild) => (1e-5, 200_000),
        ("rkf45", Spread::Mild) => (TOLERANCE, 200_000),
        _ => (TOLERANCE, 5000),
    };
    // A scheme of order 2 runs out of steps on a decay over many decades, and says so.
    let is_faint = |truth: &Truth| {
        method == "tr-bdf2"
            && matches!((spread, truth), (Spread::Mild, Truth::Finite { scale, .. }) if *scale < 1e-6)
    };
    let mut chosen = Vec::from_iter(sample.measures.iter().enumerate());
    chosen.retain(|(_, (measure, truth))| concerned(measure) && !is_faint(truth));
    let only = names(&chosen);
    let flags = format!("--only {only} --tolerance {tolerance:e} --max-iterations {most}");
    let run = solve(&sample.text(), &format!("{flags} {flag} {method}"));
    if run.status == Some(3) {
        return Ok(false);
    }
    measures_agree(&run.json()?, chosen, tolerance).map(|()| true)
}

#[track_caller]
fn method_is_never_wrong(method: [&str; 2], spread: Spread) {
    let (mut asked, mut refused) = (0, 0);
    // These take thousands of steps on each net.
    let is_slow = ["rkf45", "tr-bdf2", "krylov"].contains(&method[1]);
    let most = if is_slow { 20 } else { 150 };
    for_all(spread, |sample| {
        if sample.chain.is_some() && (asked < most || std::env::var_os("SOJOURN_NETS").is_some()) {
            asked += 1;
            refused += u32::from(!method_answers(method, sample, spread)?);
        }
        Ok(())
    });
    let share = match (method[1], spread) {
        ("gth" | "lu", _) => return assert_eq!(refused, 0, "{method:?}"),
        // Their steps grow with the spread of the rates, and they get 5,000.
        ("power" | "tr-bdf2", Spread::Stiff) => 0.65,
        ("jacobi" | "gauss-seidel" | "sor" | "bicgstab" | "gmres" | "rkf45", Spread::Stiff) => 0.13,
        ("power", Spread::Mild) => 0.1,
        _ => 0.02,
    };
    assert!(
        f64::from(refused) <= share * f64::from(asked) + 1.0,
        "{method:?} refuses {refused} of {asked} nets"
    );
}

macro_rules! suites {
    ($list:ident, $flag:expr, $($module:ident: $name:literal),*) => {
        const $list: &[&str] = &["auto", $($name),*];
        $(mod $module {
            use super::*;

            on_both_spreads!(method_is_never_wrong, [$flag, $name]);
        })*
    };
}

suites!(STEADY_METHODS, STEADY, gth: "gth", lu: "lu", power: "power", jacobi: "jacobi", gauss_seidel: "gauss-seidel",
    sor: "sor", bicgstab: "bicgstab", gmres: "gmres", multilevel: "multilevel");
suites!(TRANSIENT_METHODS, TRANSIENT, uniformization: "uniformization", rkf45: "rkf45", tr_bdf2: "tr-bdf2",
    krylov: "krylov", squaring: "squaring");

#[test]
fn proven_bounds_hold() {
    for spread in [Spread::Mild, Spread::Stiff] {
        method_is_never_wrong(["--certify", ""], spread);
    }
}

#[test]
fn every_method_with_error_control_is_tested() {
    let mut transient = Options::transient_methods();
    transient.retain(|&name| name != "aggregation");
    assert_eq!(Options::steady_methods(), STEADY_METHODS);
    assert_eq!(transient, TRANSIENT_METHODS);
}
