//! Outgoing edges as an explorer finds them, packed until the matrix can be assembled.

use super::rates::{Rates, RatesBuilder};

/// The outgoing edges of consecutive states, while they are being written.
///
/// A target is whatever number the writer knows a state by; see [`Assembly`](super::Assembly).
#[derive(Debug, Default)]
pub struct RowBuffer {
    ends: Vec<u32>,
    targets: Vec<u32>,
    rates: Vec<f64>,
}

impl RowBuffer {
    /// Adds an edge to the open row. A row names a target once, and never its own state.
    #[inline]
    pub fn push(&mut self, target: u32, rate: f64) {
        self.targets.push(target);
        self.rates.push(rate);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.ends.push(self.targets.len() as u32);
    }

    /// The rows and edges in it.
    pub fn size(&self) -> (usize, usize) {
        (self.ends.len(), self.targets.len())
    }

    pub fn truncate(&mut self, rows: usize) {
        self.ends.truncate(rows);
        let edges = self.ends.last().map_or(0, |&end| end as usize);
        self.targets.truncate(edges);
        self.rates.truncate(edges);
    }

    /// Packs the rows, and leaves the buffer empty.
    pub fn pack(&mut self) -> RowBlock {
        let mut rates = RatesBuilder::default();
        self.rates.iter().for_each(|&rate| rates.push(rate));
        let block = RowBlock {
            ends: self.ends.clone(),
            targets: self.targets.clone(),
            rates: rates.finish(),
        };
        self.truncate(0);
        block
    }
}

#[derive(Debug)]
pub struct RowBlock {
    pub(super) ends: Vec<u32>,
    pub(super) targets: Vec<u32>,
    pub(super) rates: Rates,
}

impl RowBlock {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + 4 * (self.ends.len() + self.targets.len()) + self.rates.bytes()
    }

    /// The entries of each row.
    pub(super) fn rows(&self) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
        self.ends.iter().scan(0, |start, &end| {
            Some(std::mem::replace(start, end as usize)..end as usize)
        })
    }
}
