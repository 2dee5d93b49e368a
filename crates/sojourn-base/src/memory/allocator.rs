//! The program's allocator: it counts, asks the system for large pages, and gives memory back.

use std::alloc::{GlobalAlloc, Layout, System};

use super::limit::{self, Exhaustion};

/// The system's allocator, with large blocks in large pages where Linux offers them on request.
///
/// A sweep reads a long vector in many places at once. With small pages, much of its time goes
/// into translating addresses, above all in a virtual machine.
///
/// It holds the process to the limit of [`enforce`](super::enforce), and ends it if the system refuses a
/// block. So it is for a program to install, never for a library.
pub struct LargePages;

#[inline]
fn take(size: usize, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
    limit::count(size);
    let block = allocate();
    if block.is_null() {
        limit::end(Exhaustion::System);
    }
    #[cfg(target_os = "linux")]
    if size >= 4 << 20 {
        // Whole pages, so that the mapping is not split, and can still be moved as one.
        let before = block.addr() % 4096;
        // SAFETY: this advice changes no contents, and an error leaves small pages.
        unsafe {
            libc::madvise(
                block.wrapping_sub(before).cast(),
                size + before,
                libc::MADV_HUGEPAGE,
            )
        };
    }
    block
}

// SAFETY: each call goes to the system's allocator unchanged, and none unwinds.
unsafe impl GlobalAlloc for LargePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        take(layout.size(), || unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        take(layout.size(), || unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        take(size, || unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // Memory is at its peak just before some is freed.
        limit::count(layout.size());
        unsafe { System.dealloc(block, layout) }
    }
}

/// Returns freed memory to the system. The GNU allocator would keep what lies between live blocks.
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that has been freed.
    unsafe {
        libc::malloc_trim(0);
    }
}
