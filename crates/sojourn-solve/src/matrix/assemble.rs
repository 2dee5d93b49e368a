//! Turns the explorer's outgoing rows into the solvers' incoming ones.

use std::ops::Range;

use rayon::prelude::*;

use super::rates::{Palette, Rates};
use super::{Generator, LANES, RowBlock, Slice, StateId, order};

/// A generator, and where the explorer's states went in it.
#[derive(Debug)]
pub struct Assembly {
    /// The matrix.
    pub generator: Generator,
    /// The state that each row became.
    pub states: Vec<StateId>,
}

/// A block whose targets are final.
struct Placed<'a> {
    block: &'a RowBlock,
    /// The final state of each of its rows.
    sources: &'a [StateId],
    /// Holds all its targets.
    reach: Range<usize>,
}

impl Assembly {
    /// Assembles the rows of all states, which come layer by layer.
    ///
    /// `row_of` gives the row of each number that the blocks use as a target, and `layer_ends`
    /// the number of rows up to the end of each breadth-first layer.
    pub fn new(mut blocks: Vec<RowBlock>, row_of: Vec<u32>, layer_ends: &[u32]) -> Self {
        let count = layer_ends.last().map_or(0, |&end| end as usize);
        renumber(&mut blocks, |target| row_of[target as usize]);
        drop(row_of);
        let (colours, degrees) = rayon::join(
            || order::colours(&blocks, layer_ends),
            || in_degrees(&blocks, count),
        );
        let order = order::arrange(layer_ends, &colours, &degrees);
        let degrees: Vec<u32> = {
            let by_row = degrees;
            order.par_iter().map(|&row| by_row[row as usize]).collect()
        };
        let mut states = vec![StateId(0); count];
        for (position, row) in order.into_iter().enumerate() {
            states[row as usize] = StateId::new(position);
        }
        let reaches = renumber(&mut blocks, |row| states[row as usize].0);
        let mut rest = &states[..];
        let placed: Vec<Placed> = (blocks.iter().zip(reaches))
            .map(|(block, reach)| {
                let sources;
                (sources, rest) = rest.split_at(block.ends.len());
                Placed {
                    block,
                    sources,
                    reach,
                }
            })
            .collect();
        let generator = transpose(&placed, degrees, layer_ends.len());
        Self { generator, states }
    }
}

/// Maps every target, and returns a range that holds each block's.
fn renumber(blocks: &mut [RowBlock], map: impl Fn(u32) -> u32 + Sync) -> Vec<Range<usize>> {
    let each = blocks.par_iter_mut().map(|block| {
        let (mut low, mut high) = (u32::MAX, 0);
        for target in &mut block.targets {
            *target = map(*target);
            (low, high) = (low.min(*target), high.max(*target));
        }
        low as usize..high as usize + 1
    });
    each.collect()
}

fn in_degrees(blocks: &[RowBlock], count: usize) -> Vec<u32> {
    let mut degrees = vec![0; count];
    for block in blocks {
        block
            .targets
            .iter()
            .for_each(|&target| degrees[target as usize] += 1);
    }
    degrees
}

fn exit_rates(blocks: &[Placed], count: usize) -> Vec<f64> {
    let mut exits = vec![0.0; count];
    let mut rates = Vec::new();
    for Placed { block, sources, .. } in blocks {
        block.rates.convert_into(&mut rates, |rate| rate);
        for (row, state) in block.rows().zip(*sources) {
            exits[state.index()] = rates[row].iter().fold(0.0, |sum, rate| sum + rate);
        }
    }
    exits
}

fn transpose(blocks: &[Placed], degrees: Vec<u32>, depth: usize) -> Generator {
    let mut entries = 0;
    let slices: Vec<Slice> = (degrees.chunks(LANES))
        .map(|degrees| {
            let (slice, size) = Slice::plan(entries, degrees);
            entries += size;
            slice
        })
        .collect();
    let target = Target {
        slices: &slices,
        degrees: &degrees,
        entries,
    };
    let fill = || {
        let mut palette = Palette::default();
        let mut rates = blocks
            .iter()
            .flat_map(|placed| placed.block.rates.distinct());
        if !rates.all(|&rate| palette.add(rate).is_some()) {
            let (sources, rates) = target.fill(blocks, |rate| rate);
            (sources, Rates::Plain(rates))
        } else if palette.fits_a_byte() {
            let (sources, codes) = target.fill(blocks, |rate| palette.code(rate) as u8);
            (sources, Rates::Byte(codes, palette.table))
        } else {
            let (sources, codes) = target.fill(blocks, |rate| palette.code(rate));
            (sources, Rates::Short(codes, palette.table))
        }
    };
    let ((sources, rates), exits) = rayon::join(fill, || exit_rates(blocks, degrees.len()));
    Generator::new(slices, sources, rates, degrees, exits, depth)
}

struct Target<'a> {
    slices: &'a [Slice],
    degrees: &'a [u32],
    entries: usize,
}

impl Target<'_> {
    /// Each task owns a range of states and reads the blocks that reach it, in order, so a row's
    /// edges are in the same order for any number of threads.
    fn fill<T>(&self, blocks: &[Placed], encode: impl Fn(f64) -> T + Sync) -> (Vec<u32>, Vec<T>)
    where
        T: Copy + Default + Send,
    {
        let (mut sources, mut codes) = (vec![0; self.entries], vec![T::default(); self.entries]);
        let share = self
            .slices
            .len()
            .div_ceil(2 * rayon::current_num_threads())
            .max(4096);
        let (mut other_sources, mut other_codes) = (&mut sources[..], &mut codes[..]);
        let mut parts = Vec::new();
        for first in (0..self.slices.len()).step_by(share) {
            let end = self
                .slices
                .get(first + share)
                .map_or(self.entries, |slice| slice.offset);
            let size = end - self.slices[first].offset;
            let (own_sources, own_codes);
            (own_sources, other_sources) = other_sources.split_at_mut(size);
            (own_codes, other_codes) = other_codes.split_at_mut(size);
            parts.push((
                first * LANES..self.degrees.len().min((first + share) * LANES),
                own_sources,
                own_codes,
            ));
        }
        parts.into_par_iter().for_each(|(states, sources, codes)| {
            self.fill_part(blocks, &encode, states, sources, codes)
        });
        (sources, codes)
    }

    fn fill_part<T: Copy>(
        &self,
        blocks: &[Placed],
        encode: &impl Fn(f64) -> T,
        states: Range<usize>,
        sources: &mut [u32],
        codes: &mut [T],
    ) {
        let base = self.slices[states.start / LANES].offset;
        // Each row's next free entry, doubled, plus 1 if its slice is ragged.
        let mut cursors = Vec::with_capacity(states.len());
        for state in states.clone() {
            let (slice, lane) = (&self.slices[state / LANES], state % LANES);
            let (start, stride) = slice.row(&self.degrees[state - lane..], lane);
            cursors.push(2 * (start - base) + usize::from(slice.ragged));
            if !slice.ragged {
                (self.degrees[state]..slice.width)
                    .for_each(|k| sources[start - base + k as usize * stride] = state as u32);
            }
        }
        let mut encoded = Vec::new();
        let near =
            |placed: &&Placed| placed.reach.start < states.end && states.start < placed.reach.end;
        for placed in blocks.iter().filter(near) {
            placed.block.rates.convert_into(&mut encoded, encode);
            for (row, source) in placed.block.rows().zip(placed.sources) {
                for (&target, &code) in placed.block.targets[row.clone()].iter().zip(&encoded[row])
                {
                    if let Some(cursor) =
                        cursors.get_mut((target as usize).wrapping_sub(states.start))
                    {
                        sources[*cursor / 2] = source.0;
                        codes[*cursor / 2] = code;
                        *cursor += if *cursor % 2 == 1 { 2 } else { 2 * LANES };
                    }
                }
            }
        }
    }
}
