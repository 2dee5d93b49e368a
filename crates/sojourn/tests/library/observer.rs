//! What an observer hears, and how it stops the work.

use std::sync::OnceLock;
use std::thread;
use std::time::{Duration, Instant};

use sojourn::{Progress, SimulationOptions};

use super::*;

/// `(N + 1)³` markings. Each queue is half full on average, but takes very long to get there.
const QUEUES: &str = "
param N = 60
for i in 1..3 {
  place queue[i] capacity N
  timed arrive[i]: none -> queue[i] rate 1000 ^ (1 - i)
  timed leave[i]: queue[i] -> none rate 1000 ^ (1 - i)
}
measure long_run = steady(#queue[3] * #queue[2]) / N ^ 2
measure later = at(1e4, #queue[3])
";

/// Cancels `work`, which would take many seconds, at the first tick after it `has_begun`.
#[track_caller]
fn stops<T>(
    options: &mut Options,
    has_begun: fn(Progress) -> bool,
    work: impl FnOnce(&Options) -> Result<T, Error>,
) {
    let (caller, begun) = (thread::current().id(), OnceLock::new());
    let asked = Arc::new(OnceLock::new());
    let when = asked.clone();
    options.observe(Arc::new(move |event: Event<'_>| {
        match event {
            Event::Progress(progress) if has_begun(progress) => _ = begun.set(()),
            Event::Waiting if begun.get().is_some() => {
                assert_eq!(thread::current().id(), caller);
                when.get_or_init(Instant::now);
                return ControlFlow::Break(());
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }));
    let kind = work(options).err().map(|error| error.kind());
    assert_eq!(kind, Some(ErrorKind::Cancelled));
    let delay = asked.get().unwrap().elapsed();
    assert!(delay < Duration::from_secs(1), "{delay:?}");
}

#[test]
fn an_exploration_is_cancelled_and_the_session_goes_on() {
    let mut session = model(QUEUES).session(&Options::default());
    session.set("N", 250.0).unwrap();
    let is_exploring = |progress: Progress| matches!(progress, Progress::Exploring { .. });
    stops(&mut only("long_run"), is_exploring, |options| {
        *session.options_mut() = options.clone();
        session.solve()
    });
    *session.options_mut() = only("long_run");
    session.set("N", 2.0).unwrap();
    assert_value(&session.solve().unwrap(), "long_run", 0.25);
}

#[test]
fn a_long_run_and_a_transient_are_cancelled() {
    let is_solving = |progress: Progress| !matches!(progress, Progress::Exploring { .. });
    for measure in ["long_run", "later"] {
        let mut options = only(measure);
        options.steady_method = Some("power".to_owned());
        options.transient_method = Some("uniformization".to_owned());
        options.max_iterations = Some(40_000);
        stops(&mut options, is_solving, |options| {
            model(QUEUES).solve(options)
        });
    }
}

#[test]
fn a_simulation_is_cancelled() {
    let mut simulation = SimulationOptions::default();
    simulation.max_time = Duration::from_secs(20);
    stops(
        &mut Options::default(),
        |_| true,
        |options| model(MACHINE).simulate(&simulation, options),
    );
}

#[test]
fn warnings_and_explanations_are_heard() {
    let (mut options, heard) = listening();
    options.verbose = true;
    let mut machine = model(MACHINE);
    machine.set_default_rate(1.0).unwrap();
    machine.solve(&options).unwrap();
    let heard = heard();
    for words in ["Warning(\"--default-rate has no", "Explanation(\"", "gth"] {
        assert!(heard.contains(words), "{heard}");
    }
    assert!(heard.ends_with("ProgressEnded\n"), "{heard}");
}
