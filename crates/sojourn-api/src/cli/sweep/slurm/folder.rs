//! `OUTPUT.shards`, the folder that holds a submitted sweep: scripts, shards, logs and job numbers.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::{fs, io};

use tempfile::TempDir;

use super::call::Start;
use super::job::Job;
use crate::Error;
use crate::cli::output::{self, Destination};

pub(super) struct Folder {
    output: PathBuf,
    /// As the user would write it.
    path: PathBuf,
    /// Absolute, and as a file name pattern of sbatch, in which `%` is special.
    pattern: String,
    shards: u32,
}

/// The way back from [`Folder::prepare`], for when Slurm refuses the array.
pub(super) struct Undo {
    made: Option<PathBuf>,
    /// Holds the earlier folder, as `old`.
    aside: Option<TempDir>,
}

impl Folder {
    pub(super) fn beside(output: &Path, shards: u32) -> Result<Self, Error> {
        Destination::prepare(Some(output), &[])?;
        let path = output.with_added_extension("shards");
        let absolute = path::absolute(&path).map_err(|cause| unwritable(&path, &cause))?;
        // After a backslash sbatch no longer replaces `%a`, and it has no escape for one.
        let text = absolute.to_str().filter(|text| !text.contains('\\')).ok_or_else(|| {
            Error::invalid(format!("Slurm cannot write logs to {}\nhelp: give -o a path in UTF-8 with no backslash", absolute.display()))
        })?;
        Ok(Self {
            output: output.to_owned(),
            pattern: text.replace('%', "%%"),
            path,
            shards,
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn shards(&self) -> u32 {
        self.shards
    }

    pub(super) fn shard_script(&self) -> PathBuf {
        Path::new(".").join(&self.path).join("shard.sh")
    }

    pub(super) fn merge_script(&self) -> PathBuf {
        self.shard_script().with_file_name("merge.sh")
    }

    pub(super) fn log_option(&self, stem: &str) -> OsString {
        format!("--output={}/{stem}.log", self.pattern).into()
    }

    /// A shard's file name, before and after its number. The output's ending may choose the format.
    pub(super) fn around_part_number(&self) -> (OsString, OsString) {
        let mut after = OsString::from(format!("-of-{}", self.shards));
        if let Some(ending) = self.output.extension().filter(|ending| *ending != "log") {
            after.push(".");
            after.push(ending);
        }
        (self.path.join("").into(), after)
    }

    pub(super) fn parts(&self) -> Vec<OsString> {
        let (before, after) = self.around_part_number();
        let part = |number: u32| {
            [before.clone(), number.to_string().into(), after.clone()]
                .into_iter()
                .collect()
        };
        (1..=self.shards).map(part).collect()
    }

    /// Refuses a submission that would lose results, or race with an earlier one.
    pub(super) fn admit(&self, start: Start) -> Result<(), Error> {
        let (output, path) = (self.output.display(), self.path.display());
        let (active, earlier) = (self.active_jobs(), self.earlier_shards());
        let foreign = self.path.exists() && !self.shard_script().exists();
        Err(Error::invalid(match (start, earlier) {
            _ if foreign => format!(
                "{path} exists, and --slurm did not make it\nhelp: move it, or give the output another name"
            ),
            _ if !active.is_empty() => format!(
                "jobs for {output} are still queued or running\nhelp: wait for them, or end them with `{}`",
                Job::cancel_command(&active)
            ),
            (Start::New, _) if self.output.exists() => {
                format!("{output} exists\nhelp: --overwrite starts afresh")
            }
            (Start::New, _) if self.path.exists() => format!(
                "{path} holds an earlier submission\nhelp: --resume completes it, and --overwrite starts afresh"
            ),
            (Start::Resume, _) if self.output.exists() => format!(
                "{output} exists, and Slurm's merge writes it only when no point is missing\nhelp: --resume without --slurm completes a local sweep, and --overwrite starts afresh"
            ),
            (Start::Resume, Some(earlier)) if earlier != self.shards => format!(
                "{path} holds a sweep in {earlier} shards\nhelp: resume it with --slurm {earlier}"
            ),
            _ => return Ok(()),
        }))
    }

    /// The number of shards that the files here were made for.
    fn earlier_shards(&self) -> Option<u32> {
        fs::read_dir(&self.path).ok()?.flatten().find_map(|file| {
            let name = file.file_name();
            name.to_str()?
                .split_once("-of-")?
                .1
                .split('.')
                .next()?
                .parse()
                .ok()
        })
    }

    /// The recorded jobs that have not ended.
    fn active_jobs(&self) -> Vec<Job> {
        let recorded = fs::read_to_string(self.path.join("jobs")).unwrap_or_default();
        let jobs = recorded.lines().filter_map(Job::parse);
        jobs.filter(Job::is_active).collect()
    }

    /// Makes the folder. One that is to be overwritten is only set aside, until Slurm has agreed.
    pub(super) fn prepare(&self, start: Start) -> Result<Undo, Error> {
        let fail = |cause| unwritable(&self.path, &cause);
        let mut undo = Undo {
            made: None,
            aside: None,
        };
        if start == Start::Overwrite && self.path.exists() {
            let aside = tempfile::Builder::new()
                .prefix(".sojourn-")
                .tempdir_in(self.path.with_file_name("."))
                .map_err(fail)?;
            fs::rename(&self.path, aside.path().join("old")).map_err(fail)?;
            undo.aside = Some(aside);
        }
        if !self.path.exists() {
            undo.made = Some(self.path.clone());
            if let Err(cause) = fs::create_dir(&self.path) {
                // Another submission may have made it just now.
                undo.made
                    .take_if(|_| cause.kind() == io::ErrorKind::AlreadyExists);
                return Err(undo.after(fail(cause)));
            }
        }
        Ok(undo)
    }

    pub(super) fn write_scripts(&self, [shard, merge]: &[Vec<u8>; 2]) -> Result<(), Error> {
        let write =
            |path: PathBuf, text| fs::write(&path, text).map_err(|cause| unwritable(&path, &cause));
        write(self.shard_script(), shard).and_then(|()| write(self.merge_script(), merge))
    }

    /// The jobs run whether or not this works, so a failure is only a warning.
    pub(super) fn record(&self, jobs: &[&Job]) {
        let path = self.path.join("jobs");
        if let Err(cause) = fs::write(&path, String::from_iter(jobs.iter().map(|job| job.line()))) {
            output::warn(&unwritable(&path, &cause).to_string());
        }
    }

    /// Old results must not pass for those of jobs that have yet to run.
    pub(super) fn remove_old_output(&self) {
        match self.output.canonicalize().and_then(fs::remove_file) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => output::warn(&format!(
                "{} holds old results until the merge: {cause}",
                self.output.display()
            )),
            _ => {}
        }
    }
}

impl Undo {
    /// Deletes what was set aside.
    pub(super) fn dismiss(self) {
        drop(self.aside);
    }

    /// Puts things back as they were, and hands `error` on.
    pub(super) fn after(self, error: Error) -> Error {
        if let Some(made) = &self.made {
            // If it stays, the next submission says so.
            let _ = fs::remove_dir_all(made);
        }
        if let Some(aside) = self.aside {
            let old = aside.path().join("old");
            if self.made.is_none_or(|made| fs::rename(old, made).is_err()) {
                output::warn(&format!(
                    "the earlier shards are now in {}",
                    aside.keep().display()
                ));
            }
        }
        error
    }
}

fn unwritable(path: &Path, cause: &io::Error) -> Error {
    Error::invalid(format!("cannot write to {}: {cause}", path.display()))
}
