//! What the sections of a report share: one session, and the accuracy that a picture needs.

use std::collections::HashSet;
use std::sync::Arc;

use sojourn_base::{Diagnostic, Guarantee, Outcome};
use sojourn_measure::{Sensitivity, Session, Solution, Survey};
use sojourn_net::{CompiledNet, Expr, MeasureId, Op, PlaceId, Tokens};

use crate::select;
use crate::work::Work;

/// A relative error that no eye sees in a plot.
pub const PICTURE_TOLERANCE: f64 = 1e-4;

/// A measure that the model need not have, with the name that an error gives it.
pub type ExtraMeasure = (String, Expr);

/// A place, or all those that a folding does not tell apart. A question about one of them would
/// undo the folding, so a picture shows their average.
#[derive(Clone)]
pub struct PlaceGroup {
    pub name: String,
    pub members: Vec<PlaceId>,
}

impl PlaceGroup {
    /// The average over the places of a `reward` of their tokens.
    pub fn average(&self, reward: impl Fn(Expr) -> Expr) -> Expr {
        let mut each = Vec::from_iter(self.members.iter().map(|&it| reward(Expr::Tokens(it))));
        match each.len() {
            1 => each.remove(0),
            count => Expr::Apply(
                Op::Div,
                vec![Expr::Apply(Op::Add, each), (count as f64).into()],
            ),
        }
    }
}

/// Says, if there is need, what the picture of a group shows.
pub fn note_on_groups(shown: &[PlaceGroup]) -> &'static str {
    match shown.iter().any(|group| group.members.len() > 1) {
        true => {
            " Places that the folding does not tell apart share a picture, which shows their average."
        }
        false => "",
    }
}

pub struct Reporter<'a> {
    pub session: Session,
    pub net: Arc<CompiledNet>,
    pub wanted: Vec<MeasureId>,
    pub horizon: Option<f64>,
    /// The most tokens in each place, once the markings are surveyed.
    pub bounds: Option<Vec<Tokens>>,
    pub groups: Vec<PlaceGroup>,
    /// Those that the user asked for, with their measures.
    pub derivatives: Option<(Vec<Outcome>, Vec<Sensitivity>)>,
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
            bounds: None,
            groups: Vec::new(),
            derivatives: None,
            net,
            horizon,
            work,
        })
    }

    /// This comes first, so that its state space serves all that follows.
    pub fn survey(&mut self) -> Result<Survey, Diagnostic> {
        let survey = (self.session).survey(&self.wanted, &|it| self.work.progress(it))?;
        self.bounds = Some(survey.bounds.clone());
        Ok(survey)
    }

    /// The measures, as exact as the user asks. It comes before any picture.
    pub fn solve(&mut self, with_derivatives: bool) -> Result<Solution, Diagnostic> {
        let progress = &|it| self.work.progress(it);
        // If they fail, their own section says why.
        let ranked = with_derivatives.then(|| self.session.sensitivity(&self.wanted, progress));
        let solution = if let Some(Ok((solution, ranks))) = ranked {
            self.derivatives = Some((solution.measures.clone(), ranks));
            solution
        } else {
            self.session.solve(&self.wanted, progress)?
        };
        self.work.note(&solution.notes);
        Ok(solution)
    }

    /// Takes the groups of places from the space that is kept now.
    pub fn group_places(&mut self) {
        let (places, mut is_grouped) = (&self.net.net().places, HashSet::new());
        for place in places.indices() {
            if !is_grouped.contains(&place) {
                let members = self.session.alike(place);
                is_grouped.extend(members.iter().copied());
                let name = match members.len() {
                    1 => places[place].name.clone(),
                    all => format!("{} and {} alike", places[place].name, all - 1),
                };
                self.groups.push(PlaceGroup { name, members });
            }
        }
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
        requests: impl IntoIterator<Item = ExtraMeasure>,
        negligible: f64,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        self.values_to(requests, PICTURE_TOLERANCE, negligible)
    }

    /// As [`values`](Self::values), to this relative error.
    pub fn values_to(
        &mut self,
        requests: impl IntoIterator<Item = ExtraMeasure>,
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
    let is_loose = |it: &Outcome| it.guarantee == Guarantee::Approximation;
    match outcomes.iter().any(is_loose) {
        true => " An approximation, with no error control.",
        false => "",
    }
}
