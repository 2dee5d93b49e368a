//! The edges of a chain by source, as the backward equations read them.

use std::ops::Range;

use crate::{Control, Generator, SolveError};

/// Compressed rows, each in the order of its targets.
#[derive(Debug)]
pub(super) struct Rows {
    starts: Vec<usize>,
    pub targets: Vec<u32>,
    pub rates: Vec<f64>,
}

impl Rows {
    pub fn of(generator: &Generator, control: &Control) -> Result<Self, SolveError> {
        let (states, edges) = (generator.states(), generator.edges());
        control.afford("the edges by source", 12 * edges + 8 * states)?;
        // Each start is one place late until its row is filled.
        let mut starts = vec![0; states + 2];
        (0..states)
            .flat_map(|state| generator.predecessors(state))
            .for_each(|source| starts[source + 2] += 1);
        (2..starts.len()).for_each(|state| starts[state] += starts[state - 1]);
        let (mut targets, mut rates) = (vec![0; edges], vec![0.0; edges]);
        for target in 0..states {
            for (source, rate) in generator.incoming(target) {
                let next = &mut starts[source + 1];
                (targets[*next], rates[*next]) = (target as u32, rate);
                *next += 1;
            }
        }
        starts.pop();
        Ok(Self {
            starts,
            targets,
            rates,
        })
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
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + '_ {
        let span = self.span(state..state + 1);
        self.targets[span.clone()]
            .iter()
            .zip(&self.rates[span])
            .map(|(&target, &rate)| (target as usize, rate))
    }

    /// The index of an edge.
    pub fn find(&self, from: usize, to: usize) -> Option<usize> {
        let span = self.span(from..from + 1);
        Some(span.start + self.targets[span].binary_search(&(to as u32)).ok()?)
    }
}
