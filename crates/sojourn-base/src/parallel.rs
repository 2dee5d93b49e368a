//! Runs coarse tasks on the current thread pool.
//!
//! Each use of a parallel iterator compiles rayon's scheduler again, which is slow to build. These
//! functions share one copy, and pass a [`checkpoint`] before each task.

use std::sync::Mutex;

use rayon::prelude::*;

use crate::checkpoint;

/// The result of `task` for each item, in order. A task should last a microsecond or more.
pub fn map<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    task: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    const UNSHARED: &str = "one task has each slot, and a panic in it ends the whole";
    let slots = Vec::from_iter(items.into_iter().map(|item| Mutex::new((Some(item), None))));
    schedule(slots.len(), &|index| {
        let mut slot = slots[index].lock().expect(UNSHARED);
        slot.1 = slot.0.take().map(&task);
    });
    let results = slots.into_iter().map(Mutex::into_inner);
    results.filter_map(|slot| slot.expect(UNSHARED).1).collect()
}

/// As [`map`], for tasks with no result.
pub fn for_each<T: Send>(items: impl IntoIterator<Item = T>, task: impl Fn(T) + Sync) {
    map(items, task);
}

fn schedule(count: usize, task: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(|index| {
        checkpoint();
        task(index);
    });
}
