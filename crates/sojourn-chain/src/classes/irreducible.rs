//! Tells whether a chain is irreducible, at a fraction of the cost of finding its classes.

use std::collections::BinaryHeap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::{Generator, StateId, prefetch};

/// The words of states that are expanded at once, and the fewest in one task.
const BATCH: usize = 512;
const TASK: usize = 32;

struct BackwardSearch<'a> {
    generator: &'a Generator,
    /// It leads to the goal.
    seen: Vec<AtomicU64>,
    /// Its predecessors have not been looked at.
    open: Vec<AtomicU64>,
}

/// Whether every state has a path to `goal`.
///
/// Words are taken from the highest down, since most edges lead upwards: a word is then mostly
/// complete when its turn comes.
pub(super) fn all_lead_to(generator: &Generator, goal: StateId) -> bool {
    let words = generator.states().div_ceil(64);
    let bits = || (0..words).map(|_| AtomicU64::new(0)).collect();
    let search = BackwardSearch {
        generator,
        seen: bits(),
        open: bits(),
    };
    let (mut queue, mut batch, mut opened, mut later) =
        (BinaryHeap::new(), Vec::new(), Vec::new(), Vec::new());
    search.visit(goal.index(), &mut later);
    while !later.is_empty() {
        queue.extend(later.drain(..));
        while let Some(&highest) = queue.peek() {
            sojourn_base::checkpoint();
            batch.clear();
            batch.extend(std::iter::from_fn(|| queue.pop()).take(BATCH));
            if batch.len() < 2 * TASK {
                search.expand(&batch, &mut opened);
            } else {
                opened.par_extend(batch.par_chunks(TASK).flat_map_iter(|words| {
                    let mut opened = Vec::new();
                    search.expand(words, &mut opened);
                    opened
                }));
            }
            for word in opened.drain(..) {
                if word <= highest {
                    queue.push(word)
                } else {
                    later.push(word)
                }
            }
        }
    }
    let count = |word: &AtomicU64| word.load(Relaxed).count_ones() as usize;
    search.seen.iter().map(count).sum::<usize>() == generator.states()
}

impl BackwardSearch<'_> {
    /// Visits the predecessors of the open states of `words`, and notes the words that this opens.
    fn expand(&self, words: &[usize], opened: &mut Vec<usize>) {
        for (index, &word) in words.iter().enumerate() {
            if let Some(soon) = words.get(index + 1) {
                let sources = self.generator.sources_into(soon * 64..soon * 64 + 64);
                sources.iter().step_by(16).take(64).for_each(prefetch);
            }
            let mut bits = self.open[word].swap(0, Relaxed);
            while bits != 0 {
                let state = word * 64 + bits.trailing_zeros() as usize;
                self.generator
                    .predecessors(state)
                    .for_each(|source| self.visit(source, opened));
                bits &= bits - 1;
            }
        }
    }

    #[inline]
    fn visit(&self, state: usize, opened: &mut Vec<usize>) {
        let (word, bit) = (state / 64, 1 << (state % 64));
        if self.seen[word].load(Relaxed) & bit == 0 {
            self.seen[word].fetch_or(bit, Relaxed);
            if self.open[word].fetch_or(bit, Relaxed) == 0 {
                opened.push(word);
            }
        }
    }
}
