//! What the sections of a report share: one session, and the accuracy that a picture needs.

use std::sync::Arc;

use sojourn_base::{Diagnostic, Guarantee, Outcome};
use sojourn_measure::{Session, Solution, Survey};
use sojourn_net::{CompiledNet, Expr, MeasureId, Tokens};

use crate::select;
use crate::work::Work;

/// A relative error that no eye sees in a plot.
pub const PICTURE_TOLERANCE: f64 = 1e-4;

/// A measure that the model need not have, with the name that an error gives it.
pub type Request = (String, Expr);

pub struct Reporter<'a> {
    pub session: Session,
    pub net: Arc<CompiledNet>,
    pub wanted: Vec<MeasureId>,
    pub horizon: Option<f64>,
    /// The most tokens in each place, once the markings are surveyed.
    pub bounds: Vec<Tokens>,
    pub work: &'a Work,
}

impl<'a> Reporter<'a> {
    pub fn new(
        net: CompiledNet,
        only: &[String],
        horizon: Option<f64>,
        work: &'a Work,
    ) -> Result<Self, Diagnostic> {
        let net = Arc::new(net);
        Ok(Self {
            session: Session::new(Arc::clone(&net), work.options.clone()),
            wanted: select::measures(net.net(), only)?,
            bounds: Vec::new(),
            net,
            horizon,
            work,
        })
    }

    /// This comes first, so that its state space serves all that follows.
    pub fn survey(&mut self) -> Result<Survey, Diagnostic> {
        let survey = (self.session).survey(&self.wanted, &|it| self.work.progress(it))?;
        self.bounds = survey.bounds.clone();
        Ok(survey)
    }

    /// The measures, as exact as the user asks. It comes before any picture.
    pub fn solve(&mut self) -> Result<Solution, Diagnostic> {
        let solution = (self.session).solve(&self.wanted, &|it| self.work.progress(it))?;
        self.work.note(&solution.notes);
        Ok(solution)
    }

    /// Keeps the user's limits and methods, but asks only this relative error, or a `negligible` one.
    pub fn relax(&mut self, tolerance: f64, negligible: f64) {
        let options = self.session.options_mut();
        (options.tolerance, options.certify) = (tolerance, false);
        options.abs_tolerance = self.work.options.abs_tolerance.max(negligible);
    }

    /// Solves for all `requests` together, for a picture. An error below `negligible` is small enough.
    pub fn values(
        &mut self,
        requests: impl IntoIterator<Item = Request>,
        negligible: f64,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        self.values_to(requests, PICTURE_TOLERANCE, negligible)
    }

    /// As [`values`](Self::values), to this relative error.
    pub fn values_to(
        &mut self,
        requests: impl IntoIterator<Item = Request>,
        tolerance: f64,
        negligible: f64,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        let (net, added) = self.session.extended(requests)?;
        self.relax(tolerance, negligible);
        (self.session).measure(&net, &added, &|it| self.work.progress(it))
    }
}

/// Words for a caption if the errors of `outcomes` are not under control.
pub fn caveat(outcomes: &[Outcome]) -> &'static str {
    match outcomes
        .iter()
        .any(|it| it.guarantee == Guarantee::Approximation)
    {
        true => " An approximation, with no error control.",
        false => "",
    }
}
