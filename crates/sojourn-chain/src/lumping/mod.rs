//! The coarsest ordinary lumping of a chain, by Valmari and Franceschinis (2010), in `O(m log n)`.
//!
//! A partition is a lumping if the states of each block have the same total rate into every other
//! block. Each block in turn is a *splitter*, and splits the others by their rates into it. Of the
//! parts of a block that has served, the largest need not serve again.

mod partition;

use self::partition::StatePartition;
use crate::{Budget, Chain, ChainError, Outgoing, StateId};

#[derive(Debug)]
pub struct Lumping<'a> {
    chain: &'a Chain,
    partition: StatePartition,
    outgoing: Outgoing,
}

impl<'a> Lumping<'a> {
    /// All states in one block.
    pub fn new(chain: &'a Chain, budget: &Budget) -> Result<Self, ChainError> {
        let generator = &chain.generator;
        budget.afford(
            "lumping",
            13 * generator.edges() + 80 * generator.states() + generator.bytes(),
        )?;
        Ok(Self {
            chain,
            partition: StatePartition::new(generator.states()),
            outgoing: generator.outgoing(budget)?,
        })
    }

    /// Keeps states apart whose `values` differ by more than rounding.
    pub fn respect(&mut self, values: impl IntoIterator<Item = f64>) {
        for (state, value) in values.into_iter().enumerate().filter(|it| it.1 != 0.0) {
            self.partition.add(state, value);
        }
        self.partition.split();
    }

    /// The lumped chain, a member of each of its states, and the largest relative difference
    /// between two rates or values that were taken as equal.
    pub fn finish(mut self) -> (Chain, Vec<StateId>, f64) {
        // A small rate that a large one hid in a sum shows once its own block serves.
        let mut blocks = 0;
        while std::mem::replace(&mut blocks, self.partition.blocks()) < blocks {
            self.partition.recall_all();
            while let Some(splitter) = self.partition.next_splitter() {
                self.split_by(splitter);
            }
        }
        let partition = &self.partition;
        let member = |block| *partition.members(block).iter().min().unwrap_or(&0) as usize;
        let start = |&(state, share): &(StateId, f64)| (partition.block_of(state.index()), share);
        let initial = Vec::from_iter(self.chain.initial.iter().map(start));
        let rate_error = self.chain.generator.rate_error() + partition.discrepancy;
        let (chain, block_of) = Chain::from_rows(blocks, &initial, rate_error, |block, row| {
            let edges = self.outgoing.row(member(block));
            row.extend(edges.map(|(to, rate)| (partition.block_of(to), rate)));
        });
        let members = block_of
            .into_iter()
            .map(|block| StateId::new(member(block)));
        (chain, members.collect(), partition.discrepancy)
    }

    /// The splitter's own states are told apart by their rates out of it, which needs no subtraction.
    fn split_by(&mut self, splitter: usize) {
        for index in 0..self.partition.members(splitter).len() {
            sojourn_base::checkpoint();
            let state = self.partition.members(splitter)[index] as usize;
            for (source, rate) in self.chain.generator.incoming(state) {
                if self.partition.block_of(source) != splitter {
                    self.partition.add(source, rate);
                }
            }
            let edges = self.outgoing.row(state);
            let leaving = edges.filter(|edge| self.partition.block_of(edge.0) != splitter);
            let rate: f64 = leaving.map(|edge| edge.1).sum();
            if rate > 0.0 {
                self.partition.add(state, rate);
            }
        }
        self.partition.split();
    }
}
