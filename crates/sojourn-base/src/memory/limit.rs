//! Holds the process to a limit on its resident memory.
//!
//! The allocator counts the bytes that each thread takes and frees. Whenever they add up to a part
//! of the room that was left, it asks the system what is resident: spare capacity then costs
//! nothing, while stacks and the gaps between blocks do count. A block may be filled long after it
//! was taken, so a thread of its own also looks, the more often the less room there is.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use super::allocator::release_freed;
use super::usage::Usage;

/// The process ends once it is over by one part in this many. So a solver that knows its needs
/// stops first, and says more.
const GRACE: u64 = 20;
/// The program's own code takes much of this.
const LEAST_LIMIT: u64 = 32 << 20;
/// A look takes some microseconds, and far less than filling this many bytes.
const LEAST_ALLOWANCE: usize = 1 << 18;
/// What the system's allocator adds to a block, about.
const BLOCK_OVERHEAD: usize = 16;
/// About the most that a process can fill.
const BYTES_PER_MILLISECOND: u64 = 16 << 20;

/// Why there is no more memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhaustion {
    /// The limit of [`enforce`] was passed.
    Limit,
    /// The system refused an allocation.
    System,
}

impl Exhaustion {
    pub(super) const ALL: [Self; 2] = [Self::Limit, Self::System];

    /// The exit status by which a child tells its parent.
    pub(super) fn status_of_child(self) -> i32 {
        3 + self as i32
    }
}

struct Limit {
    bytes: u64,
    /// By `Exhaustion`. They are ready because nothing can be allocated when they are needed.
    last_words: [LastWords; 2],
}

/// What a process writes to its standard output, and to its standard error, as it ends.
type LastWords = [String; 2];

static LIMIT: OnceLock<Limit> = OnceLock::new();
static IS_CHILD: AtomicBool = AtomicBool::new(false);
static IS_ENDING: AtomicBool = AtomicBool::new(false);
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

thread_local! {
    /// The bytes that this thread may take or free before it looks again.
    static ALLOWANCE: Cell<usize> = const { Cell::new(0) };
    static ENDS_PROCESS: Cell<bool> = const { Cell::new(false) };
}

/// From now on, running out of memory writes the `last_words`, and ends the process with status 3.
/// Resident memory is known on Linux only.
pub fn enforce(bytes: u64, last_words: impl Fn(Exhaustion) -> LastWords) {
    let limit = Limit {
        bytes: bytes.max(LEAST_LIMIT),
        last_words: Exhaustion::ALL.map(last_words),
    };
    if LIMIT.set(limit).is_ok() {
        start_watching();
    }
}

/// A child has none of its parent's threads, and leaves the message to its parent.
#[cfg(target_os = "linux")]
pub(super) fn enforce_in_child() {
    IS_CHILD.store(true, Relaxed);
    start_watching();
}

fn start_watching() {
    let (started, has_started) = mpsc::sync_channel(1);
    let watch = move || {
        let _ = started.send(());
        while let Some(room) = look() {
            let pause = (room / BYTES_PER_MILLISECOND).clamp(1, 100);
            thread::sleep(Duration::from_millis(pause));
        }
    };
    // Without this thread, the allocator still looks before it frees a large block.
    let _ = thread::Builder::new().stack_size(1 << 17).spawn(watch);
    // A thread that is starting holds locks, which a child must not inherit.
    let _ = has_started.recv();
}

/// Notes that a block is about to be taken or freed.
#[inline]
pub(super) fn count(size: usize) {
    match ALLOWANCE.get().checked_sub(size + BLOCK_OVERHEAD) {
        Some(rest) => ALLOWANCE.set(rest),
        None => renew_allowance(),
    }
}

#[cold]
fn renew_allowance() {
    ALLOWANCE.set(usize::MAX);
    let room = look().map_or(0, |room| usize::try_from(room).unwrap_or(usize::MAX));
    ALLOWANCE.set((room / 16).max(LEAST_ALLOWANCE));
}

/// Ends the process if it is over its limit, and else returns the room that is left.
fn look() -> Option<u64> {
    let limit = LIMIT.get()?.bytes;
    let most = limit.saturating_add(limit / GRACE);
    let mut resident = Usage::now()?.resident;
    if resident > most {
        release_freed();
        resident = Usage::now()?.resident;
        if resident > limit {
            end(Exhaustion::Limit);
        }
    }
    Some(most - resident)
}

/// Removes the unfinished files, says why, and ends the process.
#[cold]
pub(super) fn end(cause: Exhaustion) -> ! {
    ALLOWANCE.set(usize::MAX);
    // Removing a file with a very long name allocates, and may come here again.
    if !ENDS_PROCESS.replace(true) {
        while IS_ENDING.swap(true, Relaxed) {
            thread::sleep(Duration::from_secs(1));
        }
        // The holder of the lock may be waiting above.
        let lock = |_| {
            let pause = |_: &_| thread::sleep(Duration::from_millis(1));
            UNFINISHED.try_lock().inspect_err(pause).ok()
        };
        if let Some(paths) = (0..1000).find_map(lock) {
            paths.iter().for_each(|path| _ = std::fs::remove_file(path));
            // No other file may be begun.
            std::mem::forget(paths);
        }
    }
    if IS_CHILD.load(Relaxed) {
        exit(["", ""], cause.status_of_child());
    }
    let words = LIMIT
        .get()
        .map(|limit| limit.last_words[cause as usize].each_ref());
    let early = ["", "error: there is too little memory to start\n"];
    exit(words.map_or(early, |words| words.map(String::as_str)), 3)
}

/// Takes no lock and runs no handler, since other threads may have stopped anywhere.
#[cfg(target_os = "linux")]
pub(super) fn exit([out, err]: [&str; 2], status: i32) -> ! {
    // SAFETY: each pointer and length are those of one text.
    unsafe {
        libc::write(libc::STDERR_FILENO, err.as_ptr().cast(), err.len());
        libc::write(libc::STDOUT_FILENO, out.as_ptr().cast(), out.len());
        libc::_exit(status)
    }
}

/// Standard output is left alone: its buffer would need memory, and its lock may be held.
#[cfg(not(target_os = "linux"))]
fn exit([_, err]: [&str; 2], status: i32) -> ! {
    let _ = std::io::Write::write_all(&mut std::io::stderr(), err.as_bytes());
    std::process::exit(status)
}

/// While this lives, its file is removed if the process runs out of memory.
#[derive(Debug)]
pub struct Unfinished(PathBuf);

impl Unfinished {
    /// Creates the file at `path`, which must be new.
    pub fn create(path: &Path) -> std::io::Result<(std::fs::File, Self)> {
        let [own, listed] = [path, path].map(Path::to_owned);
        Self::with_list(|paths| {
            paths.reserve(1);
            let file = std::fs::File::create_new(path)?;
            paths.push(listed);
            Ok((file, Self(own)))
        })
    }

    fn with_list<T>(change: impl FnOnce(&mut Vec<PathBuf>) -> T) -> T {
        // This thread must not find the limit passed while it holds the list.
        let allowance = ALLOWANCE.replace(usize::MAX);
        let changed = change(&mut UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner));
        ALLOWANCE.set(allowance);
        changed
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        Self::with_list(|paths| paths.retain(|path| *path != self.0));
    }
}
