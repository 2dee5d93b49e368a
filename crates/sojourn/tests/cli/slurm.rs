//! `sweep --slurm` against a mock of Slurm. `tests/slurm/run` tries the real one.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;

use super::*;

/// Notes its call, and runs the job at once, from another folder. A file `refuse-N` fails job N.
/// Of several clusters it chooses the last.
const SBATCH: &str = r#"#!/bin/sh
echo "$*" >> calls
job=$(($(wc -l < calls) + 100))
if [ -e "refuse-$job" ]; then echo "sbatch: error: over quota" >&2; exit 1; fi
tasks=1
for word; do case $word in
    --array=1-*) tasks=${word#--array=1-};;
    --clusters=*) cluster=";${word##*[=,]}";;
esac; done
script=$PWD/$word
for task in $(seq "$tasks"); do
    (cd bin && SLURM_ARRAY_TASK_ID=$task SLURM_CPUS_ON_NODE=${CPUS:-1} sh "$script") >> log 2>&1
done
echo "$job$cluster"
"#;

/// Lists the file `queue`, or `queue-C` for another cluster.
const SQUEUE: &str = r#"#!/bin/sh
for word; do case $word in --clusters=*) cluster=-${word#*=}; echo "CLUSTER: ${word#*=}";; esac; done
cat "queue$cluster"
"#;

const GRID: [&str; 2] = ["--set", "lambda=0.25,0.5,1,2,4"];

struct Cluster(Desk);

impl Cluster {
    fn new() -> Self {
        let desk = Desk::with(MACHINE);
        fs::create_dir(desk.path("bin")).unwrap();
        for (name, text) in [("bin/sbatch", SBATCH), ("bin/squeue", SQUEUE)] {
            desk.write(name, text);
            fs::set_permissions(desk.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        }
        Self(desk)
    }

    fn sweep(&self, flags: &[&str]) -> Command {
        let mut command = self.0.command("sweep", flags);
        let path = format!("{}:/usr/bin:/bin", self.0.path("bin").display());
        command.env("PATH", path);
        command
    }

    /// Sweeps `GRID` with these flags, and returns standard error.
    #[track_caller]
    fn submit(&self, flags: &str, status: i32) -> String {
        let [_, said] = outputs(self.sweep(&GRID).args(split(flags)), status);
        said
    }

    /// Sweeps with these flags alone, and succeeds.
    #[track_caller]
    fn run(&self, flags: &str) {
        (self.sweep(&[]).args(flags.split(' ')).assert()).success();
    }

    #[track_caller]
    fn shows(&self, name: &str, words: &str) {
        assert!(self.read(name).contains(words), "{}", self.read(name));
    }

    #[track_caller]
    fn refuses(&self, flags: &str, words: &str) {
        let message = self.submit(flags, 2);
        assert!(message.contains(words), "{flags}: {message}");
    }

    #[track_caller]
    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path(name))
            .unwrap_or_else(|_| panic!("no {name}: {:?}", fs::read_to_string(self.0.path("log"))))
    }

    #[track_caller]
    fn assert_complete(&self, name: &str) {
        let text = self.read(name);
        let rows = &rows(&text)[1..];
        assert_eq!(rows.len(), 5, "{text}");
        for (row, lambda) in rows.iter().zip([0.25, 0.5, 1.0, 2.0, 4.0]) {
            let number = |column: usize| row[column].parse::<f64>().unwrap();
            assert_eq!(number(0), lambda);
            assert!((number(1) * (1.0 + lambda) - 1.0).abs() <= 1e-8, "{text}");
        }
    }
}

#[test]
fn an_array_and_a_dependent_merge_give_every_row() {
    let cluster = Cluster::new();
    let said = cluster.submit(
        "-oout.csv --slurm=3 --sbatch --time=5 --threads 2 --certify --plot out.svg",
        0,
    );
    assert_has(&said, "job 101");
    assert_has(&said, "job 102");
    cluster.assert_complete("out.csv");
    cluster.shows("out.svg", "<svg");
    cluster.shows("out.csv.shards/shard.sh", "--certify");
    cluster.shows("calls", "--job-name=sojourn-sweep --array=1-3");
    cluster.shows("calls", "-of-3.log --cpus-per-task=2 --time=5");
    cluster.shows("calls", "merge.log --time=5 --dependency=afterany:101");
}

#[test]
fn json_lines_stay_json_lines_with_more_shards_than_points() {
    let cluster = Cluster::new();
    cluster.submit("-o out.csv --format jsonl --slurm 7", 0);
    let text = cluster.read("out.csv");
    let is_json = |row: &&str| serde_json::from_str::<Value>(row).is_ok();
    assert_eq!(text.lines().filter(is_json).count(), 5, "{text}");
}

#[test]
fn a_shard_takes_the_threads_that_slurm_grants() {
    let cluster = Cluster::new();
    let mut sweep = cluster.sweep(&split("-o out.csv --slurm 1"));
    outputs(sweep.args(GRID).env("CPUS", "granted"), 0);
    cluster.shows("log", "'granted' for '--threads");
}

#[test]
fn a_failed_point_is_merged_with_its_reason() {
    let cluster = Cluster::new();
    cluster.run("--set lambda=1,-1,2 -o out.csv --slurm 2");
    let text = cluster.read("out.csv");
    let solved = Vec::from_iter(text.lines().skip(1).map(|row| row.ends_with(",ok")));
    assert_eq!(solved, [true, false, true]);
}

#[test]
fn the_users_text_stays_text() {
    let cluster = Cluster::new();
    let name = "-it's 5%a $(touch ran) `touch ran`; \"é\".csv";
    let measure = "m = steady(#up) // '$(touch ran)'\n";
    let output = format!("--output={name}");
    let flags = [&output, "--measure", measure, "--slurm", "2"];
    outputs(cluster.sweep(&GRID).args(flags), 0);
    cluster.assert_complete(name);
    cluster.shows(name, "error(m)");
    cluster.shows(
        "calls",
        "5%%a $(touch ran) `touch ran`; \"é\".csv.shards/%a-of-2.log",
    );
    assert!(!cluster.0.path("ran").exists() && !cluster.0.path("bin/ran").exists());
}

#[test]
fn resuming_completes_the_shards() {
    let cluster = Cluster::new();
    cluster.submit("-o out.csv --slurm 2", 0);
    cluster.refuses("-o out.csv --slurm 2", "--overwrite");
    cluster.refuses("-o out.csv --slurm 2 --resume", "out.csv exists");
    let part = cluster.read("out.csv.shards/1-of-2.csv");
    cluster
        .0
        .write("out.csv.shards/1-of-2.csv", &part[..part.len() - 9]);
    for lost in ["out.csv", "out.csv.shards/2-of-2.csv"] {
        fs::remove_file(cluster.0.path(lost)).unwrap();
    }
    cluster.refuses("-o out.csv --slurm 2", "--resume");
    cluster.refuses("-o out.csv --slurm 3 --resume", "--slurm 2");
    cluster.refuses("-o out.csv --slurm 2 --resume --set N=2", "another sweep");
    cluster.0.write("queue", "102\n");
    cluster.refuses("-o out.csv --slurm 2 --resume", "scancel 102");
    cluster.0.write("queue", "");
    cluster.submit("-o out.csv --slurm 2 --resume", 0);
    cluster.assert_complete("out.csv");
}

#[test]
fn jobs_are_followed_to_their_cluster() {
    let cluster = Cluster::new();
    let said = cluster.submit("-o out.csv --slurm 2 --sbatch=--clusters=east,west", 0);
    assert_has(&said, "job 101 on west");
    cluster.shows("calls", "--dependency=afterany:101 --clusters=west");
    cluster.0.write("queue-west", "101\n102\n");
    cluster.refuses(
        "-o out.csv --slurm 2 --overwrite",
        "`scancel 101 102 --clusters=west`",
    );
    cluster.0.write("queue-west", "");
    cluster.0.write("queue", "101\n");
    cluster.submit("-o out.csv --slurm 2 --overwrite", 0);
}

#[test]
fn overwriting_starts_afresh_once_slurm_has_agreed() {
    let cluster = Cluster::new();
    cluster.run("--set N=1,2 -o out.csv --slurm 2");
    let results = || ["out.csv", "out.csv.shards/1-of-2.csv"].map(|name| cluster.read(name));
    let before = results();
    cluster.0.write("refuse-103", "");
    cluster.refuses("-o out.csv --slurm 2 --overwrite", "over quota");
    assert_eq!(results(), before);
    cluster.submit("-o out.csv --slurm 2 --overwrite", 0);
    cluster.assert_complete("out.csv");
}

#[test]
fn a_refused_merge_can_be_done_by_hand() {
    let cluster = Cluster::new();
    cluster.0.write("refuse-102", "");
    let said = cluster.submit("-o out.csv --slurm 2", 2);
    assert_has(&said, "job 101");
    assert_has(&said, "over quota");
    let advice = said.split_once("by hand: ").unwrap().1;
    cluster.0.shell("sh", advice, 0);
    cluster.assert_complete("out.csv");
}

#[test]
fn a_wrong_call_submits_nothing() {
    let cluster = Cluster::new();
    fs::create_dir(cluster.0.path("mine.csv.shards")).unwrap();
    for (flags, words) in [
        ("--slurm 2", "-o"),
        ("--slurm 2 -o -", "-o"),
        ("--slurm 0 -o out.csv", "--slurm"),
        ("--slurm 2 -o out.csv --shard 1/2", "--shard"),
        ("--slurm 2 -o out.csv --set nonesuch=1,2", "nonesuch"),
        ("--slurm 2 -o out.csv --sbatch short", "one word"),
        (
            "--slurm 2 -o out.csv --sbatch=--array=1-9",
            "sets the array",
        ),
        ("--slurm 2 -o a\\b.csv", "backslash"),
        ("--slurm 2 -o mine.csv --overwrite", "did not make it"),
        ("--slurm 2 -o model --overwrite", "input"),
        ("--sbatch=--time=5", "--slurm"),
    ] {
        cluster.refuses(flags, words);
    }
    let mut piped = cluster.sweep(&["--points", "/dev/stdin", "-o", "out.csv", "--slurm", "2"]);
    cluster.0.write("points", "lambda\n1\n2\n");
    let points = fs::File::open(cluster.0.path("points")).unwrap();
    assert_has(&outputs(piped.stdin(points), 2)[1], "the jobs cannot read");
    assert!(!cluster.0.path("calls").exists());
}

#[test]
fn without_slurm_the_message_names_sbatch_and_nothing_is_left() {
    let cluster = Cluster::new();
    let mut sweep = cluster.sweep(&split("-o out.csv --slurm 2"));
    sweep.args(GRID).env("PATH", cluster.0.path("empty"));
    assert_has(&outputs(&mut sweep, 2)[1], "cannot run sbatch");
    assert!(!cluster.0.path("out.csv.shards").exists());
}
