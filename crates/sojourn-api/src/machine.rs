//! What the machine offers: threads and memory.

use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rayon::ThreadPool;
use rayon::prelude::*;
use sojourn_base::Diagnostic;
use sojourn_base::memory::{self, Exhaustion};

use crate::error::Error;

const MOST_THREADS: usize = 1024;

/// The bytes of [`enforce_memory_limit`], and whether the command takes `--max-memory`.
static PROCESS_LIMIT: OnceLock<(u64, bool)> = OnceLock::new();

pub(crate) fn check_threads(threads: Option<usize>) -> Result<(), Diagnostic> {
    match threads {
        Some(threads) if !(1..=MOST_THREADS).contains(&threads) => {
            let fault = format!("--threads must be from 1 to {MOST_THREADS}, not {threads}");
            Err(Diagnostic::new(fault).help("leave it out to use all cores"))
        }
        _ => Ok(()),
    }
}

/// A pool with a thread for each core, unless told otherwise.
pub(crate) fn pool(threads: Option<usize>) -> Result<ThreadPool, Diagnostic> {
    check_threads(threads)?;
    let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
    let range = threads.map_or_else(|| 1..=cores().min(MOST_THREADS), |count| count..=count);
    memory::thread_pool(range, 1).map_err(|cause| no_threads(threads.unwrap_or(1), &cause))
}

/// Runs `job` on each of `count` threads, and lets none of them use another.
pub(crate) fn on_separate_threads<T: Send>(
    count: usize,
    job: impl Fn() -> Result<T, Diagnostic> + Sync,
) -> Result<Vec<T>, Diagnostic> {
    let pools = (0..count).map(|_| memory::thread_pool(1..=1, count));
    let pools: Result<Vec<_>, _> = pools.collect();
    let pools = pools.map_err(|cause| no_threads(count, &cause))?;
    let pools = pools.par_iter().with_max_len(1);
    pools.map(|pool| pool.install(&job)).collect()
}

fn no_threads(count: usize, cause: &str) -> Diagnostic {
    match count {
        1 => Diagnostic::limit(format!("cannot start a thread: {cause}")),
        _ => Diagnostic::limit(format!("cannot start {count} threads: {cause}"))
            .help("ask for fewer with --threads"),
    }
}

/// Ends the process with status 3 and its `last_words` if it passes `bytes`, or else the default.
///
/// The words are for standard output and for standard error. This needs the allocator
/// of the `sojourn` program, so it is for that program alone.
pub fn enforce_memory_limit(
    bytes: Option<u64>,
    has_flag: bool,
    last_words: impl Fn(Error) -> [String; 2],
) {
    // The system itself holds the process to `ulimit`.
    let limit = PROCESS_LIMIT.get_or_init(|| (bytes.unwrap_or_else(resident_limit), has_flag));
    memory::share_arenas();
    memory::enforce(limit.0, |cause| last_words(Error(exhausted(cause))));
}

pub(crate) fn exhausted(cause: Exhaustion) -> Diagnostic {
    let (bytes, has_flag) = PROCESS_LIMIT.get().copied().unwrap_or_default();
    let reached = format!("the memory limit of {} MB is reached", bytes >> 20);
    let refused = "the system grants no more memory";
    let ulimit = "raise `ulimit -v` and `ulimit -d` if they are set";
    let (message, remedy) = match (cause, has_flag) {
        (Exhaustion::Limit, true) => (reached, "raise --max-memory"),
        (Exhaustion::Limit, false) => (reached, "run it where there is more memory"),
        (Exhaustion::System, true) => (format!("{refused}, whatever --max-memory allows"), ulimit),
        (Exhaustion::System, false) => (refused.to_owned(), ulimit),
    };
    Diagnostic::limit(message).help(format!("{remedy}, or make the job smaller"))
}

/// [`resident_limit`], or 80% of what `ulimit` leaves beside the stacks if that is less.
pub(crate) fn default_memory_limit() -> u64 {
    let mappable = memory::address_space_left().map(|left| left - left / memory::STACK_SHARE);
    resident_limit().min(usable(mappable))
}

/// 80% of the memory of the machine, or of the tightest control group around this process.
pub(crate) fn resident_limit() -> u64 {
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let granted = cgroup_limit(Path::new("/sys/fs/cgroup"), &membership);
    usable(installed_memory().into_iter().chain(granted).min())
}

#[cfg(target_os = "linux")]
fn installed_memory() -> Option<u64> {
    let table = fs::read_to_string("/proc/meminfo").ok()?;
    let line = table
        .lines()
        .find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

#[cfg(not(target_os = "linux"))]
fn installed_memory() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

fn usable(bytes: Option<u64>) -> u64 {
    bytes.map_or(u64::MAX, |bytes| bytes / 5 * 4)
}

/// A limit may sit on any ancestor, as under Slurm and systemd; a container shows only the root.
fn cgroup_limit(root: &Path, membership: &str) -> Option<u64> {
    let files = membership.lines().flat_map(|line| limit_files(root, line));
    files
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
        .min()
}

/// The files that may limit memory, for a line `id:controllers:path` of version 1 or 2.
fn limit_files(root: &Path, line: &str) -> Vec<PathBuf> {
    let fields: Vec<_> = line.splitn(3, ':').collect();
    let (mount, files, group): (_, &[_], _) = match fields[..] {
        // Beyond `memory.high` a process is not killed, but slowed almost to a halt.
        [_, "", group] => (root.to_owned(), &["memory.max", "memory.high"], group),
        [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
            (root.join("memory"), &["memory.limit_in_bytes"], group)
        }
        _ => return Vec::new(),
    };
    let groups = Path::new(group.trim_start_matches('/')).ancestors();
    let folders = groups.map(|group| mount.join(group));
    folders
        .flat_map(|folder| files.iter().map(move |file| folder.join(file)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)], membership: &str) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cgroup_limit(root.path(), membership)
    }

    #[test]
    fn the_tightest_ancestor_counts() {
        let files = [
            ("memory.max", "9000\n"),
            ("job/memory.max", "5000\n"),
            ("job/step/memory.max", "max\n"),
            ("other/memory.max", "1\n"),
        ];
        assert_eq!(limit(&files, "0::/job/step\n"), Some(5000));
        assert_eq!(limit(&files, "0::/not/mounted\n"), Some(9000));
        assert_eq!(limit(&files, ""), None);
    }

    #[test]
    fn the_mark_for_throttling_is_a_limit() {
        let files = [
            ("job/memory.max", "5000\n"),
            ("job/memory.high", "max\n"),
            ("job/step/memory.high", "3000\n"),
        ];
        assert_eq!(limit(&files, "0::/job/step\n"), Some(3000));
        assert_eq!(limit(&files, "0::/job\n"), Some(5000));
    }

    #[test]
    fn version_1_has_a_hierarchy_for_memory() {
        let files = [("memory/job/memory.limit_in_bytes", "7000\n")];
        assert_eq!(limit(&files, "5:cpu:/\n4:memory:/job\n0::/\n"), Some(7000));
    }
}
