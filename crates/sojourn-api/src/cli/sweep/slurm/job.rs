//! A job that Slurm has accepted.

use std::fmt;
use std::process::Command;

use super::call::quoted;

/// Each cluster numbers its own jobs, so a number alone may mean another job, or none.
pub(super) struct Job {
    pub(super) number: u64,
    /// sbatch names it if it was asked to choose, by an option or by the environment.
    cluster: Option<String>,
}

impl Job {
    /// Reads `number` or `number;cluster`, as `sbatch --parsable` prints them.
    pub(super) fn parse(line: &str) -> Option<Self> {
        let mut fields = line.trim().split(';');
        Some(Self {
            number: fields.next()?.parse().ok()?,
            cluster: fields
                .next()
                .filter(|name| !name.is_empty())
                .map(str::to_owned),
        })
    }

    /// What [`parse`](Self::parse) reads.
    pub(super) fn line(&self) -> String {
        match &self.cluster {
            Some(cluster) => format!("{};{cluster}\n", self.number),
            None => format!("{}\n", self.number),
        }
    }

    /// The option that sends sbatch, squeue or scancel to its cluster.
    pub(super) fn cluster_option(&self) -> Option<String> {
        Some(format!("--clusters={}", self.cluster.as_ref()?))
    }

    /// Whether it is queued or running. squeue fails for a job that it has forgotten.
    pub(super) fn is_active(&self) -> bool {
        let number = self.number.to_string();
        let run = Command::new("squeue")
            .args(["--noheader", "--format=%F", &format!("--jobs={number}")])
            .args(self.cluster_option())
            .output();
        run.is_ok_and(|run| {
            let listed = String::from_utf8_lossy(&run.stdout);
            listed.lines().any(|line| line.trim() == number)
        })
    }

    /// The shell command that ends `jobs`, which are on one cluster.
    pub(super) fn cancel_command(jobs: &[Self]) -> String {
        let numbers = jobs.iter().map(|job| format!(" {}", job.number));
        let cluster = jobs
            .first()
            .and_then(|job| quoted(job.cluster.as_ref()?).ok());
        let option = cluster.map(|name| format!(" --clusters={}", String::from_utf8_lossy(&name)));
        format!("scancel{}", String::from_iter(numbers.chain(option)))
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "job {}", self.number)?;
        (self.cluster.iter()).try_for_each(|cluster| write!(f, " on {cluster}"))
    }
}
