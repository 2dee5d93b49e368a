//! The chance that one event follows the latest of another within a window of fixed length.

mod embedded;
mod stages;
mod steps;

use super::product::{Reached, Roundings, Row, skip_instants};
use super::{Chance, Events, Precision, chances};
use crate::{Control, Shortfall, SolveError};

/// The part that an event plays in a coincidence.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    /// It opens the window anew.
    pub opens: bool,
    /// It is a coincidence if it finds the window open.
    pub hits: bool,
}

/// The node after a coincidence. Each other is `1 + 3 * state + phase`.
const HIT: usize = 0;
/// The phases: the window is shut, it is open, or it has been opened this instant.
const SHUT: usize = 0;
const OPEN: usize = 1;
const FRESH: usize = 2;

fn node(state: usize, phase: usize) -> usize {
    1 + 3 * state + phase
}

/// The state and the phase of a node; `None` for [`HIT`].
fn split(node: usize) -> Option<(usize, usize)> {
    node.checked_sub(1).map(|rest| (rest / 3, rest % 3))
}

/// The jumps between lasting states, with what they do to the window.
struct Windows {
    /// By node. A fresh window goes on as an open one, and has no row.
    rows: Vec<Row>,
    states: usize,
    initial: Vec<(usize, f64)>,
    roundings: Roundings,
}

impl Windows {
    fn of(events: &Events<Part>, control: &Control) -> Result<Self, SolveError> {
        control.afford(
            "the chain of markings and windows",
            events.from.iter().map(|row| 256 + 48 * row.len()).sum(),
        )?;
        let (mut rows, mut instant) = (vec![Row::new()], vec![false]);
        for (state, leaving) in events.from.iter().enumerate() {
            for phase in [SHUT, OPEN, FRESH] {
                let row = leaving.iter().map(|event| match event.label {
                    Part { hits: true, .. } if phase != SHUT => (HIT, event.rate),
                    Part { opens: true, .. } => (node(event.to, FRESH), event.rate),
                    _ => (node(event.to, phase), event.rate),
                });
                let lasts = state < events.lasting;
                rows.push(if lasts && phase == FRESH {
                    Row::new()
                } else {
                    row.collect()
                });
                instant.push(!lasts);
            }
        }
        let roundings = skip_instants(&mut rows, &instant, control)?;
        rows.truncate(node(events.lasting, SHUT));
        let initial = events
            .initial
            .iter()
            .map(|&(state, share)| (node(state.index(), SHUT), share))
            .collect();
        Ok(Self {
            rows,
            states: events.lasting,
            initial,
            roundings,
        })
    }

    /// The states in which a window can begin.
    fn entries(&self) -> Vec<usize> {
        let targets = self
            .rows
            .iter()
            .flatten()
            .filter_map(|entry| split(entry.0));
        let mut entries: Vec<usize> = targets
            .filter(|target| target.1 == FRESH)
            .map(|target| target.0)
            .collect();
        entries.sort_unstable();
        entries.dedup();
        entries
    }

    fn edges(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    /// The highest rate at which a node is left, or its window is opened anew.
    fn rate(&self) -> f64 {
        let exit = |(node, row): (usize, &Row)| {
            row.iter()
                .filter(|entry| entry.0 != node)
                .map(|entry| entry.1)
                .sum()
        };
        self.rows.iter().enumerate().map(exit).fold(0.0, f64::max)
    }

    /// The chain in which a window lasts for `stages` exponential times of this `rate`. With no
    /// stage it shuts at once. Its nodes are `1 + (stages + 1) * state + stages left`.
    fn staged(&self, stages: usize, rate: f64, control: &Control) -> Result<Reached, SolveError> {
        let place = |to: usize, left: usize| match split(to) {
            None => HIT,
            Some((state, phase)) => 1 + (stages + 1) * state + [0, left, stages][phase],
        };
        let row_of = |from: usize| {
            let Some(rest) = from.checked_sub(1) else {
                return Row::new();
            };
            let (state, left) = (rest / (stages + 1), rest % (stages + 1));
            let jumps = self.rows[node(state, if left == 0 { SHUT } else { OPEN })].iter();
            jumps
                .map(|&(to, rate)| (place(to, left), rate))
                .chain((left > 0).then_some((from - 1, rate)))
                .collect()
        };
        let initial: Vec<(usize, f64)> = self
            .initial
            .iter()
            .map(|&(start, share)| (place(start, 0), share))
            .collect();
        Reached::from(&initial, row_of, self.roundings, control)
    }
}

/// The chance that a chain is in [`HIT`] at `time`.
fn hit(
    reached: &Reached,
    time: f64,
    want: Precision,
    control: &Control,
) -> Result<Chance, SolveError> {
    let set = reached.indicator(|node| node == HIT);
    let mut chance = chances(&reached.chain, vec![set], &[(0, time)], want, control)?.remove(0);
    if chance.expectation.error > 0.0 {
        chance.expectation.error += reached.rounding * chance.expectation.magnitude;
    }
    Ok(chance)
}

/// The probability that, by `time`, an event hits at most `window` after the latest that opened.
///
/// `None` if `control` asks for a proven bound, and there is no method that gives one.
pub fn coincidence(
    events: &Events<Part>,
    time: f64,
    window: f64,
    want: Precision,
    control: &Control,
) -> Result<Option<Chance>, SolveError> {
    if time == 0.0 {
        return Ok(Some(Chance::exact(0.0)));
    }
    let windows = Windows::of(events, control)?;
    let mut chance = if window == 0.0 || window >= time {
        hit(
            &windows.staged(usize::from(window > 0.0), 0.0, control)?,
            time,
            want,
            control,
        )?
    } else {
        // What can happen does not depend on the law of the window.
        let outline = windows.staged(1, 1.0, control)?;
        if !outline.nodes.contains(&HIT) {
            Chance::exact(0.0)
        } else if time.is_infinite() {
            embedded::solve(&windows, &outline, window, want, control)?
        } else if control.certify {
            return Ok(None);
        } else {
            let mut chance = within(&windows, time, window, want, control)?;
            chance.expectation.error += outline.rounding * chance.expectation.magnitude;
            chance
        }
    };
    chance.expectation.value = chance.expectation.value.clamp(0.0, 1.0);
    Ok(Some(chance))
}

/// For a window that is shorter than the finite time: the cheaper method, then the other if needed.
fn within(
    windows: &Windows,
    time: f64,
    window: f64,
    want: Precision,
    control: &Control,
) -> Result<Chance, SolveError> {
    const LITTLE_WORK: f64 = 2e8;
    const MOST_WORK: f64 = 1e12;
    let work = steps::work(windows, time, window);
    let rounding = steps::rounding(windows.rate() * window, time / window);
    let can_step = work <= MOST_WORK && rounding < 1e-3 && steps::fits(windows, window, control);
    let steps_first = can_step
        && rounding <= want.accuracy.relative.max(1e-12)
        && work <= stages::work(windows).max(LITTLE_WORK);
    (control.explain)(format_args!(
        "{} for {:.1e} windows on {} states; stepping through them would be work of about {work:.0e}",
        if steps_first {
            steps::NAME
        } else {
            stages::NAME
        },
        time / window,
        windows.states
    ));
    let step = || steps::solve(windows, time, window, want, control);
    let mut chance = if steps_first {
        step()
    } else {
        match stages::solve(windows, time, window, want, control) {
            Ok(chance)
                if can_step
                    && !chance.meets(want)
                    && rounding * chance.expectation.value < chance.expectation.error =>
            {
                std::cmp::min_by(chance, step(), |a, b| {
                    a.expectation.error.total_cmp(&b.expectation.error)
                })
            }
            Err(_) if can_step => step(),
            other => other?,
        }
    };
    if chance.meets(want) {
        chance.shortfall = None;
    } else {
        chance.shortfall.get_or_insert(Shortfall::Rounding);
    }
    Ok(chance)
}
