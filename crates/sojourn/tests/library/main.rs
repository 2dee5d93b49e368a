//! The library as another program meets it.

mod bounds;
mod complements;
mod constants;
mod formula;
mod imports;
mod observer;
mod oris;
mod session;
mod simulation;

use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};

use sojourn::{Error, ErrorKind, Event, Model, Options, Solution};

/// Up for 4/5 of the time.
const MACHINE: &str = "param lambda = 0.25  param N = 1  place up = N  place down
    timed fail: up -> down rate lambda  timed repair: down -> up rate 1
    measure availability = steady(#up)  measure mttf = time_to(#up == 0)";

const QUEUE: &str = "
param room = 1
place queue capacity room
timed arrive: none -> queue rate 1
timed serve: queue -> none rate 1
";

fn model(text: &str) -> Model {
    Model::parse("model", text).unwrap()
}

/// The model with the measure `m = expression` too.
fn asking(text: &str, expression: &str) -> Model {
    let mut model = model(text);
    model.add_measures(&format!("m = {expression}")).unwrap();
    model
}

fn setting(mut model: Model, name: &str, value: f64) -> Model {
    model.set(name, value).unwrap();
    model
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

/// Options, and what gives the events that were heard since it was last asked.
fn listening() -> (Options, impl Fn() -> String) {
    let (send, events) = mpsc::channel();
    let observer = move |event: Event<'_>| {
        let _ = send.send(format!("{event:?}\n"));
        ControlFlow::Continue(())
    };
    (
        options(|options| options.observe(Arc::new(observer))),
        move || events.try_iter().collect(),
    )
}

fn only(measure: &str) -> Options {
    options(|options| options.only = vec![measure.to_owned()])
}

#[track_caller]
fn solved(model: &Model) -> Solution {
    model.solve(&Options::default()).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-8 * expected.abs(),
        "{found} is not {expected}"
    );
}

#[track_caller]
fn assert_value(solution: &Solution, measure: &str, expected: f64) {
    assert_near(solution.measure(measure).unwrap().value, expected);
}

#[track_caller]
fn assert_refused(outcome: Result<impl std::fmt::Debug, Error>, kind: ErrorKind, words: &str) {
    let error = outcome.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{error}"
    );
}

#[test]
fn one_model_is_solved_again_with_other_parameters() {
    let mut queue = model(QUEUE);
    for room in [1.0, 4.0, 9.0] {
        queue.set("room", room).unwrap();
        assert_value(&solved(&queue), "tokens(queue)", room / 2.0);
    }
}

#[test]
fn errors_tell_a_wrong_call_from_a_limit() {
    use ErrorKind::{Invalid, Limit};
    let queue = setting(model(QUEUE), "room", 1000.0);
    assert_refused(Model::open("absent.srn"), Invalid, "absent.srn");
    assert_refused(queue.clone().set("room", f64::NAN), Invalid, "not a number");
    let few = options(|o| o.max_states = Some(10));
    assert_refused(queue.solve(&few), Limit, "--max-states");
    let magic = options(|o| o.steady_method = Some("magic".to_owned()));
    assert_refused(queue.solve(&magic), Invalid, "gauss-seidel");
    let usual = Options::default();
    assert_refused(queue.distribution(-1.0, &usual), Invalid, "at least 0");
    assert_refused(setting(queue, "rom", 1.0).solve(&usual), Invalid, "`room`");
}

#[test]
fn an_error_gives_its_parts_as_data() {
    let error = model("place up\nmeasure m = steady(#upp)")
        .solve(&Options::default())
        .unwrap_err();
    let at = error.position().unwrap();
    assert_eq!((&*at.file, at.line, at.column), ("model", 2, 21));
    let (message, help) = (error.message(), error.help().join(""));
    assert!(
        message.contains("`upp`") && !message.contains('\n'),
        "{message}"
    );
    assert!(format!("{message}{help}").contains("`up`"), "{error}");
}

#[test]
fn every_listed_method_solves() {
    let machine = asking(MACHINE, "at(2, #down)");
    let check = |name: &str, options: Options, index: usize, expected: f64| {
        let found = machine.solve(&options).unwrap().measures.remove(index);
        assert_near(found.value, expected);
        assert!(name == "auto" || found.method.contains(name), "{found:?}");
    };
    for name in Options::steady_methods() {
        let options = options(|o| o.steady_method = Some(name.to_owned()));
        check(name, options, 0, 0.8);
    }
    let names = Options::transient_methods().into_iter();
    for name in names.filter(|&name| name != "aggregation") {
        let options = options(|o| o.transient_method = Some(name.to_owned()));
        check(name, options, 2, 0.2 * (1.0 - (-2.5_f64).exp()));
    }
}

#[test]
fn the_types_can_cross_threads() {
    let mut session = model(QUEUE).session(&Options::default());
    let solution = std::thread::spawn(move || session.solve()).join().unwrap();
    assert_eq!(solution.unwrap().states.edges, 2);
}
