//! `OUTPUT.shards`, the folder that holds a submitted sweep: scripts, shards, logs and job numbers.

use std::ffi::OsString;
use std::path::{self, Path, PathBuf};
use std::{fs, io};

use sojourn_base::Diagnostic;
use tempfile::TempDir;

use super::job::SlurmJob;
use crate::output::failure;
use crate::sweep::Result;
use crate::sweep::results::{Existing, SweepIdentity};

pub struct ShardFolder {
    output: PathBuf,
    /// As the user would write it.
    pub path: PathBuf,
    /// Absolute, and as a file name pattern of sbatch, in which `%` is special.
    pattern: String,
    pub shards: u32,
}

/// The way back from [`ShardFolder::prepare`], for when Slurm refuses the array. Dropping it
/// deletes what was set aside.
#[derive(Default)]
pub struct Rollback {
    made: Option<PathBuf>,
    /// Holds the earlier folder, as `old`.
    aside: Option<TempDir>,
}

impl ShardFolder {
    pub fn beside(output: &Path, shards: u32) -> Result<Self> {
        let path = output.with_added_extension("shards");
        let absolute = path::absolute(&path).map_err(|cause| failure(&cause, path.display()).0)?;
        // After a backslash sbatch no longer replaces `%a`, and it has no escape for one.
        let Some(text) = absolute.to_str().filter(|text| !text.contains('\\')) else {
            let cause = format!("Slurm cannot write logs to {}", absolute.display());
            return Err(Diagnostic::new(cause).help("give -o a path in UTF-8 with no backslash"));
        };
        Ok(Self {
            output: output.to_owned(),
            pattern: text.replace('%', "%%"),
            path,
            shards,
        })
    }

    pub fn shard_script(&self) -> PathBuf {
        Path::new(".").join(&self.path).join("shard.sh")
    }

    pub fn merge_script(&self) -> PathBuf {
        self.shard_script().with_file_name("merge.sh")
    }

    pub fn log_option(&self, stem: &str) -> String {
        format!("--output={}/{stem}.log", self.pattern)
    }

    /// A shard's file name, before and after its number. The output's ending may choose the format.
    pub fn around_part_number(&self) -> (OsString, OsString) {
        let mut after = OsString::from(format!("-of-{}", self.shards));
        if let Some(ending) = self.output.extension().filter(|ending| *ending != "log") {
            after.push(".");
            after.push(ending);
        }
        (self.path.join("").into(), after)
    }

    pub fn parts(&self) -> Vec<OsString> {
        let (before, after) = self.around_part_number();
        let part =
            |number: u32| OsString::from_iter([&*before, number.to_string().as_ref(), &*after]);
        (1..=self.shards).map(part).collect()
    }

    /// Refuses to resume the shards of another sweep. The jobs would too, but hours later, and
    /// the merge would then join the old rows.
    pub fn admit_resuming(&self, identity: &SweepIdentity) -> Result<()> {
        for part in self.parts() {
            // A shard that has not begun has no identity.
            let earlier = SweepIdentity::beside(Path::new(&part)).ok();
            if let Some(difference) = earlier.and_then(|earlier| earlier.difference(identity)) {
                let cause = format!("{} is from another sweep: {difference}", part.display());
                return Err(Diagnostic::new(cause).help("--overwrite starts afresh"));
            }
        }
        Ok(())
    }

    /// Refuses a submission that would lose results, or race with an earlier one.
    pub fn admit(&self, existing: Existing) -> Result<()> {
        let (output, path) = (self.output.display(), self.path.display());
        let (active, earlier) = (self.active_jobs(), self.earlier_shards());
        let foreign = self.path.exists() && !self.shard_script().exists();
        let (cause, help) = match (existing, earlier) {
            _ if foreign => (
                format!("{path} exists, and --slurm did not make it"),
                "move it, or give the output another name",
            ),
            _ if !active.is_empty() => (
                format!("jobs for {output} are still queued or running"),
                &*format!(
                    "wait for them, or end them with `{}`",
                    SlurmJob::cancel_command(&active)
                ),
            ),
            (Existing::Refuse, _) if self.path.exists() => (
                format!("{path} holds an earlier submission"),
                "--resume completes it, and --overwrite starts afresh",
            ),
            (Existing::Resume, _) if self.output.exists() => (
                format!(
                    "{output} exists, and Slurm's merge writes it only when no point is missing"
                ),
                "--resume without --slurm completes a local sweep, and --overwrite starts afresh",
            ),
            (Existing::Resume, Some(earlier)) if earlier != self.shards => (
                format!("{path} holds a sweep in {earlier} shards"),
                &*format!("resume it with --slurm {earlier}"),
            ),
            _ => return Ok(()),
        };
        Err(Diagnostic::new(cause).help(help))
    }

    /// The number of shards that the files here were made for.
    fn earlier_shards(&self) -> Option<u32> {
        fs::read_dir(&self.path).ok()?.flatten().find_map(|file| {
            let name = file.file_name().into_string().ok()?;
            name.split_once("-of-")?.1.split('.').next()?.parse().ok()
        })
    }

    /// The recorded jobs that have not ended.
    fn active_jobs(&self) -> Vec<SlurmJob> {
        let recorded = fs::read_to_string(self.path.join("jobs")).unwrap_or_default();
        let jobs = recorded.lines().filter_map(SlurmJob::parse);
        jobs.filter(SlurmJob::is_active).collect()
    }

    /// Makes the folder. One that is to be overwritten is only set aside, until Slurm has agreed.
    pub fn prepare(&self, existing: Existing) -> Result<Rollback> {
        let fail = |cause| failure(&cause, self.path.display()).0;
        let mut rollback = Rollback::default();
        if existing == Existing::Overwrite && self.path.exists() {
            let aside = tempfile::Builder::new()
                .prefix(".sojourn-")
                .tempdir_in(self.path.with_file_name("."))
                .map_err(fail)?;
            fs::rename(&self.path, aside.path().join("old")).map_err(fail)?;
            rollback.aside = Some(aside);
        }
        if !self.path.exists() {
            let made = fs::create_dir(&self.path);
            // Another submission may have made it just now.
            let is_theirs = matches!(&made, Err(it) if it.kind() == io::ErrorKind::AlreadyExists);
            rollback.made = (!is_theirs).then(|| self.path.clone());
            if let Err(cause) = made {
                return Err(rollback.after(fail(cause)));
            }
        }
        Ok(rollback)
    }

    pub fn write_scripts(&self, [shard, merge]: &[Vec<u8>; 2]) -> Result<()> {
        let write = |path: PathBuf, text| {
            fs::write(&path, text).map_err(|cause| failure(&cause, path.display()).0)
        };
        write(self.shard_script(), shard).and_then(|()| write(self.merge_script(), merge))
    }

    /// The jobs run whether or not this works, so a failure is only a warning.
    pub fn record(&self, jobs: &[&SlurmJob], warn: &dyn Fn(&str)) {
        let path = self.path.join("jobs");
        if let Err(cause) = fs::write(&path, String::from_iter(jobs.iter().map(|job| job.line()))) {
            warn(&failure(&cause, path.display()).0.to_string());
        }
    }

    /// Old results must not pass for those of jobs that have yet to run.
    pub fn remove_old_output(&self, warn: &dyn Fn(&str)) {
        match self.output.canonicalize().and_then(fs::remove_file) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => warn(&format!(
                "{} holds old results until the merge: {cause}",
                self.output.display()
            )),
            _ => {}
        }
    }
}

impl Rollback {
    /// Puts things back as they were, and hands `error` on.
    pub fn after(self, error: Diagnostic) -> Diagnostic {
        if let Some(made) = &self.made {
            // If it stays, the next submission says so.
            let _ = fs::remove_dir_all(made);
        }
        if let Some(aside) = self.aside {
            let old = aside.path().join("old");
            if self.made.is_none_or(|made| fs::rename(old, made).is_err()) {
                let kept = aside.keep();
                return error.help(format!("the earlier shards are now in {}", kept.display()));
            }
        }
        error
    }
}
