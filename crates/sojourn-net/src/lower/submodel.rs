//! Lowers `submodel(...)`, and the measure functions whose arguments read one.

use std::sync::Arc;

use super::Lowering;
use crate::submodel::{RangePoint, SubmodelRoutine};
use crate::term::{Reads, Site, Term, TermId, Terms};
use crate::{Callback, Diagnostic, Expr, Op, Property, Submodel, TransitionId, reward};

impl Lowering<'_> {
    pub(super) fn submodel(
        &mut self,
        submodel: &Arc<Submodel>,
        arguments: &[Expr],
    ) -> Result<TermId, Diagnostic> {
        let mut reads = Reads {
            submodels: true,
            ..Reads::default()
        };
        let mut terms = Vec::new();
        for argument in arguments {
            let term = self.lower(argument)?;
            let own = self.terms.reads(term);
            if own.firings || own.results || own.submodels {
                let message = "an argument of `submodel` may read only the marking and parameters";
                return Err(Diagnostic::new(message)
                    .at(submodel.origin.clone())
                    .help("to pass on another submodel's result, call that from the inner model"));
            }
            reads.marking |= own.marking;
            // A submodel is solved at the double that results, so no enclosure may widen that.
            terms.push(match self.terms.get(term) {
                Term::Apply(..) => self.terms.opaque(term, RangePoint::Least),
                _ => term,
            });
        }
        let known = self
            .submodels
            .iter()
            .position(|(other, _)| other == submodel);
        let index = known.unwrap_or_else(|| {
            let routine = SubmodelRoutine(Arc::clone(submodel), None, Arc::clone(&self.hierarchy));
            self.submodels
                .push((Arc::clone(submodel), Callback::new(routine)));
            self.submodels.len() - 1
        });
        Ok(self.terms.site(Site {
            callback: self.submodels[index].1.clone(),
            arguments: terms,
            reads,
            meaning: None,
        }))
    }

    /// The call for the least and for the greatest values of its submodels; the same if it has none.
    pub(super) fn extremes(&mut self, call: Property) -> Result<[TermId; 2], Diagnostic> {
        let mut ends = Vec::new();
        for point in [RangePoint::Least, RangePoint::Greatest] {
            let mut end = call;
            let reads = |terms: &Terms, term: &TermId| terms.reads(*term).submodels;
            if let Some(reward) = end.reward_mut().filter(|term| reads(&self.terms, term)) {
                *reward = self.extreme_reward(*reward, &point)?;
            }
            if let Some(condition) = end.condition_mut().filter(|term| reads(&self.terms, term)) {
                let truth = self.terms.fold(Op::And, &[*condition]);
                *condition = self.terms.envelope(truth, point.clone());
            }
            if let Property::AtCompletion { quantity, .. } = &mut end {
                *quantity = self.terms.envelope(*quantity, point);
            }
            ends.push(self.terms.intern(Term::Call(end)));
        }
        Ok([ends[0], ends[1]])
    }

    fn extreme_reward(
        &mut self,
        subject: TermId,
        point: &RangePoint,
    ) -> Result<TermId, Diagnostic> {
        let mut sum = Vec::new();
        for (transition, amount) in reward::split(&mut self.terms, subject)? {
            let wanted = transition.map_or(amount, |id| self.where_allowed(id, amount));
            let amount = self.terms.envelope(wanted, point.clone());
            sum.push(transition.map_or(amount, |id| {
                let fires = self.terms.intern(Term::Fires(id));
                self.terms.binary(Op::Mul, amount, fires)
            }));
        }
        Ok(self.terms.fold(Op::Add, &sum))
    }

    /// `term`, in a form that solves no submodel where `transition` cannot fire.
    pub(super) fn where_allowed(&mut self, transition: TransitionId, term: TermId) -> TermId {
        match self.terms.reads(term).submodels {
            true => (self.terms).only_if(self.observables[transition].allowed, term),
            false => term,
        }
    }
}
