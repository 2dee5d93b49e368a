//! A chain whose states say what the clock does.

use sojourn_chain::Outgoing;

use crate::Chain;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockPhase {
    Off,
    /// It is set. This takes no time, and the one edge leads to a running state.
    Starting,
    /// It runs, with the delay of this index. One edge leads to a due state, and its rate has no meaning.
    Running(u32),
    /// It has run out. This takes no time, and the rates of the edges are probabilities.
    Due,
}

impl ClockPhase {
    pub fn lasts(self) -> bool {
        matches!(self, Self::Off | Self::Running(_))
    }
}

#[derive(Debug)]
pub(super) struct ClockedChain {
    pub chain: Chain,
    pub stages: Vec<ClockPhase>,
    pub outgoing: Outgoing,
}

impl ClockedChain {
    pub fn row(&self, state: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.outgoing.row(state)
    }

    pub fn runs(&self, state: usize) -> bool {
        matches!(self.stages[state], ClockPhase::Running(_))
    }

    /// The edges of a running state, without that of its clock.
    pub fn firings(&self, state: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.row(state)
            .filter(|&(to, _)| self.stages[to] != ClockPhase::Due)
    }

    pub fn due(&self, running: usize) -> usize {
        let mut targets = self.row(running).map(|edge| edge.0);
        targets
            .find(|&to| self.stages[to] == ClockPhase::Due)
            .expect("a running clock can be due")
    }

    pub fn started(&self, starting: usize) -> usize {
        self.row(starting).next().expect("a start has one edge").0
    }

    pub fn starts(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.stages.len()).filter(|&state| self.stages[state] == ClockPhase::Starting)
    }

    /// The chain on these states with other rows, and the state that each of its own stands for.
    pub fn with_rows(&self, row: impl FnMut(usize, &mut Vec<(usize, f64)>)) -> (Chain, Vec<usize>) {
        let initial: Vec<_> = self
            .chain
            .initial
            .iter()
            .map(|&(state, share)| (state.index(), share))
            .collect();
        Chain::from_rows(
            self.stages.len(),
            &initial,
            self.chain.generator.rate_error(),
            row,
        )
    }

    /// The relative error of a probability, if each row of the embedded chain has this one.
    pub fn spread(&self, error: f64) -> f64 {
        error * (self.chain.generator.depth() + 8) as f64
    }
}
