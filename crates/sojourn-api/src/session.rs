//! Many questions about one model, on one exploration.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sojourn_base::{Diagnostic, Progress};
use sojourn_net::{CompiledNet, MeasureId};

use crate::error::{Error, ErrorKind};
use crate::measure::Measure;
use crate::model::Model;
use crate::options::Options;
use crate::select;
use crate::summary::{ModelSummary, Timings, seconds};
use crate::work::{self, Work};

/// What messages call the text of [`Session::measure`].
const QUESTION: &str = "<question>";

/// A model with its markings and its solutions, which it keeps from one question to the next.
///
/// A session outlives an error. After a cancellation it explores again.
pub struct Session {
    model: Model,
    options: Options,
    analysis: Option<sojourn_measure::Session>,
    /// Whether a parameter has changed since the net was built.
    is_stale: bool,
    read_time: Duration,
}

/// What the answer to one question of a session is made from.
pub(crate) struct Inquiry<'a> {
    pub analysis: &'a mut sojourn_measure::Session,
    pub net: &'a CompiledNet,
    pub model: &'a Model,
    pub options: &'a Options,
    pub work: &'a Work,
    pub progress: &'a (dyn Fn(Progress) + Sync),
    pub read_time: Duration,
}

impl Inquiry<'_> {
    pub fn wanted(&self) -> Result<Vec<MeasureId>, Diagnostic> {
        select::measures(self.net.net(), &self.options.only)
    }

    pub fn summary(&self) -> ModelSummary {
        ModelSummary::new(&self.model.name, self.net)
    }

    pub fn timings(&self) -> Timings {
        Timings {
            read: seconds(self.read_time),
            ..Timings::default()
        }
    }
}

impl Model {
    /// Opens a session on a copy of the model. No work is done until the first question.
    pub fn session(&self, options: &Options) -> Session {
        Session {
            model: self.clone(),
            options: options.clone(),
            analysis: None,
            is_stale: false,
            read_time: Duration::ZERO,
        }
    }
}

impl Session {
    /// The options of the questions to come.
    pub fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// As [`Model::set`]. If only rates change, the markings are kept.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        self.is_stale = true;
        self.model.set(name, value)
    }

    /// Computes measures that the model does not have, such as `m = steady(#up)`.
    ///
    /// They are not added to the model.
    pub fn measure(&mut self, text: &str) -> Result<Vec<Measure>, Error> {
        self.ask(|inquiry| {
            let mut model = inquiry.model.clone();
            model.source.add_measures(QUESTION, text)?;
            let net = model.compile(|_| {})?;
            let is_asked = |&id: &MeasureId| {
                (net.net().measures[id].origin.as_ref()).is_some_and(|at| at.file() == QUESTION)
            };
            let asked = Vec::from_iter(net.net().measures.indices().filter(is_asked));
            let found = inquiry.analysis.measure(&net, &asked, inquiry.progress)?;
            Ok(Measure::all(found))
        })
    }

    /// How often the markings have been explored, since the start or the last cancellation.
    pub fn explorations(&self) -> u64 {
        (self.analysis.as_ref()).map_or(0, |analysis| analysis.explorations())
    }

    pub(crate) fn ask<T: Send>(
        &mut self,
        question: impl FnOnce(Inquiry) -> Result<T, Diagnostic> + Send,
    ) -> Result<T, Error> {
        let answer = work::run(&self.options, |work| {
            let analysis = match &mut self.analysis {
                Some(analysis) if !self.is_stale => analysis,
                slot => {
                    let started = Instant::now();
                    let net = Arc::new(self.model.compile(|text| work.warn(text))?);
                    self.read_time = self.model.read_time + started.elapsed();
                    self.is_stale = false;
                    match slot {
                        Some(analysis) => {
                            analysis.advance(net);
                            analysis
                        }
                        None => {
                            slot.insert(sojourn_measure::Session::new(net, work.options.clone()))
                        }
                    }
                }
            };
            let options = analysis.options_mut();
            *options = sojourn_measure::Options {
                submodels: options.submodels.clone(),
                ..work.options.clone()
            };
            question(Inquiry {
                net: &Arc::clone(analysis.net()),
                analysis,
                model: &self.model,
                options: &self.options,
                work,
                progress: &|progress| work.progress(progress),
                read_time: self.read_time,
            })
        });
        // What was being changed may be half done.
        if matches!(&answer, Err(error) if error.kind() == ErrorKind::Cancelled) {
            self.analysis = None;
        }
        answer
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("model", &self.model)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
