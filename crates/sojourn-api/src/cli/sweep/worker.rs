//! Runs a part of a sweep in a process of its own, so that the sweep outlives a lack of memory.

use std::io::{BufRead, BufReader, PipeWriter, Write};
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, from_slice, to_writer};
use sojourn_base::memory::{Child, Ending};

use super::table::Row;
use crate::cli::memory;
use crate::{Error, ErrorKind};

/// What a worker tells the sweep.
pub(super) enum Message {
    /// The net of this point is about to be built.
    Building(usize),
    /// The net of this point cannot be built, for this reason.
    TooLarge(usize, String),
    Row(usize, Row),
    /// A warning or a note, to be shown once.
    Remark(String),
    /// How far the point in hand has come.
    Progress(String),
}

pub(super) type Report<'a> = &'a (dyn Fn(Message) -> Result<(), Error> + Sync);

/// What became of a worker.
pub(super) enum Outcome {
    Returned(Value),
    /// It ran out of memory, for this reason.
    Exhausted(Error),
}

/// Runs `work`, and gives its messages to `hear`. What else it changes in memory is lost. Where no
/// process can be started, it runs in this one.
pub(super) fn run(
    work: impl Fn(Report) -> Result<Value, Error>,
    mut hear: impl FnMut(Message) -> Result<(), Error> + Send,
) -> Result<Outcome, Error> {
    let Ok(mut child) = Child::fork(|pipe| serve(pipe, &work)) else {
        return run_here(work, hear);
    };
    let (mut input, mut line) = (BufReader::new(&child.output), Vec::new());
    // A worker may end in the middle of a line.
    while input.read_until(b'\n', &mut line).is_ok() && line.ends_with(b"\n") {
        match Packet::decode(&line).map_err(Error::invalid)? {
            Packet::Message(message) => hear(message)?,
            Packet::End(result) => return result.map(Outcome::Returned),
        }
        line.clear();
    }
    match child.wait() {
        Ending::Exhausted(cause) => Ok(Outcome::Exhausted(memory::exhausted(cause))),
        Ending::Killed => Ok(Outcome::Exhausted(
            Error::limit("the work was killed, most likely by the system for lack of memory")
                .with_help("set --max-memory to what is free"),
        )),
        Ending::Other => Err(Error::limit(
            "the process that solves the points ended early",
        )),
    }
}

/// As [`run`], but in this process.
pub(super) fn run_here(
    work: impl Fn(Report) -> Result<Value, Error>,
    hear: impl FnMut(Message) -> Result<(), Error> + Send,
) -> Result<Outcome, Error> {
    let hear = Mutex::new(hear);
    work(&|message| hear.lock().unwrap_or_else(PoisonError::into_inner)(message))
        .map(Outcome::Returned)
}

fn serve(pipe: PipeWriter, work: impl Fn(Report) -> Result<Value, Error>) {
    let pipe = Mutex::new(pipe);
    let send = |packet: Packet| {
        let line = packet.encode().map_err(Error::invalid)?;
        let mut pipe = pipe.lock().unwrap_or_else(PoisonError::into_inner);
        pipe.write_all(&line).map_err(Error::invalid)
    };
    // If this fails, the sweep has gone.
    let _ = send(Packet::End(work(&|message| send(Packet::Message(message)))));
}

/// A line in the pipe: a letter for its kind, and JSON.
enum Packet {
    Message(Message),
    End(Result<Value, Error>),
}

/// A row with its index. JSON has no infinity, so numbers go as their bits.
type RowBits = (usize, Vec<u64>, Vec<Option<[u64; 2]>>, Option<String>);

impl Packet {
    fn encode(self) -> serde_json::Result<Vec<u8>> {
        let mut line = vec![0];
        let (kind, written) = match self {
            Self::Message(Message::Building(index)) => (b'b', to_writer(&mut line, &index)),
            Self::Message(Message::TooLarge(index, text)) => {
                (b't', to_writer(&mut line, &(index, text)))
            }
            Self::Message(Message::Remark(text)) => (b'm', to_writer(&mut line, &text)),
            Self::Message(Message::Progress(text)) => (b'p', to_writer(&mut line, &text)),
            Self::Message(Message::Row(index, row)) => {
                let bits = |pair: (f64, f64)| [pair.0, pair.1].map(f64::to_bits);
                let point = row.point.into_iter().map(f64::to_bits).collect();
                let values = row.values.into_iter().map(|pair| pair.map(bits)).collect();
                let row: RowBits = (index, point, values, row.failure);
                (b'r', to_writer(&mut line, &row))
            }
            Self::End(Ok(value)) => (b'v', to_writer(&mut line, &value)),
            Self::End(Err(error)) => {
                let kind = if error.kind() == ErrorKind::Limit {
                    b'l'
                } else {
                    b'i'
                };
                (kind, to_writer(&mut line, &error.to_string()))
            }
        };
        line[0] = kind;
        line.push(b'\n');
        written.map(|()| line)
    }

    fn decode(line: &[u8]) -> serde_json::Result<Self> {
        let body = &line[1..];
        let text = || from_slice::<String>(body);
        Ok(match line[0] {
            b'b' => Self::Message(Message::Building(from_slice(body)?)),
            b't' => {
                let (index, text) = from_slice(body)?;
                Self::Message(Message::TooLarge(index, text))
            }
            b'm' => Self::Message(Message::Remark(text()?)),
            b'p' => Self::Message(Message::Progress(text()?)),
            b'r' => {
                let (index, point, values, failure): RowBits = from_slice(body)?;
                let numbers = |bits: [u64; 2]| bits.map(f64::from_bits).into();
                let row = Row {
                    point: point.into_iter().map(f64::from_bits).collect(),
                    values: values.into_iter().map(|pair| pair.map(numbers)).collect(),
                    failure,
                };
                Self::Message(Message::Row(index, row))
            }
            b'v' => Self::End(Ok(from_slice(body)?)),
            b'l' => Self::End(Err(Error::limit(text()?))),
            _ => Self::End(Err(Error::invalid(text()?))),
        })
    }
}
