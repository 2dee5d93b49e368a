//! Blocks of states that are split by weights, in time that depends on the weighted states alone.

use std::ops::Range;

/// Weights within this share of each other differ only by the order of a sum.
const SAME: f64 = 1e-13;

#[derive(Clone, Debug)]
struct PartitionBlock {
    /// Its part of [`StatePartition::states`], which begins with the `marked` ones.
    range: Range<usize>,
    marked: usize,
    waits: bool,
}

#[derive(Debug)]
pub(super) struct StatePartition {
    states: Vec<u32>,
    positions: Vec<u32>,
    block_of: Vec<u32>,
    blocks: Vec<PartitionBlock>,
    splitters: Vec<usize>,
    weights: Vec<f64>,
    weighted: Vec<u32>,
    /// The largest relative difference between weights that stayed together.
    pub discrepancy: f64,
}

fn difference(a: f64, b: f64) -> f64 {
    if a == b || (a.is_nan() && b.is_nan()) {
        0.0
    } else {
        ((a - b) / a).abs()
    }
}

impl StatePartition {
    pub fn new(states: usize) -> Self {
        Self {
            states: (0..states as u32).collect(),
            positions: (0..states as u32).collect(),
            block_of: vec![0; states],
            blocks: vec![PartitionBlock {
                range: 0..states,
                marked: 0,
                waits: false,
            }],
            splitters: Vec::new(),
            weights: vec![0.0; states],
            weighted: Vec::new(),
            discrepancy: 0.0,
        }
    }

    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    pub fn block_of(&self, state: usize) -> usize {
        self.block_of[state] as usize
    }

    pub fn members(&self, block: usize) -> &[u32] {
        &self.states[self.blocks[block].range.clone()]
    }

    pub fn recall_all(&mut self) {
        self.blocks.iter_mut().for_each(|block| block.waits = true);
        self.splitters = (0..self.blocks.len()).collect();
    }

    pub fn next_splitter(&mut self) -> Option<usize> {
        self.splitters
            .pop()
            .inspect(|&block| self.blocks[block].waits = false)
    }

    /// Adds to the weight of a state, which must not become 0 again.
    pub fn add(&mut self, state: usize, weight: f64) {
        if self.weights[state] == 0.0 {
            self.weighted.push(state as u32);
        }
        self.weights[state] += weight;
    }

    /// Splits every block by the weights, and clears them.
    pub fn split(&mut self) {
        let (mut weighted, mut touched) = (std::mem::take(&mut self.weighted), Vec::new());
        for &state in &weighted {
            let index = self.block_of(state as usize);
            let block = &mut self.blocks[index];
            touched.extend((block.marked == 0).then_some(index));
            let from = self.positions[state as usize];
            let to = block.range.start + block.marked;
            block.marked += 1;
            self.positions
                .swap(state as usize, self.states[to] as usize);
            self.states.swap(from as usize, to);
        }
        touched
            .into_iter()
            .for_each(|block| self.split_block(block));
        weighted
            .drain(..)
            .for_each(|state| self.weights[state as usize] = 0.0);
        self.weighted = weighted;
    }

    fn split_block(&mut self, block: usize) {
        let marked = std::mem::take(&mut self.blocks[block].marked);
        let range = self.blocks[block].range.clone();
        let mut parts = self.groups(range.start..range.start + marked);
        parts.extend(Some(range.start + marked..range.end).filter(|rest| !rest.is_empty()));
        // The largest part keeps the block's number, and waits only if the block did.
        let largest = (0..parts.len()).max_by_key(|&part| parts[part].len());
        self.blocks[block].range = parts.swap_remove(largest.unwrap_or(0));
        for range in parts {
            let number = self.blocks.len();
            self.states[range.clone()]
                .iter()
                .for_each(|&state| self.block_of[state as usize] = number as u32);
            self.blocks.push(PartitionBlock {
                range,
                marked: 0,
                waits: true,
            });
            self.splitters.push(number);
        }
    }

    /// Orders a range of states into runs of equal weight. A majority is not sorted, which is what
    /// keeps a second logarithm out of the cost.
    fn groups(&mut self, range: Range<usize>) -> Vec<Range<usize>> {
        let states = &mut self.states[range.clone()];
        let weight = |state: u32| self.weights[state as usize];
        let (majority, _) = states
            .iter()
            .fold((0.0, 0), |(candidate, lead), &state| match lead {
                0 => (weight(state), 1),
                _ if difference(candidate, weight(state)) <= SAME => (candidate, lead + 1),
                _ => (candidate, lead - 1),
            });
        let mut end = 0;
        for index in 0..states.len() {
            if difference(majority, weight(states[index])) <= SAME {
                states.swap(index, end);
                end += 1;
            }
        }
        states[end..].sort_unstable_by(|&a, &b| weight(a).total_cmp(&weight(b)));
        let (mut groups, mut start) = (Vec::new(), 0);
        while start < states.len() {
            let first = weight(states[start]);
            if start > 0 {
                end += states[start..]
                    .iter()
                    .take_while(|&&state| difference(first, weight(state)) <= SAME)
                    .count();
            }
            let differences = states[start..end]
                .iter()
                .map(|&state| 2.0 * difference(first, weight(state)));
            self.discrepancy = differences.fold(self.discrepancy, f64::max);
            groups.push(range.start + start..range.start + end);
            start = end;
        }
        (range.start as u32..)
            .zip(states)
            .for_each(|(position, state)| self.positions[*state as usize] = position);
        groups
    }
}
