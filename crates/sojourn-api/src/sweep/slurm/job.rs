//! A job that Slurm has accepted.

use std::fmt;
use std::process::Command;

/// Each cluster numbers its own jobs, so a number alone may mean another job, or none.
pub struct SlurmJob {
    pub number: u64,
    /// sbatch names it if it was asked to choose, by an option or by the environment.
    cluster: Option<String>,
}

impl SlurmJob {
    /// Reads `number` or `number;cluster`, as `sbatch --parsable` prints them.
    pub fn parse(line: &str) -> Option<Self> {
        let mut fields = line.trim().split(';');
        let number = fields.next()?.parse().ok()?;
        let cluster = fields.next().filter(|it| !it.is_empty()).map(str::to_owned);
        Some(Self { number, cluster })
    }

    /// What [`parse`](Self::parse) reads.
    pub fn line(&self) -> String {
        match &self.cluster {
            Some(cluster) => format!("{};{cluster}\n", self.number),
            None => format!("{}\n", self.number),
        }
    }

    /// The option that sends sbatch, squeue or scancel to its cluster.
    pub fn cluster_option(&self) -> Option<String> {
        Some(format!("--clusters={}", self.cluster.as_ref()?))
    }

    /// Whether it is queued or running. squeue fails for a job that it has forgotten.
    pub fn is_active(&self) -> bool {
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
    pub fn cancel_command(jobs: &[Self]) -> String {
        let numbers = jobs.iter().map(|job| format!(" {}", job.number));
        let option = (jobs.first().and_then(|job| job.cluster.as_ref()))
            .map(|name| format!(" --clusters={}", shell_word(name)));
        format!("scancel{}", String::from_iter(numbers.chain(option)))
    }
}

impl fmt::Display for SlurmJob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "job {}", self.number)?;
        (self.cluster.iter()).try_for_each(|cluster| write!(f, " on {cluster}"))
    }
}

/// `text` as the user must type it.
pub fn shell_word(text: &str) -> String {
    shlex::try_quote(text).unwrap_or_default().into_owned()
}
