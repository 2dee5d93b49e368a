//! The user's call, written again as shell scripts for the jobs.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::{env, io};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, CommandFactory};

use super::folder::Folder;
use crate::Error;
use crate::cli::CommandLine;

/// What is to become of earlier results.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    New,
    Resume,
    Overwrite,
}

pub(super) struct Call {
    pub(super) start: Start,
    pub(super) threads: Option<usize>,
    program: PathBuf,
    directory: PathBuf,
    shard_flags: Vec<OsString>,
    merge_flags: Vec<OsString>,
    operands: Vec<OsString>,
}

impl Call {
    /// Asks clap for the flags, since only it can tell a flag from a value that looks like one.
    pub(super) fn of_this_process() -> Result<Self, Error> {
        let unknown = |what: &str, cause: io::Error| {
            Error::invalid(format!("cannot tell the jobs {what}: {cause}"))
        };
        let mut call = Self {
            start: Start::New,
            threads: None,
            program: env::current_exe().map_err(|cause| unknown("where this program is", cause))?,
            directory: env::current_dir().map_err(|cause| unknown("the current folder", cause))?,
            shard_flags: Vec::new(),
            merge_flags: Vec::new(),
            operands: Vec::new(),
        };
        let mut line = CommandLine::command();
        let matches = line
            .try_get_matches_from_mut(env::args_os())
            .map_err(Error::invalid)?;
        let (sweep, given) = (line
            .find_subcommand("sweep")
            .zip(matches.subcommand_matches("sweep")))
        .ok_or_else(|| Error::invalid("--slurm belongs to `sojourn sweep`"))?;
        for argument in sweep.get_arguments() {
            if given.value_source(argument.get_id().as_str()) == Some(ValueSource::CommandLine) {
                call.take(argument, given)?;
            }
        }
        Ok(call)
    }

    fn take(&mut self, argument: &Arg, given: &ArgMatches) -> Result<(), Error> {
        let id = argument.get_id().as_str();
        let words = words_of(argument, given);
        match argument.get_long() {
            Some("slurm" | "sbatch" | "output") => {}
            Some("resume") => self.start = Start::Resume,
            Some("overwrite") => self.start = Start::Overwrite,
            Some("shard") => {
                return Err(Error::invalid(
                    "--slurm makes the shards itself\nhelp: leave out --shard",
                ));
            }
            Some("format") => {
                self.merge_flags.extend(words.clone());
                self.shard_flags.extend(words);
            }
            Some("plot") => self.merge_flags.extend(words),
            Some("threads") => self.threads = given.try_get_one(id).ok().flatten().copied(),
            long => {
                let paths = given.try_get_many::<PathBuf>(id).ok().flatten();
                if let Some(stream) = paths.into_iter().flatten().find(|path| is_stream(path)) {
                    return Err(Error::invalid(format!(
                        "the jobs cannot read {}, which is no ordinary file\nhelp: save it in a folder that the nodes share",
                        stream.display()
                    )));
                }
                match long {
                    Some(_) => self.shard_flags.extend(words),
                    None => self.operands.extend(words),
                }
            }
        }
        Ok(())
    }

    /// What each task of the array runs. It always resumes, so a requeued task loses nothing.
    pub(super) fn shard_script(&self, folder: &Folder) -> Result<Vec<u8>, Error> {
        const TASK: &str = "\"$SLURM_ARRAY_TASK_ID\"";
        let threads = match self.threads {
            Some(threads) => threads.to_string(),
            None => "\"${SLURM_CPUS_ON_NODE:-1}\"".to_owned(),
        };
        let (before, after) = folder.around_part_number();
        let mut words = vec![quoted(&self.program)?, b"sweep".into()];
        words.extend(all_quoted(&self.shard_flags)?);
        words.push(
            format!(
                "--threads={threads} --shard={TASK}/{} --resume",
                folder.shards()
            )
            .into(),
        );
        words.push(
            [
                b"--output=".into(),
                quoted(before)?,
                TASK.into(),
                quoted(after)?,
            ]
            .concat(),
        );
        words.push(b"--".into());
        words.extend(all_quoted(&self.operands)?);
        self.script(&words)
    }

    pub(super) fn merge_script(&self, parts: &[OsString], output: &Path) -> Result<Vec<u8>, Error> {
        let mut words = vec![
            quoted(&self.program)?,
            b"merge".into(),
            quoted(flag("output", output.as_os_str()))?,
        ];
        words.extend(all_quoted(&self.merge_flags)?);
        if self.start != Start::New {
            words.push(b"--overwrite".into());
        }
        words.push(b"--".into());
        words.extend(all_quoted(parts)?);
        self.script(&words)
    }

    fn script(&self, command: &[Vec<u8>]) -> Result<Vec<u8>, Error> {
        let lines: [&[u8]; 5] = [
            b"#!/bin/sh\ncd ",
            &quoted(&self.directory)?,
            b" || exit 2\nexec ",
            &command.join(b" \\\n  ".as_slice()),
            b"\n",
        ];
        Ok(lines.concat())
    }
}

/// The words that give `argument` again.
fn words_of(argument: &Arg, given: &ArgMatches) -> Vec<OsString> {
    let values = given
        .get_raw(argument.get_id().as_str())
        .into_iter()
        .flatten();
    match argument.get_long() {
        Some(long) if argument.get_action().takes_values() => {
            values.map(|value| flag(long, value)).collect()
        }
        Some(long) => vec![format!("--{long}").into()],
        None => values.map(OsStr::to_owned).collect(),
    }
}

fn flag(long: &str, value: &OsStr) -> OsString {
    let mut word = OsString::from(format!("--{long}="));
    word.push(value);
    word
}

/// Whether `path` is a pipe, a device or a descriptor, which means nothing to another process.
pub(super) fn is_stream(path: &Path) -> bool {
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

/// `text` as one word of the shell.
pub(super) fn quoted(text: impl AsRef<OsStr>) -> Result<Vec<u8>, Error> {
    let text = text.as_ref();
    let word = shlex::bytes::try_quote(text.as_encoded_bytes());
    word.map(Vec::from).map_err(|cause| {
        Error::invalid(format!(
            "cannot put {} in a job script: {cause}",
            text.display()
        ))
    })
}

fn all_quoted(words: &[OsString]) -> Result<Vec<Vec<u8>>, Error> {
    words.iter().map(quoted).collect()
}
