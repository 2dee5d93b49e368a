//! Runs a part of a sweep in a process of its own, so that the sweep outlives a lack of memory.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, PipeWriter, Write};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sojourn_base::memory::{Child, Ending};
use sojourn_base::{Diagnostic, checkpoint};

use super::Result;
use crate::work::{self, Work, lock};
use crate::{Error, Event, Observer, Options, Progress, machine};

/// The least time between two reports of a worker's progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Gives a message of a worker to the sweep.
pub type Sender<'a, M> = &'a (dyn Fn(M) -> Result<()> + Sync);

pub enum WorkerEnd<T> {
    Returned(T),
    /// It ran out of memory, for this reason.
    Exhausted(Diagnostic),
}

/// Starts the workers of one sweep, and passes on to its observer what they say.
pub struct Workers {
    pub options: Options,
    relay: Arc<Relay>,
}

struct Relay {
    observer: Option<Arc<dyn Observer>>,
    /// The warnings and notes so far, which many points would repeat. It is locked while the
    /// observer runs.
    said: Mutex<HashSet<String>>,
}

impl Observer for Relay {
    fn observe(&self, event: Event) -> ControlFlow<()> {
        let mut said = lock(&self.said);
        match (event, &self.observer) {
            (Event::Warning(text) | Event::Note(text), _) if !said.insert(text.to_owned()) => {
                ControlFlow::Continue(())
            }
            (_, Some(observer)) => observer.observe(event),
            (_, None) => ControlFlow::Continue(()),
        }
    }
}

#[derive(Serialize, Deserialize)]
enum Packet<'a, M, T> {
    Message(M),
    End(Result<T>),
    Progress(#[serde(borrow)] Progress<'a>),
    Warning(String),
    Note(String),
    Explanation(String),
    /// Lets the sweep, which waits for a line, see that it is cancelled.
    Alive,
}

/// Runs a `task` that needs no threads of its own.
pub fn on_one_thread<T: Send>(
    options: &Options,
    task: impl FnOnce(&Work) -> Result<T> + Send,
) -> Result<T, Error> {
    let mut options = options.clone();
    options.threads = Some(1);
    work::run(&options, task)
}

impl Workers {
    pub fn new(options: &Options) -> Self {
        let (observer, said) = (options.observer(), Mutex::default());
        let (mut options, relay) = (options.clone(), Arc::new(Relay { observer, said }));
        options.observe(relay.clone());
        Self { options, relay }
    }

    /// Runs `task` on so many `threads`, and gives its messages to `hear`. If it `forks`, what else it
    /// changes in memory is lost. Where no process can be started, it runs in this one.
    ///
    /// `task` may read only the heap and the stack of the calling thread. In a fork, the C library
    /// gives the stacks of the other threads to the threads that the worker starts.
    pub fn run<M: Serialize + DeserializeOwned, T: Serialize + DeserializeOwned + Send>(
        &self,
        work: &Work,
        forks: bool,
        threads: Option<usize>,
        task: impl Fn(&Work, Sender<M>) -> Result<T> + Sync,
        mut hear: impl FnMut(M) -> Result<()> + Send,
    ) -> Result<WorkerEnd<T>> {
        let fork = || {
            let mut options = self.options.clone();
            (options.threads, options.max_memory) = (threads, Some(work.options.limits.max_memory));
            // No thread may be drawing the progress, or hold a lock for that, when the process is copied.
            work.tell(Event::ProgressEnded);
            let silence = lock(&self.relay.said);
            let child = Child::fork(|pipe| {
                drop(silence);
                serve(pipe, options, &task);
            });
            child.ok()
        };
        if let Some(child) = forks.then(fork).flatten() {
            return listen(child, work, &mut hear);
        }
        let hear = Mutex::new(hear);
        let task = || task(work, &|message| lock(&hear)(message));
        machine::pool(threads)?
            .install(task)
            .map(WorkerEnd::Returned)
    }
}

fn listen<M: DeserializeOwned, T: DeserializeOwned>(
    mut child: Child,
    work: &Work,
    hear: &mut dyn FnMut(M) -> Result<()>,
) -> Result<WorkerEnd<T>> {
    let (mut input, mut line) = (BufReader::new(&child.output), Vec::new());
    // A worker may end in the middle of a line.
    while input.read_until(b'\n', &mut line).is_ok() && line.ends_with(b"\n") {
        checkpoint();
        match serde_json::from_slice(&line).map_err(broken_pipe)? {
            Packet::Message(message) => hear(message)?,
            Packet::End(result) => return result.map(WorkerEnd::Returned),
            Packet::Progress(progress) => work.tell(Event::Progress(progress)),
            Packet::Warning(text) => work.warn(&text),
            Packet::Note(text) => work.tell(Event::Note(&text)),
            Packet::Explanation(text) => work.tell(Event::Explanation(&text)),
            Packet::Alive => {}
        }
        line.clear();
    }
    match child.wait() {
        Ending::Exhausted(cause) => Ok(WorkerEnd::Exhausted(machine::exhausted(cause))),
        Ending::Killed => Ok(WorkerEnd::Exhausted(
            Diagnostic::limit("the work was killed, most likely by the system for lack of memory")
                .help("set --max-memory to what is free"),
        )),
        Ending::Other => Err(Diagnostic::limit(
            "the process that solves the points ended early",
        )),
    }
}

fn serve<M: Serialize, T: Serialize + Send>(
    pipe: PipeWriter,
    mut options: Options,
    task: &(impl Fn(&Work, Sender<M>) -> Result<T> + Sync),
) {
    let (output, due) = (Mutex::new(pipe), Mutex::new(Instant::now()));
    let outbox = Arc::new(Outbox { output, due });
    options.observe(outbox.clone());
    let send = |message| outbox.send(Packet::<M, T>::Message(message));
    let result = work::run(&options, |work| task(work, &send));
    // If this fails, the sweep has gone.
    let _ = outbox.send(Packet::<M, T>::End(result.map_err(|error| error.0)));
}

struct Outbox {
    output: Mutex<PipeWriter>,
    /// When progress is next worth sending.
    due: Mutex<Instant>,
}

impl Outbox {
    fn send(&self, packet: Packet<impl Serialize, impl Serialize>) -> Result<()> {
        let mut line = serde_json::to_vec(&packet).map_err(broken_pipe)?;
        line.push(b'\n');
        lock(&self.output).write_all(&line).map_err(broken_pipe)
    }

    fn is_due(&self) -> bool {
        let (mut due, now) = (lock(&self.due), Instant::now());
        let is_due = now >= *due;
        if is_due {
            *due = now + PROGRESS_INTERVAL;
        }
        is_due
    }
}

impl Observer for Outbox {
    fn observe(&self, event: Event) -> ControlFlow<()> {
        let packet: Packet<(), ()> = match event {
            Event::Progress(progress) if self.is_due() => Packet::Progress(finite(progress)),
            Event::Warning(text) => Packet::Warning(text.to_owned()),
            Event::Note(text) => Packet::Note(text.to_owned()),
            Event::Explanation(text) => Packet::Explanation(text.to_owned()),
            Event::Waiting => Packet::Alive,
            Event::Progress(_) | Event::ProgressEnded => return ControlFlow::Continue(()),
        };
        match self.send(packet) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    }
}

/// JSON has neither infinity nor NaN.
fn finite(mut progress: Progress) -> Progress {
    if let Progress::Iterating {
        residual: number, ..
    }
    | Progress::Simulating { excess: number, .. } = &mut progress
        && !number.is_finite()
    {
        *number = f64::MAX;
    }
    progress
}

fn broken_pipe(cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::limit(format!("the sweep has lost touch with its worker: {cause}"))
}
