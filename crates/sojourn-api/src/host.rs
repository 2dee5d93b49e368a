//! What a CSPL model may reach outside itself.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use sojourn_spnp::Host;

use crate::work::lock;

/// The input, the output and the files of a C program for SPNP. Give one to
/// [`Model::set_console`](crate::Model::set_console).
pub trait Console: Send + Sync {
    /// The next word of input, if there is one. A model asks each question once, however often it
    /// is solved.
    fn input(&self, prompt: &str) -> Option<String>;

    /// Takes what the program prints to its standard output, or to its standard error.
    fn print(&self, to_stderr: bool, text: &str);

    /// The folder under which the program may write files; by default none.
    fn write_folder(&self) -> Option<&Path> {
        None
    }
}

/// A prompt, and how often the run had asked it before.
type Question = (String, usize);

/// By default nothing: no input, no output and no files. Clones share the answers to `input()`,
/// so a model that is built many times, from any threads, asks each question once.
#[derive(Clone, Default)]
pub(crate) struct Surroundings {
    outside: Option<Arc<dyn Console>>,
    answers: Arc<Mutex<HashMap<Question, Option<String>>>>,
}

impl Surroundings {
    pub(crate) fn new(outside: Arc<dyn Console>) -> Self {
        Self {
            outside: Some(outside),
            answers: Arc::default(),
        }
    }

    /// The host for one run of a program.
    pub(crate) fn visit<'a>(&'a self, warn: &'a (dyn Fn(&str) + Sync)) -> impl Host + 'a {
        Visit {
            surroundings: self,
            warn,
            asked: Mutex::default(),
        }
    }
}

struct Visit<'a> {
    surroundings: &'a Surroundings,
    warn: &'a (dyn Fn(&str) + Sync),
    asked: Mutex<HashMap<String, usize>>,
}

impl Host for Visit<'_> {
    fn input(&self, prompt: &str) -> Option<String> {
        let Surroundings { outside, answers } = self.surroundings;
        let mut asked = lock(&self.asked);
        let times = asked.entry(prompt.to_owned()).or_default();
        let question = (prompt.to_owned(), *times);
        *times += 1;
        let mut answers = lock(answers);
        let answer = answers.entry(question);
        (answer.or_insert_with(|| outside.as_ref()?.input(prompt))).clone()
    }

    fn print(&self, to_stderr: bool, text: &str) {
        if let Some(outside) = &self.surroundings.outside {
            outside.print(to_stderr, text);
        }
    }

    fn warn(&self, message: &str) {
        (self.warn)(message);
    }

    fn write_folder(&self) -> Option<&Path> {
        self.surroundings.outside.as_ref()?.write_folder()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    struct Counter(AtomicU32);

    impl Console for Counter {
        fn input(&self, _: &str) -> Option<String> {
            Some(self.0.fetch_add(1, Ordering::Relaxed).to_string())
        }
        fn print(&self, _: bool, _: &str) {}
    }

    #[test]
    fn every_run_gets_the_answers_of_the_first() {
        let surroundings = Surroundings::new(Arc::new(Counter(AtomicU32::new(0))));
        let run = |surroundings: Surroundings| {
            let host = surroundings.visit(&|_| {});
            ["n", "n", "rate"].map(|prompt| host.input(prompt).unwrap())
        };
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(run(surroundings.clone()), ["0", "1", "2"]));
            }
        });
    }
}
