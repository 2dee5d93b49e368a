//! Stops work from outside.
//!
//! A cancelled thread unwinds from its next [`checkpoint`], as in rust-analyzer. So no method has to
//! pass the request on, and none can mistake it for a failure and try another way.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Cause, Diagnostic};

thread_local! {
    static CURRENT: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

/// A request to stop, which the threads of one piece of work share.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

/// What a cancelled thread unwinds with.
struct Cancelled;

impl Cancellation {
    /// The one that this thread obeys. A [`thread_pool`](crate::memory::thread_pool) inherits it.
    pub(crate) fn current() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// Makes this thread obey `cancellation`, and returns what it obeyed before.
    pub(crate) fn adopt(cancellation: Option<Self>) -> Option<Self> {
        CURRENT.replace(cancellation)
    }

    /// Stops the work at its next [`checkpoint`]. A program that aborts on a panic cannot unwind,
    /// so there the work goes on to its end.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Runs `work`, and the pools that it starts, until it ends or is cancelled. What it was
    /// changing may then be half done, and must be dropped.
    pub fn run<T>(&self, work: impl FnOnce() -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        let outer = Self::adopt(Some(self.clone()));
        let ended = panic::catch_unwind(AssertUnwindSafe(work));
        Self::adopt(outer);
        ended.unwrap_or_else(|payload| match payload.is::<Cancelled>() {
            true => Err(Diagnostic::of(Cause::Cancelled, "the work was cancelled")),
            false => panic::resume_unwind(payload),
        })
    }
}

/// Unwinds if the work of this thread is cancelled.
///
/// It costs a few nanoseconds. Every loop that can last must pass one several times a second, at
/// a point where no other thread waits for this one outside rayon.
pub fn checkpoint() {
    let is_set = |current: &Cancellation| current.0.load(Ordering::Relaxed);
    if cfg!(panic = "unwind") && CURRENT.with_borrow(|current| current.as_ref().is_some_and(is_set))
    {
        panic::resume_unwind(Box::new(Cancelled));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pool_obeys_the_work_that_started_it_and_no_other() {
        let in_pool = || {
            let pool = crate::memory::thread_pool(2..=2, 1).unwrap();
            Ok(pool.broadcast(|_| checkpoint()).len())
        };
        let cancellation = Cancellation::default();
        assert_eq!(cancellation.run(in_pool).unwrap(), 2);
        cancellation.cancel();
        let error = cancellation.run(in_pool).unwrap_err();
        assert_eq!(error.cause(), Cause::Cancelled);
        assert_eq!(in_pool().unwrap(), 2);
    }
}
