//! The shell scripts that the jobs run.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use sojourn_base::Diagnostic;

use super::folder::ShardFolder;
use crate::sweep::Result;
use crate::sweep::job::SweepJob;
use crate::sweep::results::{Existing, RowFormat, SweepOutput};

type ShellWord = Vec<u8>;

/// What each task of the array runs. It always resumes, so a requeued task loses nothing.
pub fn for_shards(
    program: &Path,
    flags: &[OsString],
    job: &SweepJob,
    output: &SweepOutput,
    folder: &ShardFolder,
) -> Result<Vec<u8>> {
    const TASK: &str = "\"$SLURM_ARRAY_TASK_ID\"";
    let Some(model) = &job.model.path else {
        return Err(Diagnostic::new("the jobs need the model in a file"));
    };
    let threads = match job.options.threads {
        Some(threads) => threads.to_string(),
        None => "\"${SLURM_CPUS_ON_NODE:-1}\"".to_owned(),
    };
    let (before, after) = folder.around_part_number();
    let mut words: Vec<_> = flags.iter().map(quoted).collect::<Result<_, _>>()?;
    words.extend([
        format!(
            "--threads={threads} --shard={TASK}/{} --resume",
            folder.shards
        )
        .into(),
        [flag("output", before)?, TASK.into(), quoted(after)?].concat(),
    ]);
    script(program, "sweep", output, words, &[model.into()])
}

pub fn for_merge(program: &Path, output: &SweepOutput, folder: &ShardFolder) -> Result<Vec<u8>> {
    let mut words = vec![flag("output", &output.path)?];
    if let Some(path) = &output.plot {
        words.push(flag("plot", path)?);
    }
    words.extend((output.existing != Existing::Refuse).then(|| "--overwrite".into()));
    script(program, "merge", output, words, &folder.parts())
}

fn script(
    program: &Path,
    command: &str,
    output: &SweepOutput,
    flags: Vec<ShellWord>,
    operands: &[OsString],
) -> Result<Vec<u8>> {
    let directory = env::current_dir().map_err(|cause| {
        Diagnostic::new(format!("cannot tell the jobs the current folder: {cause}"))
    })?;
    let mut words = [vec![quoted(program)?, command.into()], flags].concat();
    words.extend(output.format.map(|format| match format {
        RowFormat::Csv => "--format=csv".into(),
        RowFormat::Jsonl => "--format=jsonl".into(),
    }));
    words.push("--".into());
    for operand in operands {
        words.push(quoted(operand)?);
    }
    let (directory, call) = (quoted(directory)?, words.join(&b" \\\n  "[..]));
    Ok([
        b"#!/bin/sh\ncd ",
        &*directory,
        b" || exit 2\nexec ",
        &call,
        b"\n",
    ]
    .concat())
}

fn flag(name: &str, value: impl AsRef<OsStr>) -> Result<ShellWord> {
    Ok([format!("--{name}=").into(), quoted(value)?].concat())
}

fn quoted(text: impl AsRef<OsStr>) -> Result<ShellWord> {
    let text = text.as_ref();
    let word = shlex::bytes::try_quote(text.as_encoded_bytes());
    word.map(Vec::from).map_err(|cause| {
        Diagnostic::new(format!(
            "cannot put {} in a job script: {cause}",
            text.display()
        ))
    })
}
