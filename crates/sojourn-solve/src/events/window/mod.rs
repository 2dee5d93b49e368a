//! The chance that one event follows the latest of another within a window of fixed length.

mod embedded;
mod erlang;
mod process;
mod steps;

pub use process::WindowRole;
use process::{HIT, WindowProblem, Windows};

use super::graph::EventGraph;
use crate::{Answer, Control, Demand, Expectation, SolveError};

/// The probability that, by `time`, an event hits at most `window` after the latest that opened.
///
/// `None` if `control` asks for a proven bound, and there is no method that gives one.
pub fn coincidence(
    events: &EventGraph<WindowRole>,
    time: f64,
    window: f64,
    want: Demand,
    control: &Control,
) -> Result<Option<Answer>, SolveError> {
    if time == 0.0 {
        return Ok(Some(Answer::exact(0.0)));
    }
    let windows = Windows::of(events, control)?;
    let problem = WindowProblem {
        windows: &windows,
        time,
        window,
        want,
        control,
    };
    let mut chance = if window == 0.0 || window >= time {
        problem.with_stages(usize::from(window > 0.0), 0.0)?
    } else {
        // What can happen does not depend on the law of the window.
        let outline = windows.staged(1, 1.0, control)?;
        if !outline.nodes.contains(&HIT) {
            Answer::exact(0.0)
        } else if time.is_infinite() {
            embedded::solve(problem, &outline)?
        } else if control.certify {
            return Ok(None);
        } else {
            let mut chance = within(problem)?;
            chance.expectation.error += outline.rounding * chance.expectation.magnitude;
            chance
        }
    };
    chance.expectation.value = chance.expectation.value.clamp(0.0, 1.0);
    Ok(Some(chance))
}

/// For a window that is shorter than the finite time: the cheaper method, then the other if needed.
fn within(problem: WindowProblem) -> Result<Answer, SolveError> {
    const LITTLE_WORK: f64 = 2e8;

    let (windows, time, window) = (problem.windows, problem.time, problem.window);
    let (want, control) = (problem.want, problem.control);
    let work = steps::work(windows, time, window);
    let rounding = steps::rounding(windows.rate() * window, time / window);
    // Stepping is only one of two ways, so it gets only a part of the budget.
    let can_step =
        control.share(0.1).allows(work) && rounding < 1e-3 && steps::fits(windows, window, control);
    let steps_first = can_step
        && rounding <= want.relative().max(1e-12)
        && work <= erlang::work(windows).max(LITTLE_WORK);
    (control.explain)(format_args!(
        "{} for {:.1e} windows on {} states; stepping through them would be work of about {work:.0e}",
        [erlang::NAME, steps::NAME][usize::from(steps_first)],
        time / window,
        windows.states
    ));
    let may_gain =
        |found: &Expectation| !want.is_met(found) && rounding * found.value < found.error;
    let chance = match (!steps_first).then(|| erlang::solve(problem)) {
        Some(Ok(chance)) if can_step && may_gain(&chance.expectation) => {
            let error = |answer: &Answer| answer.expectation.error;
            std::cmp::min_by(chance, steps::solve(problem), |a, b| {
                error(a).total_cmp(&error(b))
            })
        }
        Some(extrapolated) if extrapolated.is_ok() || !can_step => extrapolated?,
        _ => steps::solve(problem),
    };
    Ok(chance.finished(want))
}
