//! Fits threads into `ulimit -v` and `ulimit -d`, which count pages that are never touched.

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::usage::Usage;
use crate::Cancellation;

/// The stacks of one pool take about one part in this many of the address space that is left.
pub const STACK_SHARE: u64 = 8;
/// Expressions are walked recursively, to the depth that the readers allow.
const LEAST_STACK: u64 = 4 << 20;
const MOST_STACK: u64 = 64 << 20;
/// A thread that starts also maps a guard page and a stack for signals, and aborts if it cannot.
const BESIDE_STACK: u64 = 1 << 18;

/// The limits of `ulimit -v` and `ulimit -d`, in bytes.
#[cfg(target_os = "linux")]
fn limits() -> [Option<u64>; 2] {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit64 {
            rlim_cur: u64::MAX,
            rlim_max: u64::MAX,
        };
        // SAFETY: it writes to `limit` alone, and an error leaves that as it is.
        unsafe { libc::getrlimit64(resource, &raw mut limit) };
        Some(limit.rlim_cur).filter(|&bytes| bytes != u64::MAX)
    })
}

#[cfg(not(target_os = "linux"))]
fn limits() -> [Option<u64>; 2] {
    [None; 2]
}

/// The bytes that the process may still map, if there is a limit.
pub fn address_space_left() -> Option<u64> {
    let limits = Some(limits()).filter(|limits| *limits != [None; 2])?;
    let used = Usage::now().map_or([0; 2], |usage| [usage.mapped, usage.data]);
    let left = |(limit, used): (Option<u64>, u64)| Some(limit?.saturating_sub(used));
    limits.into_iter().zip(used).filter_map(left).min()
}

/// Keeps the GNU allocator, which reserves 64 MB for each thread, to an eighth of `ulimit -v`.
///
/// That holds for the whole process, so it is not for a library to call.
pub fn share_arenas() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let [Some(limit), _] = limits() {
        let arenas = (limit / (8 * (64 << 20))).clamp(1, 1024);
        // SAFETY: it sets a parameter of the allocator, which takes its own lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas as libc::c_int) };
    }
}

/// A pool with as many of the `threads` as fit, and at least their lower end. It is one of `pools`
/// that start together.
pub fn thread_pool(
    threads: std::ops::RangeInclusive<usize>,
    pools: usize,
) -> Result<ThreadPool, String> {
    let left = address_space_left().unwrap_or(u64::MAX);
    let share = left / STACK_SHARE / pools as u64;
    let count = (share / LEAST_STACK).clamp(*threads.start() as u64, *threads.end() as u64);
    let stack = (share / count).clamp(LEAST_STACK, MOST_STACK) >> 20 << 20;
    if count * (stack + BESIDE_STACK) > left {
        return Err("`ulimit -v` or `ulimit -d` leaves no room for the stacks".to_owned());
    }
    let cancellation = Cancellation::current();
    let builder = (ThreadPoolBuilder::new().num_threads(count as usize))
        .start_handler(move |_| drop(Cancellation::adopt(cancellation.clone())));
    let pool = builder.stack_size(stack as usize).build();
    pool.map_err(|cause| cause.to_string())
}
