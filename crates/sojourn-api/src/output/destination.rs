//! Where results go. A file is replaced whole or not at all.

use std::fmt::Display;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use sojourn_base::Diagnostic;
use sojourn_base::memory::Unfinished;
use tempfile::NamedTempFile;

use super::json;
use crate::error::Error;

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

pub(crate) type Content<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// A file that is removed unless it is completed, even if the memory runs out.
type Temporary = NamedTempFile<(File, Unfinished)>;

/// Where results go. A file is replaced whole or not at all.
#[derive(Debug)]
#[non_exhaustive]
pub enum Destination {
    /// The standard output of the process.
    StandardOutput,
    /// A device, a pipe or an open descriptor, which a rename would destroy or miss.
    #[non_exhaustive]
    Stream(PathBuf),
    /// A file, with its symbolic links followed.
    #[non_exhaustive]
    File(PathBuf),
}

impl Destination {
    /// Finds out, before any long work, whether `path` can be written. `None` and `-` are standard
    /// output. One of the `inputs` is refused, and so is a file that a sweep is writing.
    pub fn prepare(path: Option<&Path>, inputs: &[&Path]) -> Result<Self, Error> {
        let standard = |path: &Path| path == "-" || path == "/dev/stdout";
        let Some(path) = path.filter(|path| !standard(path)) else {
            return Ok(Self::StandardOutput);
        };
        if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(refusal(path, "it names a directory"));
        }
        spare_inputs(path, inputs)?;
        if path.exists() && (!path.is_file() || is_descriptor(path)) {
            return Ok(Self::Stream(path.to_owned()));
        }
        spare_sweep(path)?;
        // Nothing stays on the disk during the work, so an interrupt leaves nothing behind.
        let rehearsal = follow_links(path).and_then(|target| {
            match OpenOptions::new().write(true).open(&target) {
                Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause),
                _ => temporary_beside(&target).map(|_| Self::File(target)),
            }
        });
        rehearsal.map_err(|cause| failure(&cause, path.display()))
    }

    /// Refuses further `inputs`, such as those that are known only once a model is read.
    pub fn spare(&self, inputs: &[&Path]) -> Result<(), Error> {
        match self {
            Self::StandardOutput => Ok(()),
            Self::Stream(path) | Self::File(path) => spare_inputs(path, inputs),
        }
    }

    /// The file that will be replaced, unless the results go to a stream.
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            _ => None,
        }
    }

    /// Writes a text as it is made. A reader that has gone, such as `head`, is no failure.
    pub fn write(&self, text: impl Display) -> Result<(), Error> {
        let content: Content = Box::new(|out| write!(out, "{text}"));
        Self::write_together([(self, content)])
    }

    /// Writes a result as indented JSON.
    pub fn write_json(&self, result: &impl Serialize) -> Result<(), Error> {
        let content: Content = Box::new(|out| json::write(result, out));
        Self::write_together([(self, content)])
    }

    /// Writes several files, and replaces none until all are complete.
    pub(crate) fn write_together<'a>(
        files: impl IntoIterator<Item = (&'a Self, Content<'a>)>,
    ) -> Result<(), Error> {
        let mut complete = Self::stage_all(files)?;
        // A sweep may have begun during the work.
        let taken = |(_, path): &(Temporary, &Path)| spare_sweep(path).err();
        let Some(refusal) = complete.iter().find_map(taken) else {
            return replace_all(complete);
        };
        let mut kept = Vec::new();
        for (temporary, _) in &mut complete {
            temporary.disable_cleanup(true);
            kept.push(temporary.path().display().to_string());
        }
        Err(refusal.with_help(format!("these results are in {}", kept.join(" and "))))
    }

    /// For the sweep that itself holds the lock of this file.
    pub(crate) fn write_locked<'a>(&'a self, content: Content<'a>) -> Result<(), Diagnostic> {
        let staged = Self::stage_all([(self, content)]);
        staged.and_then(replace_all).map_err(|error| error.0)
    }

    /// Writes the streams, and returns each file's replacement.
    fn stage_all<'a>(
        files: impl IntoIterator<Item = (&'a Self, Content<'a>)>,
    ) -> Result<Vec<(Temporary, &'a Path)>, Error> {
        let mut complete = Vec::new();
        for (destination, content) in files {
            match destination {
                Self::StandardOutput => {
                    finish_writing(pour(content, io::stdout().lock()), "standard output")?;
                }
                Self::Stream(path) => {
                    let stream = OpenOptions::new().append(true).open(path);
                    let written = stream.and_then(|stream| pour(content, stream));
                    finish_writing(written, path.display())?;
                }
                Self::File(path) => {
                    let staged = stage(path, content);
                    complete.push((staged.map_err(|e| failure(&e, path.display()))?, &**path));
                }
            }
        }
        Ok(complete)
    }
}

fn spare_inputs(path: &Path, inputs: &[&Path]) -> Result<(), Error> {
    let real = |path: &Path| path.canonicalize().ok().filter(|path| path.is_file());
    if real(path).is_some() && inputs.iter().any(|input| real(input) == real(path)) {
        let refusal = refusal(path, "it is an input of this command");
        return Err(refusal.with_help("give the output another name"));
    }
    Ok(())
}

fn refusal(path: &Path, cause: &str) -> Error {
    Error(Diagnostic::new(format!(
        "cannot write to {}: {cause}",
        path.display()
    )))
}

fn replace_all(complete: Vec<(Temporary, &Path)>) -> Result<(), Error> {
    complete.into_iter().try_for_each(|(temporary, path)| {
        let renamed = temporary.persist(path).map(drop);
        renamed.map_err(|refusal| failure(&refusal.error, path.display()))
    })
}

/// The file beside the `results` of a sweep, which it keeps locked while it runs.
pub(crate) fn side_file(results: &Path) -> PathBuf {
    let is_link = results.is_symlink();
    let target = is_link.then(|| results.canonicalize().ok()).flatten();
    target
        .as_deref()
        .unwrap_or(results)
        .with_added_extension("sweep")
}

/// Refuses the results of a running sweep, and its side file.
fn spare_sweep(path: &Path) -> Result<(), Error> {
    let is_locked = |side: &Path| {
        let refused = |file: File| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
        side.extension().is_some_and(|ending| ending == "sweep")
            && side.is_file()
            && File::open(side).is_ok_and(refused)
    };
    match is_locked(&side_file(path)) || is_locked(path) {
        true => Err(taken_by_sweep(path)),
        false => Ok(()),
    }
}

pub(crate) fn taken_by_sweep(path: &Path) -> Error {
    let fault = Diagnostic::new(format!("another sweep is writing to {}", path.display()));
    Error(fault.help("wait for it, or give the output another name"))
}

/// The outcome of writing to `target`. A reader that has gone, such as `head`, is no failure.
pub(crate) fn finish_writing(written: io::Result<()>, target: impl Display) -> Result<(), Error> {
    match written {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(failure(&cause, target)),
        _ => Ok(()),
    }
}

/// The error for a write to `target` that failed. A full disk is a limit.
pub(crate) fn failure(cause: &io::Error, target: impl Display) -> Error {
    let message = format!("cannot write to {target}: {cause}");
    match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            Error(Diagnostic::limit(message))
        }
        _ => Error(Diagnostic::new(message)),
    }
}

fn is_descriptor(path: &Path) -> bool {
    path == "/dev/stderr" || path.starts_with("/dev/fd") || path.starts_with("/proc/self/fd")
}

/// The file that `path` stands for, which need not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != "");
    parent.unwrap_or(Path::new("."))
}

/// Opened by hand, for the usual permissions and for errors that do not name the temporary file.
fn temporary_beside(path: &Path) -> io::Result<Temporary> {
    (tempfile::Builder::new().prefix(".sojourn-")).make_in(folder_of(path), Unfinished::create)
}

fn pour(content: Content, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    content(&mut out)?;
    out.flush()
}

/// A complete file that is ready to take the place of `path`.
fn stage(path: &Path, content: Content) -> io::Result<Temporary> {
    let temporary = temporary_beside(path)?;
    let (file, _) = temporary.as_file();
    if let Ok(old) = fs::metadata(path) {
        file.set_permissions(old.permissions())?;
    }
    pour(content, file)?;
    // Some file systems report a full disk only here.
    file.sync_all()?;
    Ok(temporary)
}
