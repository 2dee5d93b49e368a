//! A set of packed markings for one thread, numbered in the order of insertion.

use hashbrown::HashTable;

use crate::layout::hash;

#[derive(Debug)]
pub(crate) struct MarkingSet {
    words: usize,
    markings: Vec<u64>,
    numbers: HashTable<u32>,
}

impl MarkingSet {
    pub fn new(words: usize) -> Self {
        Self {
            words,
            markings: Vec::new(),
            numbers: HashTable::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// The memory that it takes, with the old table that a growing one holds for a moment.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.markings) + self.numbers.allocation_size() * 3 / 2
    }

    pub fn get(&self, number: usize) -> &[u64] {
        &self.markings[number * self.words..][..self.words]
    }

    pub fn into_markings(self) -> Vec<u64> {
        self.markings
    }

    #[inline]
    pub fn find(&self, marking: &[u64]) -> Option<usize> {
        let is_it = |&number: &u32| self.get(number as usize).iter().eq(marking);
        self.numbers
            .find(hash(marking), is_it)
            .map(|&number| number as usize)
    }

    /// The number of `marking`, which is the old length if it is new.
    pub fn insert(&mut self, marking: &[u64]) -> usize {
        let (words, next) = (self.words, self.len() as u32);
        let stored = |&number: &u32| &self.markings[number as usize * words..][..words];
        let entry = self.numbers.entry(
            hash(marking),
            |number| stored(number) == marking,
            |number| hash(stored(number)),
        );
        let number = *entry.or_insert(next).get();
        if number == next {
            sojourn_base::checkpoint();
            self.markings.extend_from_slice(marking);
        }
        number as usize
    }
}
