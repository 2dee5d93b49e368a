//! Turns the explorer's outgoing rows into the solvers' incoming ones.

use std::ops::Range;

use rayon::prelude::*;
use sojourn_base::checkpoint;
use sojourn_base::memory::release_freed;

use super::rates::{RateTable, Rates};
use super::{Generator, LANES, RowBlock, Slice, StateId, order};

/// A large matrix is filled in this many waves, and the rows of each are freed before the next, so
/// that the edges are never held twice.
const WAVES: usize = 12;
const LEAST_WAVE: usize = 1 << 20;

#[derive(Debug)]
pub struct Assembly {
    pub generator: Generator,
    /// The state that each row became.
    pub states: Vec<StateId>,
}

/// A block whose targets are final.
struct PlacedBlock<'a> {
    block: RowBlock,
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
        let placed: Vec<PlacedBlock> = (blocks.into_iter().zip(reaches))
            .map(|(block, reach)| {
                let sources;
                (sources, rest) = rest.split_at(block.ends.len());
                PlacedBlock {
                    block,
                    sources,
                    reach,
                }
            })
            .collect();
        let generator = transpose(placed, degrees, layer_ends.len());
        Self { generator, states }
    }
}

/// Maps every target, and returns a range that holds each block's.
fn renumber(blocks: &mut [RowBlock], map: impl Fn(u32) -> u32 + Sync) -> Vec<Range<usize>> {
    let each = blocks.par_iter_mut().map(|block| {
        checkpoint();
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
        checkpoint();
        for &target in &block.targets {
            degrees[target as usize] += 1;
        }
    }
    degrees
}

fn transpose(blocks: Vec<PlacedBlock>, degrees: Vec<u32>, depth: usize) -> Generator {
    let mut entries = 0;
    let slices: Vec<Slice> = (degrees.chunks(LANES))
        .map(|degrees| {
            let (slice, size) = Slice::plan(entries, degrees);
            entries += size;
            slice
        })
        .collect();
    let target = SliceLayout {
        slices: &slices,
        degrees: &degrees,
        entries,
    };
    let (mut distinct, mut exits) = (RateTable::default(), vec![0.0; degrees.len()]);
    let is_coded = blocks
        .iter()
        .flat_map(|placed| placed.block.rates.distinct())
        .all(|&rate| distinct.add(rate).is_some());
    let (sources, rates) = if !is_coded {
        let (sources, rates) = target.fill(blocks, &mut exits, |rate| rate);
        (sources, Rates::Plain(rates))
    } else if distinct.fits_a_byte() {
        let (sources, codes) = target.fill(blocks, &mut exits, |rate| distinct.code(rate) as u8);
        (sources, Rates::Byte(codes, distinct.table))
    } else {
        let (sources, codes) = target.fill(blocks, &mut exits, |rate| distinct.code(rate));
        (sources, Rates::Short(codes, distinct.table))
    };
    Generator::new(slices, sources, rates, degrees, exits, depth)
}

struct SliceLayout<'a> {
    slices: &'a [Slice],
    degrees: &'a [u32],
    entries: usize,
}

/// The share of the matrix that one task writes.
struct RowRange<'a, T> {
    states: Range<usize>,
    /// The entry that `sources` and `codes` start at.
    base: usize,
    sources: &'a mut [u32],
    codes: &'a mut [T],
    /// The edges that each row has so far.
    filled: &'a mut [u32],
    exits: &'a mut [f64],
}

impl SliceLayout<'_> {
    /// Each task owns a range of states and reads the blocks that reach it, in order, so a row's
    /// edges are in the same order for any number of threads.
    fn fill<T: Copy + Default + Send>(
        &self,
        blocks: Vec<PlacedBlock>,
        exits: &mut [f64],
        encode: impl Fn(f64) -> T + Sync,
    ) -> (Vec<u32>, Vec<T>) {
        let (mut sources, mut codes) = (vec![0; self.entries], vec![T::default(); self.entries]);
        let mut filled = vec![0; self.degrees.len()];
        let waves = (self.entries / LEAST_WAVE).clamp(1, WAVES);
        let (size, mut blocks) = (blocks.len().div_ceil(waves), blocks.into_iter());
        let mut touched = 0;
        while blocks.len() > 0 {
            let wave: Vec<PlacedBlock> = blocks.by_ref().take(size).collect();
            // One task would meet all the new pages, and keep the others waiting while they are cleared.
            let reach = wave.iter().map(|placed| placed.reach.end).max();
            let beyond = self.slices.get(reach.unwrap_or(0).div_ceil(LANES));
            let end = touched.max(beyond.map_or(self.entries, |slice| slice.offset));
            sources[touched..end]
                .par_chunks_mut(1 << 19)
                .for_each(|page| page.iter_mut().step_by(1024).for_each(|entry| *entry = 0));
            touched = end;
            let whole = RowRange {
                states: 0..self.degrees.len(),
                base: 0,
                sources: &mut sources,
                codes: &mut codes,
                filled: &mut filled,
                exits,
            };
            self.split(whole, self.even_cuts(&wave))
                .into_par_iter()
                .for_each(|part| self.fill_part(&wave, &encode, part));
            drop(wave);
            if waves > 1 {
                release_freed();
            }
        }
        let whole = RowRange {
            states: 0..self.degrees.len(),
            base: 0,
            sources: &mut sources,
            codes: &mut codes,
            filled: &mut filled,
            exits,
        };
        self.split(whole, (0..self.slices.len()).step_by(8192).collect())
            .into_par_iter()
            .for_each(|part| self.pad(part));
        (sources, codes)
    }

    /// Slices at which to cut, so that each thread gets about as many of the wave's edges.
    fn even_cuts(&self, wave: &[PlacedBlock]) -> Vec<usize> {
        let sample = (wave.iter()).flat_map(|placed| placed.block.targets.iter().step_by(509));
        let mut sample: Vec<usize> = sample.map(|&target| target as usize / LANES).collect();
        sample.sort_unstable();
        let parts = rayon::current_num_threads().min(sample.len() / 32);
        (1..parts)
            .map(|part| sample[part * sample.len() / parts])
            .collect()
    }

    fn split<'a, T>(&self, mut rest: RowRange<'a, T>, cuts: Vec<usize>) -> Vec<RowRange<'a, T>> {
        let mut parts = Vec::new();
        for slice in cuts {
            let (state, entry) = (slice * LANES, self.slices[slice].offset);
            let (states, entries) = (..state - rest.states.start, ..entry - rest.base);
            parts.push(RowRange {
                states: rest.states.start..state,
                base: rest.base,
                sources: rest.sources.split_off_mut(entries).unwrap_or_default(),
                codes: rest.codes.split_off_mut(entries).unwrap_or_default(),
                filled: rest.filled.split_off_mut(states).unwrap_or_default(),
                exits: rest.exits.split_off_mut(states).unwrap_or_default(),
            });
            (rest.states.start, rest.base) = (state, entry);
        }
        parts.push(rest);
        parts
    }

    fn fill_part<T: Copy>(
        &self,
        blocks: &[PlacedBlock],
        encode: &impl Fn(f64) -> T,
        part: RowRange<T>,
    ) {
        let (states, mut encoded, mut rates) = (part.states, Vec::new(), Vec::new());
        for PlacedBlock {
            block,
            sources: own,
            reach,
        } in blocks
        {
            checkpoint();
            if own.iter().any(|source| states.contains(&source.index())) {
                block.rates.convert_into(&mut rates, |rate| rate);
                for (row, source) in block.rows().zip(*own) {
                    if let Some(exit) = part
                        .exits
                        .get_mut(source.index().wrapping_sub(states.start))
                    {
                        *exit = rates[row].iter().fold(0.0, |sum, rate| sum + rate);
                    }
                }
            }
            if reach.start >= states.end || states.start >= reach.end {
                continue;
            }
            block.rates.convert_into(&mut encoded, encode);
            for (row, source) in block.rows().zip(*own) {
                for (&target, &code) in block.targets[row.clone()].iter().zip(&encoded[row]) {
                    let target = target as usize;
                    if let Some(count) = part.filled.get_mut(target.wrapping_sub(states.start)) {
                        let (start, stride) = self.slices[target / LANES]
                            .row(&self.degrees[target / LANES * LANES..], target % LANES);
                        let entry = start + *count as usize * stride - part.base;
                        (part.sources[entry], part.codes[entry]) = (source.0, code);
                        *count += 1;
                    }
                }
            }
        }
    }

    fn pad<T>(&self, part: RowRange<T>) {
        for state in part.states {
            let slice = self.slices[state / LANES];
            let spare = self.degrees[state]..u32::from(slice.width);
            spare.for_each(|k| {
                part.sources[slice.offset - part.base + k as usize * LANES + state % LANES] =
                    state as u32
            });
        }
    }
}
