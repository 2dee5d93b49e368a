//! What the machine offers: threads and memory.

use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sojourn_base::memory;
use sysinfo::{MemoryRefreshKind, System};

use crate::Error;

const MOST_THREADS: usize = 1024;

/// Refuses a number of threads that makes no sense.
pub(crate) fn check_threads(threads: Option<usize>) -> Result<(), Error> {
    match threads {
        Some(threads) if !(1..=MOST_THREADS).contains(&threads) => Err(Error::invalid(format!(
            "--threads must be from 1 to {MOST_THREADS}, not {threads}\n\
             help: leave it out to use all cores"
        ))),
        _ => Ok(()),
    }
}

/// Runs `job` on a pool of its own, with a thread for each core unless told otherwise.
pub(crate) fn on_threads<T: Send>(
    threads: Option<usize>,
    job: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    check_threads(threads)?;
    let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
    let range = threads.map_or_else(|| 1..=cores().min(MOST_THREADS), |count| count..=count);
    let pool = memory::thread_pool(range, 1);
    pool.map_err(|cause| no_threads(threads.unwrap_or(1), &cause))?
        .install(job)
}

/// Runs `job` on each of `count` threads, and lets none of them use another.
pub(crate) fn on_separate_threads<T: Send>(
    count: usize,
    job: impl Fn() -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let pools = (0..count).map(|_| memory::thread_pool(1..=1, count));
    let pools: Result<Vec<_>, _> = pools.collect();
    let pools = pools.map_err(|cause| no_threads(count, &cause))?;
    let pools = pools.par_iter().with_max_len(1);
    pools.map(|pool| pool.install(&job)).collect()
}

fn no_threads(count: usize, cause: &str) -> Error {
    match count {
        1 => Error::limit(format!("cannot start a thread: {cause}")),
        _ => Error::limit(format!("cannot start {count} threads: {cause}"))
            .with_help("ask for fewer with --threads"),
    }
}

/// [`resident_limit`], or 80% of what `ulimit` leaves beside the stacks if that is less.
pub(crate) fn default_memory_limit() -> u64 {
    let mappable = memory::address_space_left().map(|left| left - left / memory::STACK_SHARE);
    resident_limit().min(usable(mappable))
}

/// 80% of the memory of the machine, or of the tightest control group around this process.
pub(crate) fn resident_limit() -> u64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let installed = Some(system.total_memory()).filter(|&bytes| bytes > 0);
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let granted = cgroup_limit(Path::new("/sys/fs/cgroup"), &membership);
    usable(installed.into_iter().chain(granted).min())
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
