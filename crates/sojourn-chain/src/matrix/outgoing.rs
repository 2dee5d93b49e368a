//! The edges by source: the one place where a matrix is transposed.

use std::ops::Range;

use sojourn_base::checkpoint;

use super::{Generator, StateId};
use crate::{Budget, ChainError};

/// The fewest edges that are turned round at once.
const LEAST_BATCH: usize = 1 << 20;
/// A batch takes 12 bytes an edge, so with this many passes it costs one byte for each edge.
const PASSES: usize = 12;

/// Compressed rows, each in the order of its targets.
#[derive(Debug)]
pub struct Outgoing {
    starts: Vec<usize>,
    pub targets: Vec<u32>,
    pub rates: Vec<f64>,
}

impl Outgoing {
    /// The rows of the states from `first` on, which have these lengths. It takes one pass.
    fn of(generator: &Generator, first: usize, degrees: &[u32]) -> Self {
        // Each start is one place late until its row is filled.
        let mut starts = vec![0; degrees.len() + 2];
        (0..degrees.len())
            .for_each(|row| starts[row + 2] = starts[row + 1] + degrees[row] as usize);
        let edges = starts.pop().unwrap_or(0);
        let (mut targets, mut rates) = (vec![0; edges], vec![0.0; edges]);
        for target in 0..generator.states() {
            checkpoint();
            for (source, rate) in generator.incoming(target) {
                if let Some(next) = starts[1..].get_mut(source.wrapping_sub(first)) {
                    (targets[*next], rates[*next]) = (target as u32, rate);
                    *next += 1;
                }
            }
        }
        Self {
            starts,
            targets,
            rates,
        }
    }

    pub fn states(&self) -> usize {
        self.starts.len() - 1
    }

    /// The indices of the edges out of these states.
    #[inline]
    pub fn span(&self, states: Range<usize>) -> Range<usize> {
        self.starts[states.start]..self.starts[states.end]
    }

    /// The target and rate of each edge out of `state`.
    #[inline]
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let span = self.span(state..state + 1);
        let edges = self.targets[span.clone()].iter().zip(&self.rates[span]);
        edges.map(|(&target, &rate)| (target as usize, rate))
    }

    pub fn find(&self, from: usize, to: usize) -> Option<usize> {
        let span = self.span(from..from + 1);
        Some(span.start + self.targets[span].binary_search(&(to as u32)).ok()?)
    }
}

impl Generator {
    pub(super) fn out_degrees(&self) -> Vec<u32> {
        let mut degrees = vec![0; self.states()];
        for state in 0..self.states() {
            checkpoint();
            self.predecessors(state)
                .for_each(|source| degrees[source] += 1);
        }
        degrees
    }

    pub fn outgoing(&self, budget: &Budget) -> Result<Outgoing, ChainError> {
        budget.afford("the edges by source", 12 * self.edges + 8 * self.states())?;
        Ok(Outgoing::of(self, 0, &self.out_degrees()))
    }

    /// The matrix with every edge turned round, and the same exit rates.
    ///
    /// With `reversed` its states run from the last to the first, so that its sweeps converge as
    /// those of `self` do.
    pub fn transposed(&self, reversed: bool, budget: &Budget) -> Result<Self, ChainError> {
        budget.afford("the transposed chain", 2 * self.bytes())?;
        let rows = self.outgoing(&budget.less(2 * self.bytes()))?;
        let position = |state| {
            if reversed {
                self.states() - 1 - state
            } else {
                state
            }
        };
        let exits = (0..self.states()).map(|state| self.exits[position(state)]);
        let transposed = Self::from_incoming(exits.collect(), self.depth, |state, row| {
            let edges = rows.row(position(state));
            row.extend(edges.map(|(target, rate)| (StateId::new(position(target)), rate)));
        });
        // An exit rate is a sum over a row of the new matrix, which its own count of roundings misses.
        let longest = transposed
            .degrees
            .iter()
            .max()
            .map_or(0, |most| most.saturating_sub(64));
        Ok(transposed.with_rate_error(self.rate_error + f64::from(longest) * f64::EPSILON))
    }

    /// Calls `visit` on each state in order, with its outgoing edges in the order of their targets.
    /// It takes far less memory than [`outgoing`](Self::outgoing).
    pub fn try_for_each_row<E>(
        &self,
        visit: impl FnMut(StateId, &[(StateId, f64)]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.rows_in_batches(LEAST_BATCH.max(self.edges / PASSES), visit)
    }

    fn rows_in_batches<E>(
        &self,
        batch: usize,
        mut visit: impl FnMut(StateId, &[(StateId, f64)]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (degrees, mut edges) = (self.out_degrees(), Vec::new());
        let (mut first, mut size) = (0, 0);
        for end in 1..=degrees.len() {
            size += degrees[end - 1] as usize;
            if size < batch && end < degrees.len() {
                continue;
            }
            let rows = Outgoing::of(self, first, &degrees[first..end]);
            for state in first..end {
                checkpoint();
                edges.clear();
                edges.extend(
                    rows.row(state - first)
                        .map(|(to, rate)| (StateId::new(to), rate)),
                );
                visit(StateId::new(state), &edges)?;
            }
            (first, size) = (end, 0);
        }
        Ok(())
    }
}

#[test]
fn rows_are_the_same_for_any_batch() {
    const STATES: usize = 21;
    let joined = |from: usize, to: usize| from != to && from % 5 != 4 && (from + 2 * to) % 3 == 1;
    let rate = |from: usize, to: usize| (1 + from * STATES + to) as f64;
    let pairs = (0..STATES * STATES).map(|pair| (pair / STATES, pair % STATES));
    let edges = pairs.filter(|&(from, to)| joined(from, to));
    let generator = Generator::from_edges(STATES, 1, edges.map(|(i, j)| (i, j, rate(i, j))));
    for batch in [1, 10, 1000] {
        let mut from = 0;
        let visited = generator.rows_in_batches(batch, |source, edges| {
            let targets = (0..STATES).filter(|&to| joined(from, to));
            assert_eq!(source.index(), from);
            assert_eq!(
                edges,
                Vec::from_iter(targets.map(|to| (StateId::new(to), rate(from, to))))
            );
            from += 1;
            Ok::<(), ()>(())
        });
        assert_eq!((visited, from), (Ok(()), STATES));
    }
}
