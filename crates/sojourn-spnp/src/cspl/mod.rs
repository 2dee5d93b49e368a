//! SPNP's side of a model: the calls that build a net, solve it and print.

mod analysis;
mod assemble;
mod draft;
mod evaluate;
mod export;
mod interpreted;
mod parameters;
mod session;
mod settings;
mod translate;

use std::path::Path;
use std::sync::Arc;

use sojourn_measure::{Diagnostic, Options, Progress};
use sojourn_net::Net;

use self::analysis::Analyst;
use self::session::Session;
use crate::c::code::Unit;
use crate::machine::Stop;
use crate::out::Record;

/// All that a model can reach outside itself.
pub trait Host: Sync {
    /// The next word of input, if there is one.
    fn input(&self, prompt: &str) -> Option<String>;
    /// Takes what the model prints to its standard output or error.
    fn print(&self, to_stderr: bool, text: &str);
    /// Takes a doubt about the model.
    fn warn(&self, message: &str);
    /// The folder under which the model may write files, if any.
    fn write_folder(&self) -> Option<&Path>;
}

/// A compiled model. Clones share the code.
#[derive(Clone, Debug)]
pub struct Program(Arc<Unit>);

impl Program {
    /// Compiles `text`, which messages call `name`. Local `#include`s are looked for in `folder`.
    pub fn parse(name: &str, text: &str, folder: Option<&Path>) -> Result<Self, Diagnostic> {
        let unit = crate::c::compile(name, text, folder)?;
        if unit.defined("net").is_none() {
            return Err(
                Diagnostic::new(format!("{name} is C, but defines no function `net()`"))
                    .help("SPNP's models build their net there"),
            );
        }
        Ok(Self(Arc::new(unit)))
    }

    /// The text of the model and of everything that it includes.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.0.sources.texts()
    }

    /// The net that `options()`, `net()` and `ac_init()` build, with `settings` pinned.
    pub fn instantiate(
        &self,
        settings: &[(String, f64)],
        host: &dyn Host,
    ) -> Result<Net, Diagnostic> {
        let mut session = Session::new(&self.0, settings, host, None);
        let net = session
            .start()
            .and_then(|mut memory| session.assemble(&mut memory));
        net.map_err(|stop| self.error(stop))
    }

    /// Runs the whole model on the current thread pool, and hands what it prints to `emit`.
    pub fn run(
        &self,
        settings: &[(String, f64)],
        host: &dyn Host,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
        emit: &mut dyn FnMut(Record),
    ) -> Result<(), Diagnostic> {
        let mut session = Session::new(
            &self.0,
            settings,
            host,
            Some(Analyst::new(options, progress, emit)),
        );
        let ran = session
            .start()
            .and_then(|mut memory| session.perform("ac_final", &mut memory));
        session.pass_on_lines(true);
        match ran {
            Ok(()) | Err(Stop::Exit(0)) => Ok(()),
            Err(stop) => Err(self.error(stop)),
        }
    }

    fn error(&self, stop: Stop) -> Diagnostic {
        match stop {
            Stop::Analysis(error) => error,
            other => self.0.sources.error(session::fault_of(other)),
        }
    }
}
