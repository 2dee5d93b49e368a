//! The output of `stdio.h`. A model reads no files, and writes them only in a folder that the user names.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use super::{Arguments, format, unknown};
use crate::Host;
use crate::c::source::Fault;
use crate::machine::{Base, Memory, Pointer, Ran, Value};

const STDOUT: u32 = 1;
const STDERR: u32 = 2;
const OUTFILE: u32 = 3;

const MOST_OPEN: usize = 64;
const MOST_OPENED: u32 = 10_000;
const MOST_OUTPUT: usize = 64 << 20;
const MOST_WRITES: usize = 2_000_000;

#[derive(Debug, Default)]
pub(crate) struct Files {
    /// Numbers are never reused, so that a stale `FILE *` cannot reach another file.
    open: BTreeMap<u32, (String, File)>,
    opened: u32,
    is_standard_closed: [bool; 4],
    /// What went to `Outfile` and was not yet taken.
    pending: Vec<u8>,
    /// How much of `pending` is complete lines, kept so that a long line is not searched again and again.
    complete: usize,
    bytes: usize,
    writes: usize,
}

impl Files {
    pub fn call(
        &mut self,
        stem: &str,
        arguments: &[Value],
        memory: &Memory,
        host: &dyn Host,
    ) -> Ran<Value> {
        let arguments = Arguments(arguments);
        let string = |index: usize| -> Ran<Vec<u8>> { memory.string(arguments.pointer(index)?) };
        let (stream, text) = match stem {
            "printf" => (STDOUT, format::render(arguments.after(0), memory)?),
            "fprintf" => (
                self.stream(arguments.pointer(0)?)?,
                format::render(arguments.after(1), memory)?,
            ),
            "puts" => (STDOUT, [string(0)?, vec![b'\n']].concat()),
            "fputs" => (self.stream(arguments.pointer(1)?)?, string(0)?),
            "putchar" => (STDOUT, vec![arguments.int(0)? as u8]),
            "fputc" | "putc" => (
                self.stream(arguments.pointer(1)?)?,
                vec![arguments.int(0)? as u8],
            ),
            "fopen" => {
                let [name, mode] = [string(0)?, string(1)?];
                let [name, mode] = [&name, &mode].map(|text| String::from_utf8_lossy(text));
                return Ok(self.open(&name, &mode, host)?);
            }
            "fflush" if arguments.pointer(0)? == Pointer::NULL => return Ok(Value::Int(0)),
            "fflush" | "fclose" => {
                let stream = self.stream(arguments.pointer(0)?)?;
                if stem == "fclose" {
                    self.close(stream);
                }
                return Ok(Value::Int(0));
            }
            _ => return Err(unknown(stem)),
        };
        self.write(stream, &text, host)?;
        Ok(Value::Int(match (stem, text.as_slice()) {
            ("putchar" | "fputc" | "putc", &[byte]) => byte.into(),
            _ => text.len() as i64,
        }))
    }

    /// The complete lines written to `Outfile` since the last time; if `is_last`, an unfinished one too.
    pub fn take_lines(&mut self, is_last: bool) -> Vec<String> {
        let (all, complete) = (self.pending.len(), std::mem::take(&mut self.complete));
        let end = if is_last { all } else { complete };
        let taken: Vec<u8> = self.pending.drain(..end).collect();
        let text = String::from_utf8_lossy(&taken);
        text.lines().map(str::to_owned).collect()
    }

    /// The number of a stream that can be written.
    fn stream(&self, pointer: Pointer) -> Result<u32, Fault> {
        match (pointer.base, pointer.offset) {
            (Base::Stream(0), 0) => bail!("`stdin` is not an output stream"),
            (Base::Stream(stream), 0) => self.check_open(stream).map(|()| stream),
            (Base::Null, _) => bail!("the stream is NULL"),
            _ => Err(fault!("the pointer is not a stream")
                .help("pass stdout, stderr, Outfile or the result of fopen()")),
        }
    }

    fn check_open(&self, stream: u32) -> Result<(), Fault> {
        let is_open = self.is_standard_closed.get(stream as usize) == Some(&false)
            || self.open.contains_key(&stream);
        if !is_open {
            bail!("the stream is already closed");
        }
        Ok(())
    }

    fn close(&mut self, stream: u32) {
        self.open.remove(&stream);
        if let Some(is_closed) = self.is_standard_closed.get_mut(stream as usize) {
            *is_closed = true;
        }
    }

    fn write(&mut self, stream: u32, text: &[u8], host: &dyn Host) -> Result<(), Fault> {
        self.check_open(stream)?;
        self.bytes = self.bytes.saturating_add(text.len());
        self.writes += 1;
        if self.bytes > MOST_OUTPUT {
            bail!(
                "the model's output is larger than the limit of {} MiB",
                MOST_OUTPUT >> 20
            );
        }
        if self.writes > MOST_WRITES {
            bail!("the model prints more often than the limit of {MOST_WRITES} times");
        }
        if let Some((name, file)) = self.open.get_mut(&stream) {
            return file
                .write_all(text)
                .map_err(|error| fault!("cannot write {name:?}: {error}"));
        }
        if stream == OUTFILE {
            if let Some(at) = text.iter().rposition(|&byte| byte == b'\n') {
                self.complete = self.pending.len() + at + 1;
            }
            self.pending.extend_from_slice(text);
        } else {
            host.print(stream == STDERR, &String::from_utf8_lossy(text));
        }
        Ok(())
    }

    fn open(&mut self, name: &str, mode: &str, host: &dyn Host) -> Result<Value, Fault> {
        let refused = |why: &str| fault!("`fopen` cannot open {name:?}: {why}");
        let appends = match mode {
            "w" | "wb" | "wt" => false,
            "a" | "ab" | "at" => true,
            _ => {
                let help = "a model reads no files: take values from input() or finput(), or give them with --set";
                return Err(refused(&format!(
                    "the mode is {mode:?}, and only \"w\" and \"a\" are supported"
                ))
                .help(help));
            }
        };
        let Some(folder) = host.write_folder() else {
            return Err(refused("the model is not allowed to write files")
                .help("name a folder for them with --write-folder"));
        };
        if self.open.len() >= MOST_OPEN {
            return Err(refused(&format!("the limit is {MOST_OPEN} open files"))
                .help("close files with fclose()"));
        }
        if self.opened >= MOST_OPENED {
            return Err(refused(&format!(
                "the limit is {MOST_OPENED} openings in a run"
            )));
        }
        let file = confined(folder, Path::new(name)).and_then(|path| create(&path, appends));
        let file = file.map_err(|error| refused(&error.to_string()))?;
        self.opened += 1;
        let stream = OUTFILE + self.opened;
        self.open.insert(stream, (name.to_owned(), file));
        Ok(Base::Stream(stream).into())
    }
}

/// Where `name` lies in `folder`, with the links among its parents resolved.
fn confined(folder: &Path, name: &Path) -> io::Result<PathBuf> {
    if !name
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    {
        return Err(io::Error::other(
            "the path must be relative to the folder of --write-folder, without `..`",
        ));
    }
    let (Some(parent), Some(file)) = (name.parent(), name.file_name()) else {
        return Err(io::Error::other("the path names no file"));
    };
    let folder = folder.canonicalize()?;
    let parent = folder.join(parent).canonicalize()?;
    if !parent.starts_with(&folder) {
        return Err(io::Error::other(
            "the path leads out of the folder of --write-folder",
        ));
    }
    Ok(parent.join(file))
}

/// Opens a regular file or makes a new one. A link could lead anywhere, and a pipe could block for ever.
fn create(path: &Path, appends: bool) -> io::Result<File> {
    let is_new = match fs::symlink_metadata(path) {
        Ok(metadata) if metadata.is_file() => false,
        Ok(_) => {
            return Err(io::Error::other(
                "it is a symbolic link, a folder or a special file",
            ));
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => true,
        Err(error) => return Err(error),
    };
    OpenOptions::new()
        .write(true)
        .append(appends)
        .truncate(!appends)
        .create_new(is_new)
        .open(path)
}
