//! The net of each point of a sweep.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use serde_json::Value;
use sojourn_net::Net;

use super::points::Points;
use super::worker::{self, Message, Outcome, Report};
use crate::cli::output;
use crate::{Error, Model};

/// After this many new starts of an inspection, the fault is taken to be in the call.
const MOST_RESTARTS: usize = 20;

/// Builds the net of the point with this index.
pub(super) type NetAt<'a> = &'a dyn Fn(usize) -> Result<Net, Error>;

/// The points whose nets did not fit the memory, each with the reason.
pub(super) type TooLarge = HashMap<usize, Error>;

pub(super) struct Nets<'a> {
    pub model: &'a Model,
    pub points: &'a Points,
    shown: Mutex<HashSet<String>>,
}

impl<'a> Nets<'a> {
    pub fn new(model: &'a Model, points: &'a Points) -> Self {
        Self {
            model,
            points,
            shown: Mutex::default(),
        }
    }

    pub fn at(&self, index: usize, report: Report) -> Result<Net, Error> {
        let mut model = self.model.clone();
        for (name, value) in self.points.names().iter().zip(self.points.get(index)) {
            model.set(name, value)?;
        }
        // If the sweep has gone, the next row finds that out.
        model
            .with_measures(|warning| _ = report(Message::Remark(format!("warning: {warning}"))))
            .map_err(Error)
    }

    /// Shows a remark, unless an earlier point made the same. `make_way` clears the terminal's line.
    pub fn remark(&self, text: &str, make_way: impl FnOnce()) {
        let mut shown = self.shown.lock().unwrap_or_else(PoisonError::into_inner);
        if shown.insert(text.to_owned()) {
            make_way();
            output::tell(text);
        }
    }

    /// Lets `look` at the nets, in a worker. If one of them exhausts the memory, it starts again,
    /// and then gets an error in place of that net.
    pub fn inspect(
        &self,
        look: impl Fn(NetAt) -> Result<Value, Error>,
    ) -> Result<(Value, TooLarge), Error> {
        let (mut too_large, mut restarts) = (TooLarge::new(), 0);
        loop {
            let known = too_large.clone();
            let work = |report: Report| look(&|index| self.unless_too_large(index, &known, report));
            let mut latest = None;
            let hear = |message| {
                match message {
                    Message::Building(index) => latest = Some(index),
                    Message::TooLarge(index, why) => _ = too_large.insert(index, Error::limit(why)),
                    Message::Remark(text) => self.remark(&text, || {}),
                    Message::Row(..) | Message::Progress(_) => {}
                }
                Ok(())
            };
            // A program's answers to `input()` must stay in this process, for all later workers.
            let outcome = match self.model.is_program() {
                true => worker::run_here(work, hear)?,
                false => worker::run(work, hear)?,
            };
            match (outcome, latest) {
                (Outcome::Returned(value), _) => return Ok((value, too_large)),
                (Outcome::Exhausted(error), Some(index)) if restarts < MOST_RESTARTS => {
                    restarts += 1;
                    too_large.insert(index, error);
                }
                (Outcome::Exhausted(error), _) => return Err(error),
            }
        }
    }

    /// Once a net is `known` to be too large, more are likely. Each is then tried in a worker of
    /// its own first, which is cheaper than starting again.
    fn unless_too_large(
        &self,
        index: usize,
        known: &TooLarge,
        report: Report,
    ) -> Result<Net, Error> {
        if let Some(error) = known.get(&index) {
            return Err(error.clone());
        }
        let trial = |report: Report| self.at(index, report).map(|_| Value::Null);
        if !known.is_empty()
            && let Ok(Outcome::Exhausted(error)) = worker::run(trial, |_| Ok(()))
        {
            report(Message::TooLarge(index, error.to_string()))?;
            return Err(error);
        }
        report(Message::Building(index))?;
        self.at(index, report)
    }
}
