//! The product of a process with the state of a window.

use crate::events::graph::EventGraph;
use crate::events::product::{ProductChain, Roundings, Successors, eliminate_vanishing};
use crate::{Answer, Control, Demand, SolveError};

#[derive(Clone, Copy, Debug)]
pub struct WindowRole {
    /// It opens the window anew.
    pub opens: bool,
    /// It is a coincidence if it finds the window open.
    pub hits: bool,
}

/// The node after a coincidence. Each other is `1 + 3 * state + phase`.
pub(super) const HIT: usize = 0;
/// The phases: the window is shut, it is open, or it has been opened this instant.
pub(super) const SHUT: usize = 0;
pub(super) const OPEN: usize = 1;
pub(super) const FRESH: usize = 2;

pub(super) fn node(state: usize, phase: usize) -> usize {
    1 + 3 * state + phase
}

/// The state and the phase of a node; `None` for [`HIT`].
pub(super) fn split(node: usize) -> Option<(usize, usize)> {
    node.checked_sub(1).map(|rest| (rest / 3, rest % 3))
}

/// The jumps between tangible states, with what they do to the window.
pub(super) struct Windows {
    /// By node. A fresh window goes on as an open one, and has no row.
    pub rows: Vec<Successors>,
    pub states: usize,
    pub initial: Vec<(usize, f64)>,
    pub roundings: Roundings,
}

impl Windows {
    pub fn of(events: &EventGraph<WindowRole>, control: &Control) -> Result<Self, SolveError> {
        control.afford(
            "the chain of markings and windows",
            events.from.iter().map(|row| 256 + 48 * row.len()).sum(),
        )?;
        let (mut rows, mut vanishing) = (vec![Successors::new()], vec![false]);
        for (state, leaving) in events.from.iter().enumerate() {
            for phase in [SHUT, OPEN, FRESH] {
                let row = leaving.iter().map(|event| match event.label {
                    WindowRole { hits: true, .. } if phase != SHUT => (HIT, event.rate),
                    WindowRole { opens: true, .. } => (node(event.to, FRESH), event.rate),
                    _ => (node(event.to, phase), event.rate),
                });
                let lasts = state < events.tangible;
                rows.push(if lasts && phase == FRESH {
                    Successors::new()
                } else {
                    row.collect()
                });
                vanishing.push(!lasts);
            }
        }
        let roundings = eliminate_vanishing(&mut rows, &vanishing, control)?;
        rows.truncate(node(events.tangible, SHUT));
        let initial = events
            .initial
            .iter()
            .map(|&(state, share)| (node(state.index(), SHUT), share))
            .collect();
        Ok(Self {
            rows,
            states: events.tangible,
            initial,
            roundings,
        })
    }

    /// The states in which a window can begin.
    pub fn entries(&self) -> Vec<usize> {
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

    pub fn edges(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    /// The highest rate at which a node is left, or its window is opened anew.
    pub fn rate(&self) -> f64 {
        let exit = |(node, row): (usize, &Successors)| {
            row.iter()
                .filter(|entry| entry.0 != node)
                .map(|entry| entry.1)
                .sum()
        };
        self.rows.iter().enumerate().map(exit).fold(0.0, f64::max)
    }

    /// The chain in which a window lasts for `stages` exponential times of this `rate`. With no
    /// stage it shuts at once. Its nodes are `1 + (stages + 1) * state + stages left`.
    pub fn staged(
        &self,
        stages: usize,
        rate: f64,
        control: &Control,
    ) -> Result<ProductChain, SolveError> {
        let place = |to: usize, left: usize| match split(to) {
            None => HIT,
            Some((state, phase)) => 1 + (stages + 1) * state + [0, left, stages][phase],
        };
        let row_of = |from: usize| {
            let Some(rest) = from.checked_sub(1) else {
                return Successors::new();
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
        let size = [
            1 + (stages + 1) * self.states,
            (stages + 1) * (self.edges() / 2 + self.states),
        ];
        ProductChain::new(size, &initial, row_of, self.roundings, control)
    }
}

/// Whether there is a coincidence by `time`, with windows of the length `window`.
#[derive(Clone, Copy)]
pub(super) struct WindowProblem<'a> {
    pub windows: &'a Windows,
    pub time: f64,
    pub window: f64,
    pub want: Demand,
    pub control: &'a Control<'a>,
}

impl WindowProblem<'_> {
    /// The answer for a window of Erlang stages, each with this `rate`.
    pub fn with_stages(self, stages: usize, rate: f64) -> Result<Answer, SolveError> {
        let product = self.windows.staged(stages, rate, self.control)?;
        let (sets, asked) = (vec![product.indicator(|node| node == HIT)], (0, self.time));
        let mut found = product.probabilities(sets, &[asked], self.want, self.control)?;
        Ok(found.remove(0))
    }
}
