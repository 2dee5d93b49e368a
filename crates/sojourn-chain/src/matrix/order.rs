//! The order of states: by breadth-first layer, then by colour, then by in-degree.
//!
//! Layers keep most flow moving forwards, which is what makes Gauss-Seidel fast. No edge joins two
//! states of one colour in one layer, so they can be relaxed together, on any number of threads,
//! with the result of the sequential sweep. Rows of like length waste little padding.

use rayon::prelude::*;
use sojourn_base::checkpoint;

use super::RowBlock;

/// Sorting by in-degree stays within this many states, to keep neighbours near each other.
const WINDOW: usize = 512;

/// A narrower layer is left as it is.
const NARROW: usize = 16;

/// Colours each layer greedily. States that find no colour free share the last.
pub(super) fn colours(blocks: &[RowBlock], layer_ends: &[u32]) -> Vec<u8> {
    let mut colours: Vec<u8> = Vec::with_capacity(layer_ends.last().map_or(0, |&end| end as usize));
    let mut rows = blocks
        .iter()
        .inspect(|_| checkpoint())
        .flat_map(|block| block.rows().map(|row| &block.targets[row]));
    let mut taken: Vec<u16> = Vec::new();
    for &end in layer_ends {
        let start = colours.len();
        let width = end as usize - start;
        taken.clear();
        taken.resize(width, 0);
        for (own, targets) in rows.by_ref().take(width).enumerate() {
            let peers = targets
                .iter()
                .map(|&t| (t as usize).wrapping_sub(start))
                .filter(|&peer| peer < width);
            let earlier = peers.clone().filter(|&peer| peer < own);
            let used = earlier.fold(taken[own], |used, peer| used | 1 << colours[start + peer]);
            let colour = used.trailing_ones().min(15);
            peers.for_each(|peer| taken[peer] |= 1 << colour);
            colours.push(colour as u8);
        }
    }
    colours
}

/// The explorer's index of the state at each position.
pub(super) fn arrange(layer_ends: &[u32], colours: &[u8], degrees: &[u32]) -> Vec<u32> {
    let mut order: Vec<u32> = (0..colours.len() as u32).collect();
    let (mut rest, mut start) = (&mut order[..], 0);
    let mut layers = Vec::new();
    for &end in layer_ends {
        let layer;
        (layer, rest) = rest.split_at_mut((end - start) as usize);
        start = end;
        if layer.len() > NARROW {
            layers.push(layer);
        }
    }
    layers.into_par_iter().for_each(|layer| {
        checkpoint();
        let colour = |&state: &u32| colours[state as usize];
        layer.sort_by_key(colour);
        let groups = layer.chunk_by_mut(|a, b| colour(a) == colour(b));
        for (index, window) in groups
            .flat_map(|group| group.chunks_mut(WINDOW))
            .enumerate()
        {
            // Up and down in turn, so that a slice across two windows is even too.
            let direction = if index % 2 == 0 { 0 } else { u32::MAX };
            window.sort_by_key(|&state| degrees[state as usize] ^ direction);
        }
    });
    order
}
