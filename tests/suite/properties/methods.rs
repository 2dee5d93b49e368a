//! One suite for every value of `--steady-method`.

use super::measures_agree;
use crate::program::run_on;
use crate::random::{Sample, Spread, for_all};
use crate::reference::Measure;
use crate::verdict::TOLERANCE;

/// Returns whether the method gave an answer; it may refuse, but not be wrong.
fn method_answers(method: &str, sample: &Sample) -> Result<bool, String> {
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
    let measures = || sample.measures.iter().enumerate().filter(has_no_horizon);
    let only: Vec<String> = measures().map(|(index, _)| format!("m{index}")).collect();
    let flags = ["--steady-method", method, "--only", &only.join(",")];
    let run = run_on("solve", &sample.text(), &flags);
    if run.status == Some(3) && method != "gth" {
        return Ok(false);
    }
    measures_agree(&run.json()?, measures(), TOLERANCE).map(|()| true)
}

#[track_caller]
fn method_is_never_wrong(method: &str, spread: Spread) {
    let (mut asked, mut refused) = (0, 0);
    for_all(spread, |sample| {
        if sample.chain.is_some() {
            asked += 1;
            refused += u32::from(!method_answers(method, sample)?);
        }
        Ok(())
    });
    println!("{method} refused {refused} of {asked} nets");
    if matches!(spread, Spread::Mild) {
        assert!(
            refused <= asked / 10 + 1,
            "{method} refuses too many mild nets"
        );
    }
}

macro_rules! steady_methods {
    ($($module:ident: $name:literal),*) => {
        const STEADY_METHODS: &[&str] = &["auto", $($name),*];
        $(mod $module {
            #[test]
            fn mild_nets() {
                super::method_is_never_wrong($name, super::Spread::Mild);
            }

            #[test]
            fn stiff_nets() {
                super::method_is_never_wrong($name, super::Spread::Stiff);
            }
        })*
    };
}

steady_methods!(gth: "gth", gauss_seidel: "gauss-seidel", sor: "sor", bicgstab: "bicgstab", multilevel: "multilevel");

#[test]
fn every_steady_method_is_tested() {
    let run = run_on("solve", "place p", &["--steady-method", "?"]);
    let (_, list) = run
        .stderr
        .split_once("possible values: ")
        .expect("a list of methods");
    let (list, _) = list.split_once(']').expect("the end of the list");
    assert_eq!(list.split(", ").collect::<Vec<_>>(), STEADY_METHODS);
}
