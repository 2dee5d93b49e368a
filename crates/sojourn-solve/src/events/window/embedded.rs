//! The chance of a coincidence at any time, from the chain embedded where windows open and shut.
//!
//! One transient solve for each state in which a window can begin says how that window ends: by
//! a coincidence, by being opened anew, or by shutting. With those probabilities as rates, the
//! answer is a probability of absorption. It is a ratio of sums over trees with one edge from
//! each state, so a relative error `ε` in `n` of the rows moves it by at most about `2 n ε`.

use super::{FRESH, HIT, OPEN, SHUT, Windows, node, split};
use crate::events::product::{Reached, Row};
use crate::events::{Chance, Precision, chances};
use crate::{Accuracy, Classes, Control, Progress, Shortfall, SolveError, Transient};

const NAME: &str = "embedded-chain";
const MOST_WORK: f64 = 1e13;

/// The nodes where no coincidence can follow, and where the probability that is in doubt goes.
const SAFE: usize = usize::MAX;
const LOST: usize = usize::MAX - 1;

/// How a window that begins in `entry` ends, and the relative error of those probabilities.
fn ending(
    windows: &Windows,
    entry: usize,
    window: f64,
    want: Precision,
    control: &Control,
) -> Result<(Row, f64), SolveError> {
    let running = Reached::from(
        &[(node(entry, OPEN), 1.0)],
        |node| windows.rows[node].clone(),
        windows.roundings,
        control,
    )?;
    let accuracy = Accuracy {
        relative: 1e-3 * want.accuracy.relative,
        floor: (1e-30 * want.absolute).max(1e-280),
    };
    let [weights, _] = Transient::distribution(&running.chain, window, accuracy, control)?;
    let (mut row, mut relative) = (Row::new(), 0.0_f64);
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
                (LOST, (2.0 * error).min(1.0)),
            ]);
        }
    }
    Ok((row, relative + running.rounding))
}

/// `outline` is the chain with a window of one stage.
pub(super) fn solve(
    windows: &Windows,
    outline: &Reached,
    window: f64,
    want: Precision,
    control: &Control,
) -> Result<Chance, SolveError> {
    let classes = Classes::of(&outline.chain, control)?;
    let mut safe = vec![false; windows.rows.len()];
    for (state, &staged) in outline.nodes.iter().enumerate() {
        if staged != HIT && classes.is_recurrent(state) {
            safe[node((staged - 1) / 2, [SHUT, FRESH][(staged - 1) % 2])] = true;
        }
    }
    if !safe.contains(&true) {
        return Ok(Chance::exact(1.0));
    }
    let (entries, rate) = (windows.entries().len(), windows.rate());
    let steps = entries as f64 * (rate * window + 50.0);
    if (steps * windows.edges() as f64).min(entries as f64 * 32.0 * (windows.states as f64).powi(3))
        > MOST_WORK
    {
        return Err(SolveError::TooManySteps {
            method: NAME,
            time: window,
            rate,
            steps,
        });
    }
    let (mut relative, mut done, mut failure) = (0.0, 0, None);
    let row_of = |from: usize| match split(from) {
        _ if from >= LOST || failure.is_some() => Row::new(),
        _ if safe[from] => vec![(SAFE, 1.0)],
        Some((entry, FRESH)) => {
            (control.progress)(Progress::Stepping {
                method: NAME,
                done,
                total: entries as u64,
            });
            done += 1;
            let quiet = control.quiet();
            let (row, error) = ending(windows, entry, window, want, &quiet)
                .map_err(|error| failure = Some(error))
                .unwrap_or_default();
            relative += 2.0 * error;
            row
        }
        _ => windows.rows[from].clone(),
    };
    let embedded = Reached::from(&windows.initial, row_of, windows.roundings, control)?;
    failure.map_or(Ok(()), Err)?;
    (control.explain)(format_args!(
        "{NAME} of {} states, in {done} of which a window begins",
        embedded.nodes.len()
    ));
    let sets = [HIT, LOST].map(|end| embedded.indicator(|node| node == end));
    let mut found = chances(
        &embedded.chain,
        sets.into(),
        &[(0, f64::INFINITY), (1, f64::INFINITY)],
        want,
        control,
    )?;
    let (lost, mut chance) = (found[1].expectation, found.swap_remove(0));
    let own = (relative.exp_m1() + embedded.rounding) * (chance.expectation.magnitude + lost.value)
        + lost.value;
    chance.expectation.error += own + lost.error;
    chance.expectation.slack += lost.slack;
    chance.methods.insert(0, NAME);
    if own > want.allowed(chance.expectation.value) {
        chance.shortfall.get_or_insert(Shortfall::Rounding);
    }
    Ok(chance)
}
