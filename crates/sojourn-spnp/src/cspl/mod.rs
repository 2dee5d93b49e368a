//! SPNP's side of a model: the calls that build a net, solve it and print.

mod analysis;
mod analyst;
mod assemble;
mod draft;
mod evaluate;
mod export;
mod faults;
mod interpreted;
mod parameters;
mod run;
mod settings;
mod translate;

use std::path::Path;
use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_net::Net;

use self::analyst::Analyst;
use self::run::Run;
use crate::c::code::Unit;
use crate::host::{Host, Solver};
use crate::machine::Stop;
use crate::out::Record;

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
        let mut run = Run::new(&self.0, settings, host, None);
        let net = run.start().and_then(|mut memory| run.assemble(&mut memory));
        net.map_err(|stop| self.error(stop))
    }

    /// Runs the whole model, and hands what it prints to `emit`.
    pub fn run(
        &self,
        settings: &[(String, f64)],
        host: &dyn Host,
        solver: &mut dyn Solver,
        emit: &mut dyn FnMut(Record),
    ) -> Result<(), Diagnostic> {
        let mut run = Run::new(&self.0, settings, host, Some(Analyst::new(solver, emit)));
        let ran = run
            .start()
            .and_then(|mut memory| run.perform("ac_final", &mut memory));
        run.pass_on_lines(true);
        match ran {
            Ok(()) | Err(Stop::Exit(0)) => Ok(()),
            Err(stop) => Err(self.error(stop)),
        }
    }

    fn error(&self, stop: Stop) -> Diagnostic {
        match stop {
            Stop::Analysis(error) => error,
            other => self.0.sources.error(other.fault()),
        }
    }
}
