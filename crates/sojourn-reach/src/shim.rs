// SHIM
use sojourn_base::{Diagnostic, Progress};
use sojourn_net::{CompiledNet, Impulse, Question, Start, Symmetry, TermId};

use crate::*;
type P<'a> = &'a (dyn Fn(Progress) + Sync);
pub struct Partial<'a>(BestFirstSearch<'a>);
impl<'a> std::ops::Deref for Partial<'a> {
    type Target = BestFirstSearch<'a>;
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
impl std::ops::DerefMut for Partial<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
impl<'a> Partial<'a> {
    pub fn new(
        net: &'a CompiledNet,
        impulses: &[Impulse],
        goal: Option<(TermId, bool)>,
        horizon: f64,
        limits: &Limits,
    ) -> Result<Self, Diagnostic> {
        Exploration {
            impulses: impulses.to_vec(),
            ..Exploration::new(net, *limits)
        }
        .best_first(goal, horizon)
        .map(Self)
    }
}
pub fn survey(net: &CompiledNet, limits: &Limits, progress: P) -> Result<Survey, Diagnostic> {
    Ok(Exploration::new(net, *limits).surveyed(progress)?.1)
}
pub fn folded_survey(
    net: &CompiledNet,
    questions: &[Question],
    limits: &Limits,
    progress: P,
) -> Result<Survey, Diagnostic> {
    Ok(Exploration {
        symmetry: net.symmetry_of(questions, Start::Any),
        ..Exploration::new(net, *limits)
    }
    .surveyed(progress)?
    .1)
}
impl StateSpace {
    pub fn explore(
        net: &CompiledNet,
        impulses: &[Impulse],
        limits: &Limits,
        progress: P,
    ) -> Result<Self, Diagnostic> {
        Self::folded(net, Vec::new(), impulses, limits, progress)
    }
    pub fn folded(
        net: &CompiledNet,
        symmetry: Vec<sojourn_net::Interchangeable>,
        impulses: &[Impulse],
        limits: &Limits,
        progress: P,
    ) -> Result<Self, Diagnostic> {
        let symmetry = Symmetry::from_classes(net, symmetry);
        Exploration {
            symmetry,
            impulses: impulses.to_vec(),
            ..Exploration::new(net, *limits)
        }
        .complete(progress)
    }
}
