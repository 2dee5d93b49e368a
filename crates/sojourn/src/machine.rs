//! What the machine offers: threads and memory.

use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use sysinfo::{MemoryRefreshKind, System};

use crate::Error;

const MOST_THREADS: usize = 1024;
/// Expressions are walked recursively, to the depth that the readers allow. Pages that are not
/// touched cost nothing.
const STACK_BYTES: usize = 64 << 20;

/// Runs `job` on a pool of its own, with a thread for each core unless told otherwise.
pub(crate) fn on_threads<T: Send>(
    threads: Option<usize>,
    job: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
    let threads = threads.unwrap_or_else(|| cores().min(MOST_THREADS));
    if !(1..=MOST_THREADS).contains(&threads) {
        return Err(Error::invalid(format!(
            "--threads must be from 1 to {MOST_THREADS}, not {threads}\n\
             help: leave it out to use all cores"
        )));
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|cause| {
            Error::limit(format!(
                "cannot start {threads} threads: {cause}\nhelp: ask for fewer with --threads"
            ))
        })?;
    pool.install(job)
}

/// 80% of the memory of the machine, or of the tightest control group around this process.
pub(crate) fn default_memory_limit() -> u64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let installed = Some(system.total_memory()).filter(|&bytes| bytes > 0);
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let granted = cgroup_limit(Path::new("/sys/fs/cgroup"), &membership);
    let least = installed.into_iter().chain(granted).min();
    least.map_or(u64::MAX, |bytes| bytes / 5 * 4)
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
    let (mount, file, group) = match fields[..] {
        [_, "", group] => (root.to_owned(), "memory.max", group),
        [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
            (root.join("memory"), "memory.limit_in_bytes", group)
        }
        _ => return Vec::new(),
    };
    let groups = Path::new(group.trim_start_matches('/')).ancestors();
    groups.map(|group| mount.join(group).join(file)).collect()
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
    fn version_1_has_a_hierarchy_for_memory() {
        let files = [("memory/job/memory.limit_in_bytes", "7000\n")];
        assert_eq!(limit(&files, "5:cpu:/\n4:memory:/job\n0::/\n"), Some(7000));
    }
}
