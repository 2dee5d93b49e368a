//! The terminal, as a CSPL model sees it.

use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::output::text;
use super::progress::Watch;
use crate::Error;

/// The most bytes that are read for one number, blanks included: the input may never end.
const LONGEST_ANSWER: u64 = 4096;

pub(super) struct Console {
    /// Whether `printf` may have standard output, because the results go elsewhere.
    pub(super) has_stdout: bool,
    pub(super) watch: Watch,
    folder: Option<PathBuf>,
}

impl Console {
    /// The model may write files under `folder`.
    pub(super) fn new(folder: Option<&Path>) -> Result<Self, Error> {
        if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
            return Err(Error::invalid(format!(
                "--write-folder names {}, which is not a folder\nhelp: create it first",
                folder.display()
            )));
        }
        Ok(Self {
            has_stdout: false,
            watch: Watch::new(),
            folder: folder.map(Path::to_owned),
        })
    }
}

// A failed write of a model's chatter is no reason to lose its results.
impl crate::Console for Console {
    /// The next word, as `scanf` would take it.
    fn input(&self, prompt: &str) -> Option<String> {
        let stdin = io::stdin().lock();
        if stdin.is_terminal() {
            let prompt = text::printable(prompt.trim_end_matches([' ', ':', '\n']));
            self.print(true, &format!("{prompt}: "));
        }
        let bytes = stdin.take(LONGEST_ANSWER).bytes().map_while(Result::ok);
        let bytes = bytes.skip_while(u8::is_ascii_whitespace);
        let word: Vec<u8> = bytes.take_while(|b| !b.is_ascii_whitespace()).collect();
        let word = String::from_utf8_lossy(&word).replace('\u{feff}', "");
        (!word.is_empty()).then_some(word)
    }

    fn print(&self, to_stderr: bool, text: &str) {
        self.watch.clear();
        let text = text::printable_lines(text);
        if to_stderr || !self.has_stdout {
            let _ = io::stderr().write_all(text.as_bytes());
        } else {
            let mut out = io::stdout().lock();
            let _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
        }
    }

    fn write_folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }
}
