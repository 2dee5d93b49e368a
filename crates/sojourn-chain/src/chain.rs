//! A generator with an initial distribution.

use std::sync::Arc;

use sojourn_base::checkpoint;

use crate::{Assembly, Generator, Operator, RowBuffer, StateId};

/// A continuous-time Markov chain in which every state can be reached from the start.
///
/// Its generator is stored, unless it is a `Chain<dyn Operator>`.
#[derive(Debug)]
pub struct Chain<G: ?Sized = Generator> {
    pub generator: Arc<G>,
    /// The states where it may start, each once, with their probabilities.
    pub initial: Vec<(StateId, f64)>,
}

pub(crate) const OUTSIDE: u32 = u32::MAX;

impl<G: ?Sized> Clone for Chain<G> {
    fn clone(&self) -> Self {
        let (generator, initial) = (Arc::clone(&self.generator), self.initial.clone());
        Self { generator, initial }
    }
}

impl From<&Chain> for Chain<dyn Operator> {
    fn from(chain: &Chain) -> Self {
        let Chain { generator, initial } = chain.clone();
        Self { generator, initial }
    }
}

impl From<&Self> for Chain<dyn Operator> {
    fn from(chain: &Self) -> Self {
        chain.clone()
    }
}

impl<G: Operator + ?Sized> Chain<G> {
    pub fn start(&self) -> Vec<f64> {
        let mut start = vec![0.0; self.generator.states()];
        for &(state, probability) in &self.initial {
            start[state.index()] = probability;
        }
        start
    }
}

impl Chain {
    /// The chain on those of `nodes` nodes that `initial` leads to, and the node of each state.
    ///
    /// `row` pushes the edges of a node, in which a target may recur or be the node itself. Their
    /// rates have the relative error `rate_error`.
    pub fn from_rows(
        nodes: usize,
        initial: &[(usize, f64)],
        rate_error: f64,
        mut row: impl FnMut(usize, &mut Vec<(usize, f64)>),
    ) -> (Self, Vec<usize>) {
        const BLOCK_EDGES: usize = 1 << 13;
        let (mut row_of, mut order) = (vec![OUTSIDE; nodes], Vec::new());
        let mut visit = |node: usize, order: &mut Vec<usize>| {
            if row_of[node] == OUTSIDE {
                row_of[node] = order.len() as u32;
                order.push(node);
            }
        };
        for &(node, _) in initial {
            visit(node, &mut order);
        }
        let (mut buffer, mut blocks, mut layer_ends) = (RowBuffer::default(), vec![], vec![]);
        let (mut edges, mut done, mut merged) = (Vec::new(), 0, 0);
        while done < order.len() {
            let end = order.len();
            for index in done..end {
                checkpoint();
                edges.clear();
                row(order[index], &mut edges);
                edges.retain(|&(to, rate)| to != order[index] && rate > 0.0);
                edges.sort_by_key(|edge| edge.0);
                for same in edges.chunk_by(|a, b| a.0 == b.0) {
                    visit(same[0].0, &mut order);
                    buffer.push(same[0].0 as u32, same.iter().map(|edge| edge.1).sum());
                    merged = merged.max(same.len() - 1);
                }
                buffer.end_row();
                blocks.extend((buffer.size().1 >= BLOCK_EDGES).then(|| buffer.pack()));
            }
            layer_ends.push(end as u32);
            done = end;
        }
        blocks.extend((buffer.size().0 > 0).then(|| buffer.pack()));
        let mut start = vec![0.0; order.len()];
        initial
            .iter()
            .for_each(|&(node, share)| start[row_of[node] as usize] += share);
        let Assembly { generator, states } = Assembly::new(blocks, row_of, &layer_ends);
        let mut node_of = vec![0; order.len()];
        for (&node, state) in order.iter().zip(&states) {
            node_of[state.index()] = node;
        }
        let starts = positive(&start).map(|(row, share)| (states[row.index()], share));
        let mut initial = Vec::from_iter(starts);
        initial.sort_by_key(|entry| entry.0);
        let generator =
            Arc::new(generator.with_rate_error(rate_error + merged as f64 * f64::EPSILON));
        (Self { generator, initial }, node_of)
    }

    /// Whether each state has a path with an edge that passes `test`, which gets its two ends.
    pub fn leading_to(&self, test: impl Fn(StateId, StateId) -> bool) -> Vec<bool> {
        let mut found = vec![false; self.generator.states()];
        for to in 0..found.len() {
            for from in self.generator.predecessors(to) {
                found[from] = found[from] || test(StateId::new(from), StateId::new(to));
            }
        }
        self.with_ancestors(found)
    }

    /// Adds to a set of states all that lead to it.
    pub fn with_ancestors(&self, mut set: Vec<bool>) -> Vec<bool> {
        let mut open: Vec<usize> = (0..set.len()).filter(|&state| set[state]).collect();
        while let Some(state) = open.pop() {
            checkpoint();
            let sources = self.generator.predecessors(state);
            open.extend(sources.filter(|&source| !std::mem::replace(&mut set[source], true)));
        }
        set
    }
}

pub(crate) fn positive(values: &[f64]) -> impl Iterator<Item = (StateId, f64)> + '_ {
    let states = (0..).map(StateId::new);
    (states.zip(values.iter().copied())).filter(|&(_, value)| value > 0.0)
}
