//! Runs a C file that was written for SPNP.

use sojourn_base::Diagnostic;
use sojourn_spnp::out::Record;

use crate::model::IDLE_RATE;
use crate::spnp_solver::SpnpSolver;
use crate::work::{self, Work};
use crate::{Error, Event, Model, Options};

impl Model {
    /// Runs a C file for SPNP to its end, and gives `emit` each block or line of the `.out` text.
    ///
    /// What the program reads and prints itself goes through its [`Console`](crate::Console).
    pub fn run_spnp(
        &self,
        options: &Options,
        mut emit: impl FnMut(&str) + Send,
    ) -> Result<(), Error> {
        work::run(options, |work| {
            self.run_program(work, &mut |record| {
                work.tell(Event::ProgressEnded);
                emit(&record.to_string());
            })
        })
    }

    pub(crate) fn run_program(
        &self,
        work: &Work,
        emit: &mut dyn FnMut(Record),
    ) -> Result<(), Diagnostic> {
        let Some(program) = &self.program else {
            return Err(Diagnostic::new("this model is not a C file for SPNP")
                .help("`sojourn solve` computes its measures"));
        };
        if self.default_rate.is_some() {
            work.warn(IDLE_RATE);
        }
        let (warn, progress) = (|text: &str| work.warn(text), |report| work.progress(report));
        let host = self.surroundings.visit(&warn);
        let mut solver = SpnpSolver::new(&work.options, &progress);
        program.run(&self.doubles(), &host, &mut solver, emit)
    }
}
