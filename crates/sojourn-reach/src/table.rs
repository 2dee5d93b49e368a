//! The table of tangible markings, which all threads search and add to at once.
//!
//! It is open addressing with linear probing. A slot is 32 bits: an id, which says where the
//! marking is stored, and in the bits that ids do not need, a part of its hash. A general map
//! cannot prefetch a slot or be shared without locks, and exploration is bound by these look-ups.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

use rayon::prelude::*;
use sojourn_chain::prefetch;

use crate::error::Stop;
use crate::layout::{hash, words};

/// Where a marking is stored. Ids depend on the timing of threads; the order of rows does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct MarkingId(pub u32);

/// A thread takes this many ids at a time, so that threads seldom write to one cache line.
const BLOCK: usize = 64;

/// A thread's unused ids, and the markings that it was first to find.
#[derive(Debug, Default)]
pub(crate) struct Insertions {
    unused: Range<usize>,
    pub found: Vec<MarkingId>,
}

#[derive(Debug)]
pub(crate) struct MarkingTable {
    words: usize,
    /// 0, or the hash's tag and the id plus 1.
    slots: Vec<AtomicU32>,
    markings: Vec<AtomicU64>,
    issued: AtomicUsize,
}

fn capacity(slots: usize) -> usize {
    slots / 8 * 5
}

fn zeros<T: Default + Send>(len: usize) -> Vec<T> {
    (0..len)
        .into_par_iter()
        .with_min_len(1 << 16)
        .map(|_| T::default())
        .collect()
}

impl MarkingTable {
    pub fn new(words: usize) -> Self {
        Self::with_slots(words, 1 << 9, 0)
    }

    fn with_slots(words: usize, slots: usize, issued: usize) -> Self {
        Self {
            words,
            slots: zeros(slots),
            markings: zeros(capacity(slots) * words),
            issued: AtomicUsize::new(issued),
        }
    }

    pub fn slots(&self) -> usize {
        self.slots.len()
    }

    pub fn bytes(words: usize, slots: usize) -> usize {
        4 * slots + 8 * words * capacity(slots)
    }

    /// All ids are below this.
    pub fn issued(&self) -> usize {
        self.issued.load(Relaxed)
    }

    #[inline]
    pub fn word(&self, id: MarkingId, index: usize) -> u64 {
        self.markings[id.0 as usize * self.words + index].load(Relaxed)
    }

    #[inline]
    pub fn read(&self, id: MarkingId, marking: &mut [u64]) {
        let stored = &self.markings[id.0 as usize * marking.len()..][..marking.len()];
        marking
            .iter_mut()
            .zip(stored)
            .for_each(|(word, stored)| *word = stored.load(Relaxed));
    }

    /// The first slot to try, the mask of a slot's id, and the tag.
    #[inline(always)]
    fn split(&self, hash: u64) -> (usize, u32, u32) {
        let mask = self.slots.len() - 1;
        (
            hash as usize & mask,
            mask as u32,
            (hash >> 32) as u32 & !(mask as u32),
        )
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, hash: u64) {
        prefetch(&self.slots[self.split(hash).0]);
    }

    /// Prefetches the marking in the first slot, which is most often the one that is looked for.
    #[inline(always)]
    pub fn prefetch_marking<const W: usize>(&self, hash: u64) {
        let (slot, mask, _) = self.split(hash);
        let id = (self.slots[slot].load(Relaxed) & mask).saturating_sub(1);
        prefetch(&self.markings[id as usize * words::<W>(self.words)]);
    }

    /// The id of `marking`, which is added if it is new.
    #[inline(always)]
    pub fn insert<const W: usize>(
        &self,
        marking: &[u64],
        hash: u64,
        insertions: &mut Insertions,
    ) -> Result<MarkingId, Stop> {
        let words = words::<W>(self.words);
        let (mut slot, mask, tag) = self.split(hash);
        loop {
            let mut seen = self.slots[slot].load(Acquire);
            if seen == 0 {
                let id = self.reserve(insertions)?;
                let store = &self.markings[id * words..][..words];
                store
                    .iter()
                    .zip(marking)
                    .for_each(|(stored, &word)| stored.store(word, Relaxed));
                match self.slots[slot].compare_exchange(0, tag | (id as u32 + 1), Release, Acquire)
                {
                    Ok(_) => {
                        insertions.unused.start += 1;
                        insertions.found.push(MarkingId(id as u32));
                        return Ok(MarkingId(id as u32));
                    }
                    Err(winner) => seen = winner,
                }
            }
            if seen & !mask == tag {
                let id = (seen & mask) - 1;
                let stored = &self.markings[id as usize * words..][..words];
                if stored
                    .iter()
                    .zip(marking)
                    .all(|(stored, &word)| stored.load(Relaxed) == word)
                {
                    return Ok(MarkingId(id));
                }
            }
            slot = (slot + 1) & mask as usize;
        }
    }

    #[inline]
    fn reserve(&self, insertions: &mut Insertions) -> Result<usize, Stop> {
        if insertions.unused.is_empty() {
            let fits = |issued: usize| {
                Some(issued + BLOCK).filter(|&end| end <= capacity(self.slots.len()))
            };
            let first = self
                .issued
                .fetch_update(Relaxed, Relaxed, fits)
                .map_err(|_| Stop::TableFull)?;
            insertions.unused = first..first + BLOCK;
        }
        Ok(insertions.unused.start)
    }

    /// A table of another shape with the markings of `ids`, each changed by `repack`.
    pub fn rebuilt(
        mut self,
        words: usize,
        slots: usize,
        ids: &[MarkingId],
        repack: impl Fn(&[u64], &mut [u64]) + Sync,
    ) -> Self {
        self.slots = Vec::new();
        let table = Self::with_slots(words, slots, self.issued());
        ids.par_chunks(8192).for_each(|ids| {
            let (mut old, mut new) = (vec![0; self.words], vec![0; words]);
            for ids in ids.chunks(32) {
                let mut hashes = [0; 32];
                for (&id, own_hash) in ids.iter().zip(&mut hashes) {
                    self.read(id, &mut old);
                    repack(&old, &mut new);
                    let store = &table.markings[id.0 as usize * words..];
                    store
                        .iter()
                        .zip(&new)
                        .for_each(|(stored, &word)| stored.store(word, Relaxed));
                    *own_hash = hash(&new);
                    table.prefetch_slot(*own_hash);
                }
                ids.iter()
                    .zip(hashes)
                    .for_each(|(&id, hash)| table.place(id, hash));
            }
        });
        table
    }

    fn place(&self, id: MarkingId, hash: u64) {
        let (mut slot, mask, tag) = self.split(hash);
        while self.slots[slot].load(Relaxed) != 0
            || self.slots[slot]
                .compare_exchange(0, tag | (id.0 + 1), Relaxed, Relaxed)
                .is_err()
        {
            slot = (slot + 1) & mask as usize;
        }
    }

    pub fn sort(&self, ids: &mut [MarkingId]) {
        if ids.len() < 2 {
            return;
        }
        let mut keyed: Vec<(u64, MarkingId)> =
            ids.iter().map(|&id| (self.word(id, 0), id)).collect();
        let rest = |id| (1..self.words).map(move |index| self.word(id, index));
        if self.words == 1 {
            keyed.par_sort_unstable_by_key(|&(word, _)| word);
        } else {
            keyed.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| rest(a.1).cmp(rest(b.1))));
        }
        ids.iter_mut()
            .zip(keyed)
            .for_each(|(id, (_, sorted))| *id = sorted);
    }
}
