//! A copy of the process, which can run out of memory and leave the original standing.

use std::io::{self, PipeReader, PipeWriter};

use super::Exhaustion;

/// A running copy of this process. It is killed when it is dropped, or when its parent ends.
#[derive(Debug)]
pub struct Child {
    /// What it writes to its pipe.
    pub output: PipeReader,
    id: Option<i32>,
}

/// How a [`Child`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It had no more memory.
    Exhausted(Exhaustion),
    /// `SIGKILL`, which is how Linux ends a process when a machine or control group is full.
    Killed,
    /// Its work returned, or it crashed.
    Other,
}

#[cfg(target_os = "linux")]
impl Child {
    /// Runs `work` in a copy that has only the calling thread, and of the open files only the
    /// standard three and its pipe. No other thread may hold a lock that `work` needs.
    ///
    /// `work` may read only the heap and the calling thread's stack: glibc hands the stacks of the
    /// other threads to those that the copy starts.
    pub fn fork(work: impl FnOnce(PipeWriter)) -> io::Result<Self> {
        use std::os::fd::AsRawFd;
        use std::panic::{AssertUnwindSafe, catch_unwind};

        use super::limit;

        let ((output, input), parent) = (io::pipe()?, std::process::id());
        // SAFETY: the child never returns to the caller, so nothing is dropped twice. The C library
        // keeps its allocator usable across a fork.
        match unsafe { libc::fork() } {
            ..0 => return Err(io::Error::last_os_error()),
            0 => drop(output),
            id => {
                return Ok(Self {
                    output,
                    id: Some(id),
                });
            }
        }
        let (kept, flags): (libc::c_uint, libc::c_uint) = (input.as_raw_fd().cast_unsigned(), 0);
        // SAFETY: the owners of these files are never dropped. They are closed so that a lock on
        // one ends with the parent; on a kernel without this call it lasts a moment longer.
        unsafe {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            for (first, last) in [(3, kept - 1), (kept + 1, libc::c_uint::MAX)] {
                libc::syscall(libc::SYS_close_range, first, last, flags);
            }
        }
        if std::os::unix::process::parent_id() == parent {
            // A panic has printed its message.
            let _ = catch_unwind(AssertUnwindSafe(|| {
                limit::enforce_in_child();
                work(input);
            }));
        }
        limit::exit(["", ""], 0)
    }

    /// Waits until it has ended.
    pub fn wait(&mut self) -> Ending {
        use std::os::unix::process::ExitStatusExt;

        let mut status = 0;
        if let Some(id) = self.id.take() {
            // SAFETY: it writes to `status` alone.
            while unsafe { libc::waitpid(id, &raw mut status, 0) } < 0
                && io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
            {}
        }
        let status = std::process::ExitStatus::from_raw(status);
        let is_cause = |cause: &Exhaustion| status.code() == Some(cause.status_of_child());
        match Exhaustion::ALL.into_iter().find(is_cause) {
            Some(cause) => Ending::Exhausted(cause),
            None if status.signal() == Some(libc::SIGKILL) => Ending::Killed,
            None => Ending::Other,
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl Child {
    /// Fails, since only Linux is asked for a copy.
    pub fn fork(_: impl FnOnce(PipeWriter)) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Waits until it has ended.
    pub fn wait(&mut self) -> Ending {
        Ending::Other
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        #[cfg(target_os = "linux")]
        if let Some(id) = self.id {
            // SAFETY: it has not been waited for, so the number is still its own.
            unsafe { libc::kill(id, libc::SIGKILL) };
        }
        self.wait();
    }
}
