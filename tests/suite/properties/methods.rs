//! One suite for every value of `--steady-method` and `--transient-method`, and for `--certify`.

use sojourn::Options;

use super::measures_agree;
use crate::program::run_on;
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
    let has_no_horizon = |(_, (measure, _)): &(usize, &(Measure, _))| {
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
    let concerned = |entry: &(usize, &(Measure, _))| match flag {
        STEADY => has_no_horizon(entry),
        TRANSIENT => !has_no_horizon(entry),
        _ => true,
    };
    // A scheme of order 2 runs out of steps on a decay over many decades, and says so.
    let is_faint = |(_, (_, truth)): &(usize, &(Measure, Truth))| {
        method == "tr-bdf2"
            && matches!((spread, truth), (Spread::Mild, Truth::Finite { scale, .. }) if *scale < 1e-6)
    };
    let measures = || {
        sample
            .measures
            .iter()
            .enumerate()
            .filter(concerned)
            .filter(|entry| !is_faint(entry))
    };
    let only: Vec<String> = measures().map(|(index, _)| format!("m{index}")).collect();
    // A method that cannot cope with a stiff net is to say so soon. On a mild one it gets the steps that
    // it needs; a scheme of order 2 would need 100,000 for eight digits, so it is asked for five.
    let is_stepping = ["rkf45", "tr-bdf2"].contains(&method) && matches!(spread, Spread::Mild);
    let tolerance = if is_stepping && method == "tr-bdf2" {
        1e-5
    } else {
        TOLERANCE
    };
    let (only, wanted, most) = (
        only.join(","),
        format!("{tolerance:e}"),
        if is_stepping { "200000" } else { "5000" },
    );
    let mut flags = vec![
        "--only",
        &only,
        "--tolerance",
        &wanted,
        "--max-iterations",
        most,
        flag,
    ];
    flags.extend(Some(method).filter(|name| !name.is_empty()));
    let run = run_on("solve", &sample.text(), &flags);
    if run.status == Some(3) {
        return Ok(false);
    }
    measures_agree(&run.json()?, measures(), tolerance).map(|()| true)
}

#[track_caller]
fn method_is_never_wrong(method: [&str; 2], spread: Spread) {
    let (mut asked, mut refused) = (0, 0);
    // These take thousands of steps on each net.
    let most = if ["rkf45", "tr-bdf2", "krylov"].contains(&method[1]) {
        20
    } else {
        150
    };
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

            #[test]
            fn mild_nets() {
                method_is_never_wrong([$flag, $name], Spread::Mild);
            }

            #[test]
            fn stiff_nets() {
                method_is_never_wrong([$flag, $name], Spread::Stiff);
            }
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
