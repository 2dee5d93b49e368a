//! Standard error and standard input: messages, a line of progress, and a C program's console.

use std::io::{self, IsTerminal, Read, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use sojourn_api::output::{grouped, printable, printable_lines};
use sojourn_api::{Console, Event, Options, Progress};

/// Work that ends sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
/// The most bytes that are read for one number, blanks included: the input may never end.
const LONGEST_ANSWER: u64 = 4096;

static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stderr().is_terminal());
/// What the line of progress says, from the first report until other output takes its place.
static LINE: Mutex<Option<ProgressLine>> = Mutex::new(None);

/// The default options, whose work the terminal shows.
pub(super) fn options() -> Options {
    let mut options = Options::default();
    observe(&mut options, false);
    options
}

pub(super) fn observe(options: &mut Options, is_verbose: bool) {
    options.verbose = is_verbose;
    options.observe(Arc::new(|event: Event<'_>| {
        match event {
            Event::Progress(progress) => {
                with_line(|line| line.get_or_insert_with(ProgressLine::new).hear(progress))
            }
            Event::Waiting => with_line(|line| line.iter_mut().for_each(ProgressLine::draw)),
            Event::ProgressEnded => clear(),
            Event::Warning(text) => warn(text),
            Event::Note(text) | Event::Explanation(text) => tell(&format!("note: {text}")),
            _ => {}
        }
        ControlFlow::Continue(())
    }));
}

pub(super) fn tell(message: &str) {
    clear();
    let lines = message.split('\n').map(|line| printable(line) + "\n");
    write(&lines.collect::<String>());
}

pub(super) fn warn(message: &str) {
    tell(&format!("warning: {message}"));
}

/// Makes way for other output, and starts the clock again.
pub(super) fn clear() {
    with_line(|line| {
        if line.take().is_some_and(|line| line.is_drawn) {
            write(line_eraser());
        }
    });
}

/// What removes a line of progress, if there may be one.
pub(super) fn line_eraser() -> &'static str {
    if *IS_TERMINAL { "\r\x1b[K" } else { "" }
}

fn write(text: &str) {
    // If standard error is gone there is nobody left to tell.
    let _ = io::stderr().write_all(text.as_bytes());
}

fn with_line(change: impl FnOnce(&mut Option<ProgressLine>)) {
    if *IS_TERMINAL {
        change(&mut LINE.lock().unwrap_or_else(PoisonError::into_inner));
    }
}

/// The work only notes its progress. The calling thread draws it, ten times a second.
struct ProgressLine {
    started: Instant,
    is_drawn: bool,
    /// Whether the detail has been drawn or passed over, so that a new one is worth its words.
    is_due: bool,
    points: String,
    detail: String,
}

impl ProgressLine {
    fn new() -> Self {
        Self {
            started: Instant::now(),
            is_drawn: false,
            is_due: true,
            points: String::new(),
            detail: String::new(),
        }
    }

    fn hear(&mut self, progress: Progress) {
        if let Progress::Points { .. } = progress {
            (self.points, self.detail) = (progress.to_string(), String::new());
        } else if std::mem::take(&mut self.is_due) {
            self.detail = progress.to_string();
            // The clock of a sweep is not that of its point, so it gives no speed.
            if let Progress::Exploring { markings, .. } = progress
                && self.points.is_empty()
                && self.is_drawn
            {
                let speed = markings as f64 / self.started.elapsed().as_secs_f64();
                self.detail += &format!(", {} markings/s", grouped(speed as u64));
            }
        }
    }

    fn text(&self) -> String {
        let parts = [&*self.points, &*self.detail].into_iter();
        let parts = Vec::from_iter(parts.filter(|part| !part.is_empty()));
        format!(
            "{:>2}s {}",
            self.started.elapsed().as_secs(),
            parts.join("; ")
        )
    }

    fn draw(&mut self) {
        self.is_due = true;
        if self.started.elapsed() >= PATIENCE {
            self.is_drawn = true;
            // Wrapping is off meanwhile, so that a narrow terminal keeps it on one line.
            write(&format!("{}\x1b[?7l{}\x1b[?7h", line_eraser(), self.text()));
        }
    }
}

/// The terminal, as a CSPL model sees it.
pub(super) struct ProgramConsole {
    /// Whether `printf` may have standard output, because the results go elsewhere.
    pub has_stdout: bool,
    pub folder: Option<PathBuf>,
}

impl Console for ProgramConsole {
    /// The next word, as `scanf` would take it.
    fn input(&self, prompt: &str) -> Option<String> {
        let stdin = io::stdin().lock();
        if stdin.is_terminal() {
            let prompt = printable(prompt.trim_end_matches([' ', ':', '\n']));
            self.print(true, &format!("{prompt}: "));
        }
        let bytes = stdin.take(LONGEST_ANSWER).bytes().map_while(Result::ok);
        let bytes = bytes.skip_while(u8::is_ascii_whitespace);
        let word: Vec<u8> = bytes.take_while(|b| !b.is_ascii_whitespace()).collect();
        let word = String::from_utf8_lossy(&word).replace('\u{feff}', "");
        (!word.is_empty()).then_some(word)
    }

    fn print(&self, to_stderr: bool, text: &str) {
        clear();
        let text = printable_lines(text);
        if to_stderr || !self.has_stdout {
            return write(&text);
        }
        let mut out = io::stdout().lock();
        // A failed write of a model's chatter is no reason to lose its results.
        let _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    }

    fn write_folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exploring_shows_memory_and_speed() {
        let net = "place p capacity 99999 timed t: none -> p rate 1 timed u: p -> none rate 1";
        let line = Arc::new(Mutex::new(ProgressLine {
            is_drawn: true,
            ..ProgressLine::new()
        }));
        let (mut options, heard) = (Options::default(), line.clone());
        options.observe(Arc::new(move |event: Event<'_>| {
            if let Event::Progress(progress @ Progress::Exploring { .. }) = event {
                heard.lock().unwrap().hear(progress);
            }
            ControlFlow::Continue(())
        }));
        sojourn_api::Model::parse("net", net)
            .unwrap()
            .chain(&options)
            .unwrap();
        let text = line.lock().unwrap().text();
        assert!(
            text.contains("s exploring: ")
                && text.contains(" MB, ")
                && text.ends_with(" markings/s"),
            "{text}"
        );
    }
}
