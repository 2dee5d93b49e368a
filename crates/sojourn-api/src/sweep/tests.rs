//! Sweeps as a program runs them. The tests of the command line cover files, shards and Slurm.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::*;
use crate::{ErrorKind, Event, Model, Options, Progress};

/// Each of the `N` parts is up for `mu / (lambda + mu)` of the time.
fn parts() -> Model {
    let text = "param lambda = 0.25\nparam mu = 1\nparam N = 1
        place up = N place down
        timed fail: up -> down rate lambda servers inf
        timed repair: down -> up rate mu servers inf
        measure working = steady(#up)";
    Model::parse("parts.srn", text).unwrap()
}

#[test]
fn tables_lists_and_ranges_multiply() {
    let sweep = Sweep::new()
        .table(&["mu"], [[1.0], [3.0]])
        .values("lambda", [0.5, 2.0])
        .set("N", "1..3");
    let table = parts().sweep(&sweep, &Options::default()).unwrap();
    assert_eq!(table.rows.len(), 12);
    assert_eq!(table.parameters, ["mu", "lambda", "N"]);
    for row in &table.rows {
        let [mu, lambda, n] = row.point[..] else {
            panic!()
        };
        let (value, error) = row.measure("working").unwrap();
        assert!(
            (value - n * mu / (lambda + mu)).abs() <= error + 1e-15,
            "{row:?}"
        );
    }
    let json = serde_json::to_value(&table).unwrap();
    assert_eq!(json["rows"][11]["N"], 3);
    assert_eq!(json["rows"][11]["status()"], "ok");
}

#[test]
fn a_failed_point_is_a_diagnostic_in_its_row() {
    let (sweep, mut failures) = (Sweep::new().values("lambda", [1.0, -1.0, 2.0]), Vec::new());
    let take = |index, row: SweepRow| {
        let failure = row
            .failure()
            .map(|it| (it.kind(), it.position().unwrap().line));
        failures.push((index, failure));
    };
    parts()
        .sweep_each(&sweep, &Options::default(), take)
        .unwrap();
    failures.sort_by_key(|pair| pair.0);
    assert_eq!(
        failures,
        [(0, None), (1, Some((ErrorKind::Invalid, 5))), (2, None)]
    );
}

#[test]
fn a_wrong_description_is_refused() {
    let one = || Sweep::new().values("N", [1.0]);
    for (sweep, words) in [
        (Sweep::new(), "nothing to sweep"),
        (one().values("mu", []), "at least one value"),
        (one().values("mu", [f64::NAN]), "must be a number"),
        (one().set("N", "1..2"), "twice"),
        (one().sample(0, 1), "at least one point"),
        (one().table(&["mu"], [[1.0, 2.0]]), "row 1"),
        (one().table(&[], [[0.0; 0]]), "no points"),
        (one().table(&["N"], [[1.0]]), "both a column"),
        (
            one().table(&["mu"], [[1.0]]).sample(2, 1),
            "cannot be sampled",
        ),
        (one().values("nu", [1.0, 2.0]), "`nu`"),
    ] {
        let error = parts().sweep(&sweep, &Options::default()).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn the_observer_counts_the_points_and_can_cancel() {
    let (mut options, has_counted) = (Options::default(), Arc::new(AtomicBool::new(false)));
    let flag = Arc::clone(&has_counted);
    options.observe(Arc::new(move |event: Event<'_>| match event {
        Event::Progress(Progress::Points { done: 50, total }) => {
            flag.store(total == 1_000_000, Ordering::Relaxed);
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    }));
    let (sweep, started) = (Sweep::new().set("lambda", "1..1000000"), Instant::now());
    let error = parts().sweep(&sweep, &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert!(has_counted.load(Ordering::Relaxed) && started.elapsed() < Duration::from_secs(10));
}
