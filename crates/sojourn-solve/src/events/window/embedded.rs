//! The chance of a coincidence at any time, from the chain embedded where windows open and shut.
//!
//! One transient solve for each state in which a window can begin says how that window ends: by
//! a coincidence, by being opened anew, or by shutting. With those probabilities as rates, the
//! answer is a probability of absorption. It is a ratio of sums over trees with one edge from
//! each state, so a relative error `ε` in `n` of the rows moves it by at most about `2 n ε`.

use sojourn_base::Guarantee;

use super::process::{FRESH, HIT, OPEN, SHUT, WindowProblem, Windows, node, split};
use crate::events::product::{ProductChain, Successors};
use crate::{Accuracy, Answer, Classes, Control, Progress, Shortfall, SolveError, Transient};

const NAME: &str = "embedded-chain";

/// Two nodes after all others: where no coincidence can follow, and where the probability goes
/// whose end is not known.
fn sinks(windows: &Windows) -> [usize; 2] {
    [windows.rows.len(), windows.rows.len() + 1]
}

/// The chain from `initial` on, over the nodes of `windows` and the [`sinks`].
fn chain(
    windows: &Windows,
    initial: &[(usize, f64)],
    row_of: impl FnMut(usize) -> Successors,
    control: &Control,
) -> Result<ProductChain, SolveError> {
    let size = [windows.rows.len() + 2, windows.edges()];
    ProductChain::new(size, initial, row_of, windows.roundings, control)
}

/// How a window that begins in `entry` ends, and the relative error of those probabilities.
fn ending(
    problem: WindowProblem,
    entry: usize,
) -> Result<(Successors, f64, Guarantee), SolveError> {
    let (windows, want, control) = (problem.windows, problem.want, &problem.control.quiet());
    let (start, [_, unknown]) = ([(node(entry, OPEN), 1.0)], sinks(windows));
    let running = chain(windows, &start, |node| windows.rows[node].clone(), control)?;
    let accuracy = Accuracy {
        relative: 1e-3 * want.accuracy.relative,
        floor: (1e-30 * want.absolute).max(1e-280),
    };
    let [weights, _] = Transient::distribution(&running.chain, problem.window, accuracy, control)?;
    let (mut row, mut relative) = (Successors::new(), 0.0_f64);
    for (state, &end) in running.nodes.iter().enumerate() {
        let to = match split(end) {
            Some((state, OPEN)) => node(state, SHUT),
            _ => end,
        };
        let (value, error) = (weights.values[state], weights.error(state));
        if error < value * (2.0 * weights.relative).max(1e-11) {
            row.push((to, value));
            relative = relative.max(error / value);
        } else {
            row.extend([
                (to, (value - error).max(0.0)),
                (unknown, (2.0 * error).min(1.0)),
            ]);
        }
    }
    Ok((row, relative + running.rounding, weights.guarantee))
}

/// `outline` is the chain with a window of one stage.
pub(super) fn solve(problem: WindowProblem, outline: &ProductChain) -> Result<Answer, SolveError> {
    let (windows, window) = (problem.windows, problem.window);
    let (want, control) = (problem.want, problem.control);
    let classes = Classes::of(&outline.chain, control)?;
    let mut safe = vec![false; windows.rows.len()];
    for (state, &staged) in outline.nodes.iter().enumerate() {
        if staged != HIT && classes.is_recurrent(state) {
            safe[node((staged - 1) / 2, [SHUT, FRESH][(staged - 1) % 2])] = true;
        }
    }
    if !safe.contains(&true) {
        return Ok(Answer::exact(1.0));
    }
    let (entries, rate) = (windows.entries().len(), windows.rate());
    let steps = entries as f64 * (rate * window + 50.0);
    let by_squaring = entries as f64 * 32.0 * (windows.states as f64).powi(3);
    if !control.allows(by_squaring.min(steps * windows.edges() as f64)) {
        return Err(SolveError::TooManySteps {
            method: NAME,
            time: window,
            rate,
            steps,
        });
    }
    let (mut relative, mut done, mut bytes, mut failure) = (0.0, 0, 0, None);
    let ([harmless, unknown], mut guarantee) = (sinks(windows), Guarantee::Bound);
    let row_of = |from: usize| match split(from) {
        _ if from >= harmless || failure.is_some() => Successors::new(),
        _ if safe[from] => vec![(harmless, 1.0)],
        Some((entry, FRESH)) => {
            control.report(Progress::Stepping {
                method: NAME,
                done,
                total: entries as u64,
            });
            done += 1;
            let (row, error, own) = ending(problem, entry)
                .map_err(|error| failure = Some(error))
                .unwrap_or_default();
            (relative, guarantee) = (relative + 2.0 * error, guarantee.max(own));
            // These rows may be dense.
            bytes += 24 * row.len();
            if let Err(error) = control.afford("the embedded chain", bytes) {
                failure = Some(error);
            }
            row
        }
        _ => windows.rows[from].clone(),
    };
    let embedded = chain(windows, &windows.initial, row_of, control)?;
    failure.map_or(Ok(()), Err)?;
    (control.explain)(format_args!(
        "{NAME} of {} states, in {done} of which a window begins",
        embedded.nodes.len()
    ));
    let sets = [HIT, unknown].map(|end| embedded.indicator(|node| node == end));
    let asked = [0, 1].map(|set| (set, f64::INFINITY));
    let mut found = embedded.probabilities(sets.into(), &asked, want, control)?;
    let (lost, mut chance) = (found[1].expectation, found.swap_remove(0));
    let own = relative.exp_m1() * (chance.expectation.magnitude + lost.value) + lost.value;
    chance.expectation.error += own + lost.error;
    chance.expectation.slack += lost.slack;
    chance.expectation.guarantee = guarantee
        .max(lost.guarantee)
        .max(chance.expectation.guarantee);
    chance.methods.insert(0, NAME);
    if own > want.allowed(chance.expectation.value) {
        chance.shortfall.get_or_insert(Shortfall::Rounding);
    }
    Ok(chance)
}
