//! The memory of the process: what the system grants, and what happens when it runs out.
//!
//! An allocation cannot unwind, so one that fails or passes the limit ends the process. Only the
//! `sojourn` program asks for that, by its allocator and by [`enforce`]. Work that must be
//! survived runs in a [`Child`].

mod address_space;
mod allocator;
mod child;
mod limit;
mod usage;

pub use address_space::{STACK_SHARE, address_space_left, share_arenas, thread_pool};
pub use allocator::{LargePages, release_freed};
pub use child::{Child, Ending};
pub use limit::{Exhaustion, Unfinished, enforce};
