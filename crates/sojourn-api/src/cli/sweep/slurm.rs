//! `sweep --slurm`: the shards as a job array, and a merge that waits for them.

mod call;
mod folder;
mod job;

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use clap::Args;

use self::call::{Call, Start, quoted};
use self::folder::Folder;
use self::job::Job;
use super::results::Identity;
use crate::Error;
use crate::cli::output;

/// The merge names every shard on one command line, whose length the system limits.
const MOST_SHARDS: i64 = 10_000;

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub(super) struct SlurmFlags {
    /// Submit the sweep to Slurm as an array of N shards, and a job that merges them into -o
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MOST_SHARDS))]
    slurm: Option<u32>,
    /// Pass an option to sbatch, such as --sbatch=--time=2:00:00; repeatable
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true, value_parser = sbatch_option)]
    sbatch: Vec<String>,
}

fn sbatch_option(text: &str) -> Result<String, String> {
    let name = text.split('=').next().unwrap_or(text);
    if !text.starts_with('-') || name == "-" || name == "--" || name.contains(' ') {
        Err("write an option and its value as one word, such as --sbatch=--partition=short".into())
    } else if name == "--array" || name == "--wrap" || name.starts_with("-a") {
        Err("--slurm itself sets the array and its command".into())
    } else {
        Ok(text.to_owned())
    }
}

impl SlurmFlags {
    /// Refuses to resume the shards of another sweep. The jobs would too, but hours later, and
    /// the merge would then join the old rows.
    pub(super) fn check_resumed(
        &self,
        resumed: Option<&Path>,
        identity: impl FnOnce() -> Result<Identity, Error>,
    ) -> Result<(), Error> {
        let Some((shards, output)) = self.slurm.zip(resumed) else {
            return Ok(());
        };
        let identity = identity()?;
        for part in Folder::beside(output, shards)?.parts() {
            // A shard that has not begun has no identity.
            let earlier = Identity::beside(Path::new(&part)).ok();
            if let Some(difference) = earlier.and_then(|earlier| earlier.difference(&identity)) {
                return Err(Error::invalid(format!(
                    "{} is from another sweep: {difference}\nhelp: --overwrite starts afresh",
                    part.display()
                )));
            }
        }
        Ok(())
    }

    /// Hands the sweep of this process's command line to Slurm. `None` without `--slurm`.
    pub(super) fn submit(&self, output: Option<&Path>) -> Option<Result<(), Error>> {
        self.slurm.map(|shards| self.submit_jobs(shards, output))
    }

    fn submit_jobs(&self, shards: u32, output: Option<&Path>) -> Result<(), Error> {
        let output = output.filter(|path| !call::is_stream(path)).ok_or_else(|| {
            Error::invalid("--slurm needs a file for the results\nhelp: add -o FILE, in a folder that the nodes share")
        })?;
        let call = Call::of_this_process()?;
        let folder = Folder::beside(output, shards)?;
        folder.admit(call.start)?;
        let scripts = [
            call.shard_script(&folder)?,
            call.merge_script(&folder.parts(), output)?,
        ];

        let undo = folder.prepare(call.start)?;
        let submitted =
            (folder.write_scripts(&scripts)).and_then(|()| self.submit_array(&call, &folder));
        let array = match submitted {
            Ok(array) => array,
            Err(error) => return Err(undo.after(error)),
        };
        undo.dismiss();
        folder.record(&[&array]);
        if call.start == Start::Overwrite {
            folder.remove_old_output();
        }

        let merger = self.submit_merge(&array, &folder).map_err(|error| {
            let script = quoted(folder.merge_script()).unwrap_or_default();
            Error::invalid(format!(
                "the shards were submitted as {array}, but their merge was not: {error}\nhelp: when they have ended, merge them by hand: sh {}",
                String::from_utf8_lossy(&script)
            ))
        })?;
        folder.record(&[&array, &merger]);
        output::tell(&format!(
            "submitted {array}, an array of {shards}, and {merger}, which merges it into {}\nshards and logs are in {}",
            output.display(),
            folder.path().display()
        ));
        Ok(())
    }

    fn submit_array(&self, call: &Call, folder: &Folder) -> Result<Job, Error> {
        let shards = folder.shards();
        let mut options: Vec<OsString> = vec![
            "--job-name=sojourn-sweep".into(),
            format!("--array=1-{shards}").into(),
            folder.log_option(&format!("%a-of-{shards}")),
        ];
        options.extend(
            call.threads
                .map(|threads| format!("--cpus-per-task={threads}").into()),
        );
        options.extend(self.sbatch.iter().map(OsString::from));
        sbatch(&options, &folder.shard_script())
    }

    fn submit_merge(&self, array: &Job, folder: &Folder) -> Result<Job, Error> {
        let mut options = vec![
            "--job-name=sojourn-merge".into(),
            folder.log_option("merge"),
        ];
        options.extend(self.sbatch.iter().map(OsString::from));
        // Not `afterok`: a shard with a failed point ends with status 1, and its rows are wanted.
        options.push(format!("--dependency=afterany:{}", array.number).into());
        // Given several clusters, sbatch could choose another, where that number is another job.
        options.extend(array.cluster_option().map(OsString::from));
        sbatch(&options, &folder.merge_script())
    }
}

/// Submits a script, and returns its job. Of two equal options, the later one counts.
fn sbatch(options: &[OsString], script: &Path) -> Result<Job, Error> {
    let mut command = Command::new("sbatch");
    command.args([
        "--parsable",
        "--nodes=1",
        "--ntasks=1",
        "--open-mode=append",
    ]);
    let run = command
        .args(options)
        .arg(script)
        .stdin(Stdio::null())
        .output();
    let run = run.map_err(|cause| {
        Error::invalid(format!("cannot run sbatch: {cause}\nhelp: use --slurm on a cluster's login node; with another scheduler, use --shard and `sojourn merge`"))
    })?;
    let (answer, remarks) = (
        String::from_utf8_lossy(&run.stdout),
        String::from_utf8_lossy(&run.stderr),
    );
    if !run.status.success() {
        return Err(Error::invalid(
            format!("sbatch failed ({})\n{remarks}", run.status).trim_end(),
        ));
    }
    if !remarks.trim().is_empty() {
        output::tell(remarks.trim_end());
    }
    // Some sites print a notice around the answer.
    answer.lines().rev().find_map(Job::parse).ok_or_else(|| {
        Error::invalid(format!("sbatch answered `{}`, which is no job number\nhelp: see with squeue whether a job was submitted", answer.trim()))
    })
}
