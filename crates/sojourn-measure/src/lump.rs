//! Merges the states that the questions of a plan cannot tell apart.

use sojourn_base::Diagnostic;
use sojourn_net::Role;
use sojourn_solve::Lumping;

use crate::Options;
use crate::analysis::SolvedSpace;
use crate::options::OnProgress;
use crate::plan::Plan;
use crate::rewards::{needs_firings, values};

/// The coarsest ordinary lumping of a folded space; `None` if it merges nothing, or does not fit.
pub(crate) fn merge(
    folded: &SolvedSpace,
    plan: &Plan,
    options: &Options,
    progress: OnProgress,
) -> Result<Option<SolvedSpace>, Diagnostic> {
    let questions = plan.questions();
    if let Some(question) = questions.iter().find(|&&one| needs_firings(plan.net, one)) {
        options.explainer.tell(format_args!(
            "only symmetry is lumped, since `{}` needs the single firings",
            question.query().name()
        ));
        return Ok(None);
    }
    let context = folded.context(plan.net, plan.askers(), options, progress);
    let space = &*folded.space;
    let Ok(mut lumping) = Lumping::new(space.chain(), &context.control) else {
        options.explainer.tell(format_args!(
            "only symmetry is lumped, since more does not fit the memory"
        ));
        return Ok(None);
    };
    let (explored, mut seen) = (&context.explored, hashbrown::HashSet::new());
    for question in questions {
        let roles = question.query().roles();
        let (is_reward, quantity) = (roles.contains(&Role::Reward), question.quantity());
        if !seen.insert((is_reward, roles.is_empty(), question.subject(), quantity)) {
            continue;
        } else if is_reward {
            for side in explored.vectors(question)? {
                lumping.respect(side);
            }
        } else {
            let marked = match roles.contains(&Role::Condition) {
                true => explored.states_where(question, true)?,
                false => space.absorbing(),
            };
            lumping.respect(marked.into_iter().map(f64::from));
        }
        if roles.contains(&Role::Quantity) {
            lumping.respect(values(plan.net, space, quantity));
        }
    }
    let mut merged = SolvedSpace::on(space.lumped(lumping));
    merged.recorded_as.clone_from(&folded.recorded_as);
    // A mere copy is not worth its memory.
    Ok((merged.counts().tangible < folded.counts().tangible).then_some(merged))
}
