//! Where the rows of eight states lie among the entries of a matrix.

pub(super) const LANES: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    pub offset: usize,
    /// Its part of the list of cache lines to fetch: where that starts, and its length.
    pub first_cold: u32,
    pub colds: u8,
    /// The padded length of its rows; 0 if it is ragged.
    pub width: u8,
    /// Its rows follow one another with no padding, which would have wasted too much.
    pub ragged: bool,
    /// An edge joins two of its states, so Gauss-Seidel must take them one by one.
    pub coupled: bool,
}

impl Slice {
    /// The slice for rows of these lengths, and the entries that it takes.
    pub fn plan(offset: usize, degrees: &[u32]) -> (Self, usize) {
        let width = degrees.iter().copied().max().unwrap_or(0);
        let edges: usize = degrees.iter().map(|&degree| degree as usize).sum();
        let padded = width as usize * LANES;
        let ragged = degrees.len() < LANES || padded > 2 * edges + LANES || width > 64;
        let slice = Self {
            offset,
            first_cold: 0,
            colds: 0,
            width: if ragged { 0 } else { width as u8 },
            ragged,
            coupled: false,
        };
        (slice, if ragged { edges } else { padded })
    }

    /// The first entry of a row, and the step from one entry to the next.
    #[inline]
    pub fn row(&self, degrees: &[u32], lane: usize) -> (usize, usize) {
        if self.ragged {
            let before = degrees[..lane].iter().map(|&degree| degree as usize);
            (self.offset + before.sum::<usize>(), 1)
        } else {
            (self.offset + lane, LANES)
        }
    }
}
