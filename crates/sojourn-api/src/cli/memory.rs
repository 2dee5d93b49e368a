//! The memory limit of the program as a whole, and what is said about it.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use clap::{ArgMatches, Command};
use sojourn_base::memory::{self, Exhaustion};
use sojourn_measure::Progress;

use crate::{Error, ErrorKind, machine};

/// A slower method that ends sooner than this is not worth a word.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
struct Limit {
    bytes: u64,
    /// Whether the command takes `--max-memory`.
    has_flag: bool,
}

static LIMIT: OnceLock<Limit> = OnceLock::new();

/// Holds the process to the `--max-memory` of the command in `line`, or else to the default.
pub(super) fn enforce(grammar: &Command, line: &ArgMatches) {
    const FLAG: &str = "max_memory";
    let flag = line.subcommand().and_then(|(name, given)| {
        let mut flags = grammar.find_subcommand(name)?.get_arguments();
        let has_flag = flags.any(|flag| flag.get_id() == FLAG);
        has_flag.then(|| given.get_one::<u64>(FLAG).copied())
    });
    let limit = LIMIT.get_or_init(|| Limit {
        // The system itself holds the process to `ulimit`.
        bytes: flag.flatten().unwrap_or_else(machine::resident_limit),
        has_flag: flag.is_some(),
    });
    // The line of progress may still be there.
    let clear = if io::stderr().is_terminal() {
        "\r\x1b[K"
    } else {
        ""
    };
    memory::enforce(limit.bytes, |cause| {
        format!("{clear}error: {}\n", exhausted(cause))
    });
}

/// The error for work that ran out of memory.
pub(super) fn exhausted(cause: Exhaustion) -> Error {
    let Limit { bytes, has_flag } = *LIMIT.get_or_init(Limit::default);
    let (mut message, remedy) = match cause {
        Exhaustion::Limit => (
            format!("the memory limit of {} MB is reached", bytes >> 20),
            if has_flag {
                "raise --max-memory"
            } else {
                "run it where there is more memory"
            },
        ),
        Exhaustion::System => (
            "the system grants no more memory".to_owned(),
            "raise `ulimit -v` and `ulimit -d` if they are set",
        ),
    };
    if has_flag && cause == Exhaustion::System {
        message += ", whatever --max-memory allows";
    }
    Error::limit(message).with_help(&format!("{remedy}, or make the job smaller"))
}

/// Each task that was refused its memory, with the bytes that it lacked.
fn refused() -> MutexGuard<'static, Vec<(&'static str, u64)>> {
    static REFUSED: Mutex<Vec<(&str, u64)>> = Mutex::new(Vec::new());
    REFUSED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn needs() -> Option<String> {
    let need = |&(task, bytes): &(&str, u64)| {
        format!("{task} needs about {} MB more", bytes.div_ceil(1 << 20))
    };
    let needs = Vec::from_iter(refused().iter().map(need));
    (!needs.is_empty()).then(|| needs.join(", and "))
}

/// Adds the memory as a way out, to a limit that a method of second choice has met.
pub(super) fn with_advice(error: &Error) -> Error {
    let is_news = error.kind() == ErrorKind::Limit && !error.to_string().contains("--max-memory");
    match needs().filter(|_| is_news) {
        Some(needs) => (error.clone()).with_help(&format!(
            "a higher --max-memory allows another method: {needs}"
        )),
        None => error.clone(),
    }
}

/// Notices work that goes on for long after a faster method was refused its memory.
#[derive(Default)]
pub(super) struct Refusals {
    first: OnceLock<Instant>,
    is_told: AtomicBool,
}

impl Refusals {
    /// Returns a note for the user, once.
    pub(super) fn hear(&self, progress: Progress) -> Option<String> {
        if let Progress::ShortOfMemory { task, lacking } = progress {
            let mut refused = refused();
            refused.retain(|(other, _)| *other != task);
            refused.push((task, lacking));
            self.first.get_or_init(Instant::now);
            return None;
        }
        if self.first.get()?.elapsed() < PATIENCE || self.is_told.swap(true, Ordering::Relaxed) {
            return None;
        }
        Some(format!(
            "note: a slower method is at work for lack of memory: {}\n\
             help: with a higher --max-memory this may end much sooner",
            needs()?
        ))
    }
}
