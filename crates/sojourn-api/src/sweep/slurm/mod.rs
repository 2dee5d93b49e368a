//! The shards of a sweep as a job array of Slurm, and a merge that waits for them.

mod folder;
mod job;
mod script;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use sojourn_base::Diagnostic;

use self::folder::ShardFolder;
use self::job::SlurmJob;
use super::Result;
use super::description::Sweep;
use super::job::SweepJob;
use super::results::{Existing, SweepColumns, SweepOutput, identity};
use crate::Event;
use crate::work::Work;

/// The merge names every shard on one command line, whose length the system limits.
const MOST_SHARDS: u32 = 10_000;

/// How Slurm runs a sweep. Each job calls the `sojourn` program in the current folder.
#[derive(Clone, Debug)]
pub struct Slurm {
    /// The number of shards, from 1 to 10,000.
    pub shards: u32,
    /// Options of `sbatch` for all jobs, each with its value in one word: `--time=2:00:00`.
    pub sbatch: Vec<String>,
    /// Where the nodes find `sojourn`.
    pub program: PathBuf,
    /// The flags of `sojourn sweep` that give the same points and options. The model, the shard,
    /// the threads and the output are added to them.
    pub flags: Vec<OsString>,
}

impl Slurm {
    /// Refuses what the jobs could not do.
    pub(super) fn check(
        &self,
        sweep: &Sweep,
        inputs: &[&Path],
        output: &SweepOutput,
    ) -> Result<()> {
        if !(1..=MOST_SHARDS).contains(&self.shards) {
            return Err(Diagnostic::new(format!(
                "--slurm must be from 1 to {MOST_SHARDS}"
            )));
        }
        for option in &self.sbatch {
            let name = option.split('=').next().unwrap_or(option);
            let refuse = |cause| Err(Diagnostic::new(format!("--sbatch {option}: {cause}")));
            if !option.starts_with('-') || name == "-" || name == "--" || name.contains(' ') {
                return refuse(
                    "write an option and its value as one word, such as --sbatch=--partition=short",
                );
            } else if name == "--array" || name == "--wrap" || name.starts_with("-a") {
                return refuse("--slurm itself sets the array and its command");
            }
        }
        output.prepare(inputs, true)?;
        if is_stream(&output.path) {
            return Err(Diagnostic::new("--slurm needs a file for the results")
                .help("add -o FILE, in a folder that the nodes share"));
        } else if sweep.shard.is_some() {
            return Err(
                Diagnostic::new("--slurm makes the shards itself").help("leave out --shard")
            );
        }
        let Some(path) = inputs.iter().find(|path| is_stream(path)) else {
            return Ok(());
        };
        let path = path.display();
        let cause = format!("the jobs cannot read {path}, which is no ordinary file");
        Err(Diagnostic::new(cause).help("save it in a folder that the nodes share"))
    }

    /// Submits a script with these options before the user's, and `last` after them. Of two equal
    /// options, the later one counts.
    fn sbatch(
        &self,
        first: &[String],
        last: &[String],
        script: &Path,
        work: &Work,
    ) -> Result<SlurmJob> {
        let mut command = Command::new("sbatch");
        command.args([
            "--parsable",
            "--nodes=1",
            "--ntasks=1",
            "--open-mode=append",
        ]);
        command
            .args([first, &self.sbatch, last].concat())
            .arg(script);
        let run = command.stdin(Stdio::null()).output().map_err(|cause| {
            Diagnostic::new(format!("cannot run sbatch: {cause}"))
                .help("use --slurm on a cluster's login node; with another scheduler, use --shard and `sojourn merge`")
        })?;
        let [answer, remarks] =
            [&run.stdout, &run.stderr].map(|text| String::from_utf8_lossy(text));
        if !run.status.success() {
            return Err(Diagnostic::new(
                format!("sbatch failed ({})\n{remarks}", run.status).trim_end(),
            ));
        } else if !remarks.trim().is_empty() {
            work.tell(Event::Note(remarks.trim_end()));
        }
        // Some sites print a notice around the answer.
        let job = answer.lines().rev().find_map(SlurmJob::parse);
        let answer = answer.trim();
        let cause = format!("sbatch answered `{answer}`, which is no job number");
        job.ok_or(Diagnostic::new(cause).help("see with squeue whether a job was submitted"))
    }
}

/// Submits the jobs of a sweep that has been [checked](Slurm::check).
pub fn submit(
    slurm: &Slurm,
    job: &SweepJob,
    output: &SweepOutput,
    columns: &SweepColumns,
) -> Result<[u64; 2]> {
    let folder = ShardFolder::beside(&output.path, slurm.shards)?;
    let warn = &|text: &str| job.work.warn(text);
    if output.existing == Existing::Resume {
        folder.admit_resuming(&identity(job, columns)?)?;
    }
    folder.admit(output.existing)?;
    let scripts = [
        script::for_shards(&slurm.program, &slurm.flags, job, output, &folder)?,
        script::for_merge(&slurm.program, output, &folder)?,
    ];

    let mut options = vec![
        "--job-name=sojourn-sweep".to_owned(),
        format!("--array=1-{}", slurm.shards),
        folder.log_option(&format!("%a-of-{}", slurm.shards)),
    ];
    options.extend((job.options.threads).map(|threads| format!("--cpus-per-task={threads}")));
    let rollback = folder.prepare(output.existing)?;
    let submitted = (folder.write_scripts(&scripts))
        .and_then(|()| slurm.sbatch(&options, &[], &folder.shard_script(), job.work));
    let array = match submitted {
        Ok(array) => array,
        Err(error) => return Err(rollback.after(error)),
    };
    drop(rollback);
    folder.record(&[&array], warn);
    if output.existing == Existing::Overwrite {
        folder.remove_old_output(warn);
    }

    let options = [
        "--job-name=sojourn-merge".to_owned(),
        folder.log_option("merge"),
    ];
    // Not `afterok`: a shard with a failed point ends with status 1, and its rows are wanted.
    let mut last = vec![format!("--dependency=afterany:{}", array.number)];
    // Given several clusters, sbatch could choose another, where that number is another job.
    last.extend(array.cluster_option());
    let script = folder.merge_script();
    let merge = (slurm.sbatch(&options, &last, &script, job.work)).map_err(|error| {
        let script = job::shell_word(&script.to_string_lossy());
        let state = format!("the shards were submitted as {array}, but their merge was not");
        let help = format!("when they have ended, merge them by hand: sh {script}");
        error.context(state).help(help)
    })?;
    folder.record(&[&array, &merge], warn);
    let (shards, file, path) = (slurm.shards, output.path.display(), folder.path.display());
    job.work.tell(Event::Note(&format!("submitted {array}, an array of {shards}, and {merge}, which merges it into {file}\nshards and logs are in {path}")));
    Ok([array.number, merge.number])
}

/// Whether `path` is a pipe, a device or a descriptor, which means nothing to another process.
fn is_stream(path: &Path) -> bool {
    let descriptors = [
        "/dev/stdin",
        "/dev/stdout",
        "/dev/stderr",
        "/dev/fd",
        "/proc/self",
    ];
    path == "-"
        || descriptors.iter().any(|name| path.starts_with(name))
        || (path.exists() && !path.is_file() && !path.is_dir())
}
