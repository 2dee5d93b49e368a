//! Runs every task of the library: on a pool of its own, observed, and open to cancellation.

use std::fmt::Arguments;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use sojourn_base::{Cancellation, Cause, Diagnostic, Progress as Report};

use crate::error::Error;
use crate::machine;
use crate::observer::{Event, Observer, Progress};
use crate::options::Options;

/// The time between two [`Event::Waiting`].
const TICK: Duration = Duration::from_millis(100);
/// A slower method that ends sooner than this is not worth a word.
const PATIENCE: Duration = Duration::from_secs(3);

/// What a task has at hand while it runs.
pub(crate) struct Work {
    pub options: sojourn_measure::Options,
    listener: Listener,
    shortages: Shortages,
}

#[derive(Clone)]
struct Listener {
    observer: Option<Arc<dyn Observer>>,
    cancellation: Cancellation,
}

impl Listener {
    fn tell(&self, event: Event) {
        if (self.observer.as_ref()).is_some_and(|observer| observer.observe(event).is_break()) {
            self.cancellation.cancel();
        }
    }
}

/// Runs `task` as the `options` ask, if they make sense.
pub(crate) fn run<T: Send>(
    options: &Options,
    task: impl FnOnce(&Work) -> Result<T, Diagnostic> + Send,
) -> Result<T, Error> {
    let work = Work::new(options).map_err(Error)?;
    let outcome = work.listener.cancellation.run(|| {
        let pool = machine::pool(options.threads)?;
        let (mut task, mut outcome) = (Some(task), None);
        work.wait_for(&pool, &mut || outcome = task.take().map(|task| task(&work)));
        outcome.expect("the task has run")
    });
    work.tell(Event::ProgressEnded);
    outcome.map_err(|error| Error(work.shortages.advise(error)))
}

impl Work {
    fn new(options: &Options) -> Result<Self, Diagnostic> {
        let listener = Listener {
            observer: options.observer(),
            cancellation: Cancellation::default(),
        };
        let (is_verbose, mut options) = (options.verbose, options.checked()?);
        if is_verbose {
            let listener = listener.clone();
            let explain =
                move |text: Arguments| listener.tell(Event::Explanation(&text.to_string()));
            options.explainer = sojourn_measure::Explainer::new(explain);
        }
        Ok(Self {
            options,
            listener,
            shortages: Shortages::default(),
        })
    }

    /// The calling thread asks the observer while the pool works, since only that thread may see
    /// a signal, as in Python.
    fn wait_for(&self, pool: &ThreadPool, task: &mut (dyn FnMut() + Send)) {
        let (running, has_ended) = mpsc::channel::<()>();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let _until_it_returns_or_unwinds = running;
                task();
            });
            while has_ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                self.tell(Event::Waiting);
            }
        });
    }

    pub fn tell(&self, event: Event) {
        self.listener.tell(event);
    }

    pub fn warn(&self, message: &str) {
        self.tell(Event::Warning(message));
    }

    /// Passes on what a solve wants the user to know.
    pub fn note(&self, notes: &[String]) {
        notes.iter().for_each(|note| self.tell(Event::Note(note)));
    }

    pub fn progress(&self, report: Report) {
        if let Some(note) = self.shortages.hear(report) {
            self.tell(Event::Note(&note));
        }
        self.tell(Event::Progress(match report {
            Report::Exploring { markings, bytes } => Progress::Exploring { markings, bytes },
            Report::Iterating {
                method,
                iterations,
                residual,
            } => Progress::Iterating {
                method,
                iterations,
                residual,
            },
            Report::Stepping {
                method,
                done,
                total,
            } => Progress::Stepping {
                method,
                done,
                total,
            },
            Report::Simulating { firings, excess } => Progress::Simulating { firings, excess },
            Report::ShortOfMemory { .. } => return,
        }));
    }
}

/// The faster methods that were refused their memory.
#[derive(Default)]
pub(crate) struct Shortages {
    /// Each task, with the bytes that it lacked.
    refused: Mutex<Vec<(&'static str, u64)>>,
    first: OnceLock<Instant>,
    is_told: AtomicBool,
}

impl Shortages {
    /// Returns a note for the user, once, if the work goes on for long after a refusal.
    pub fn hear(&self, report: Report) -> Option<String> {
        if let Report::ShortOfMemory { task, lacking } = report {
            let mut refused = lock(&self.refused);
            refused.retain(|(other, _)| *other != task);
            refused.push((task, lacking));
            self.first.get_or_init(Instant::now);
            return None;
        }
        if self.first.get()?.elapsed() < PATIENCE || self.is_told.swap(true, Ordering::Relaxed) {
            return None;
        }
        Some(format!(
            "a slower method is at work for lack of memory: {}; with a higher --max-memory this \
             may end much sooner",
            self.needs()?
        ))
    }

    /// Adds the memory as a way out, to a limit that a method of second choice has met.
    fn advise(&self, error: Diagnostic) -> Diagnostic {
        match (error.cause(), self.needs()) {
            (Cause::Invalid | Cause::Size | Cause::Cancelled, _) | (_, None) => error,
            (_, Some(needs)) => error.help(format!(
                "a higher --max-memory allows another method: {needs}"
            )),
        }
    }

    fn needs(&self) -> Option<String> {
        let need = |&(task, bytes): &(&str, u64)| {
            format!("{task} needs about {} MB more", bytes.div_ceil(1 << 20))
        };
        let needs = Vec::from_iter(lock(&self.refused).iter().map(need));
        (!needs.is_empty()).then(|| needs.join(", and "))
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
