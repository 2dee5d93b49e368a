//! Pins the effort of every method, so that a slower algorithm fails a test with no timing.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Mutex;

use super::*;
use crate::stationary::Stationary;
use crate::{Accuracy, Progress, Transient, gth};

/// The iterations of each method that `solve` runs, or the steps that it reports, and its verdict.
fn effort(control: Control, solve: impl FnOnce(&Control) -> Option<bool>) -> String {
    let counts = Mutex::new(BTreeMap::new());
    let count = |progress| {
        let mut counts = counts.lock().unwrap();
        if let Progress::Iterating {
            method, iterations, ..
        } = progress
        {
            counts.insert(method, iterations);
        } else if let Progress::Stepping { method, .. } = progress {
            *counts.entry(method).or_default() += 1;
        }
    };
    let mut control = control;
    control.budget.progress = &count;
    let verdict = solve(&control).map_or("refused", |met| if met { "met" } else { "missed" });
    format!("{verdict} {:?}", counts.lock().unwrap()).replace('"', "")
}

/// If a change is meant, copy the text that this prints into the file.
fn assert_pinned(found: &str, pinned: &str) {
    assert!(found == pinned, "the counts are now:\n{found}");
}

#[test]
fn long_run_methods_take_the_pinned_iterations() {
    let queues =
        [(1.0, 30.0), (2.0, 3.0), (5.0, 2.0), (1.0, 1.0)].map(|(up, down)| queue(7, up, down));
    let switches = [&queues[1..], &[queue(7, 1e-13, 3e-12)]].concat();
    let plane = [queue(149, 1.0, 1.1), queue(149, 1.0, 1.2)];
    let problems = [
        ("queues", product(&queues)),
        ("rare switches", product(&switches)),
        ("plane", product(&plane)),
        ("two modes", product(&[queue(9, 1.0, 2.0), wells(40)])),
    ];
    let want = Accuracy::new(1e-9, 0.03);
    let mut found = String::new();
    for (name, (generator, _)) in problems {
        let sparse = gth::Plan::fill_reducing(&generator, &Control::default()).unwrap();
        let [gth, lu] = [gth::Plan::banded(&generator), sparse].map(|plan| plan.operations());
        writeln!(found, "{name}: gth {gth:.2e} and lu {lu:.2e} operations").unwrap();
        // The plane is for `auto`, and would keep the plain iterations busy for long.
        let first = if name == "plane" { 8 } else { 2 };
        let named = SteadyMethod::ALL[first..].iter().copied();
        for method in named.map(Some).chain([None]) {
            let control = Control {
                steady_method: method,
                max_iterations: method.map(|_| 2000),
                ..Control::default()
            };
            let effort = effort(control, |control| {
                let weights = Stationary::new(generator.clone()).solve(want, control);
                Some(weights.ok()?.relative <= want.relative)
            });
            let name = method.map_or("auto", SteadyMethod::name);
            writeln!(found, "  {name}: {effort}").unwrap();
        }
    }
    assert_pinned(&found, include_str!("long_run.txt"));
}

/// Uniformization reports every 16th step, and the others each one.
#[test]
fn transient_methods_take_the_pinned_steps() {
    let problems = [
        ("mild", units(&MILD), 40.0),
        ("stiff", units(&STIFF), 5e4),
        ("steady", units(&[(1.0, 2.0); 7]), 3000.0),
        ("cycle", ring(100), 60.0),
    ];
    let mut found = String::new();
    for (name, chain, time) in problems {
        writeln!(found, "{name}").unwrap();
        let reward = Vec::from_iter((0..chain.generator.states()).map(|state| (state % 4) as f64));
        for method in TransientMethod::ALL.map(Some).into_iter().chain([None]) {
            let is_stepped = matches!(
                method,
                Some(TransientMethod::Rkf45 | TransientMethod::TrBdf2)
            );
            let control = Control {
                transient_method: method,
                max_iterations: is_stepped.then_some(3000),
                ..Control::default()
            };
            let effort = effort(control, |control| {
                let mut transient =
                    Transient::new(&chain, vec![reward.clone()], requests(time).to_vec(), 1e-8);
                let mut replies = transient.solve(5e-9, 1e-60, control).ok()?.into_iter();
                Some(replies.all(|reply| reply.expectation.error <= 1e-8 * reply.expectation.value))
            });
            let name = method.map_or("auto", TransientMethod::name);
            writeln!(found, "  {name}: {effort}").unwrap();
        }
    }
    assert_pinned(&found, include_str!("transient.txt"));
}
