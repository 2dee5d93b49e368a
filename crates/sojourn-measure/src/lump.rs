//! Solves on the lumped chain: symmetries are folded while exploring, and the rest is merged after.

use sojourn_net::{CompiledNet, MeasureId, Query, Question, Role};
use sojourn_reach::{StateCounts, StateSpace, Survey};
use sojourn_solve::{Lumping, Progress};

use crate::plan::Plan;
use crate::study::{Solved, Study};
use crate::{Diagnostic, Options, timing};

/// Reports on the folded chain, and counts the states of its lumping for the `wanted` measures.
pub fn lumped_survey(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Survey, Diagnostic> {
    let plan = Plan::new(timing::clocked(net, options)?, wanted);
    let (_, counts) = lumped(&plan, options, progress)?;
    let questions = Plan::new(net, wanted).questions();
    let mut survey = sojourn_reach::folded_survey(net, &questions, &options.limits, progress)?;
    survey.states.lumped = counts.lumped;
    Ok(survey)
}

/// The lumped chain, and the size of the folded one.
pub(crate) fn lumped(
    plan: &Plan,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<(Study, StateCounts), Diagnostic> {
    let (net, questions) = (
        timing::markovian(plan.net, "--lump", options)?,
        plan.questions(),
    );
    let symmetry = net.symmetry(&questions);
    for class in &symmetry {
        let [first, last] = [0, class.instances.len() - 1]
            .map(|index| &net.net().places[class.instances[index][0]].name);
        (options.explain)(format_args!(
            "{} instances are interchangeable, from that of `{first}` to that of `{last}`",
            class.instances.len()
        ));
    }
    let space = StateSpace::folded(net, symmetry, &plan.impulses(), &options.limits, progress)?;
    let mut study = Study {
        space,
        solved: Solved::default(),
    };
    let folded = study.counts();
    match questions
        .iter()
        .find(|&&question| needs_firings(net, question))
    {
        Some(question) => (options.explain)(format_args!(
            "only symmetry is lumped, since `{}` needs the single firings",
            question.query().name()
        )),
        None => study.space = merge(&study, plan, &questions, options, progress)?,
    }
    let lumped = Some(study.counts().tangible);
    Ok((study, StateCounts { lumped, ..folded }))
}

/// Whether the answer depends on more than the chain and a value for each of its states.
pub(crate) fn needs_firings(net: &CompiledNet, question: Question) -> bool {
    match question.query() {
        Query::Steady | Query::At | Query::Accumulated | Query::Average => false,
        Query::Derivative | Query::NearCoincidence => true,
        _ => net
            .reward(question)
            .is_some_and(|reward| !reward.firings.is_empty()),
    }
}

fn merge(
    study: &Study,
    plan: &Plan,
    questions: &[Question],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<StateSpace, Diagnostic> {
    let (context, space) = (study.context(plan, false, options, progress), &study.space);
    let mut lumping = Lumping::new(space.chain(), &context.control)?;
    let mut seen = hashbrown::HashSet::new();
    for &question in questions {
        let roles = question.query().roles();
        if !seen.insert((
            roles.contains(&Role::Reward),
            roles.is_empty(),
            question.subject(),
            question.quantity(),
        )) {
            continue;
        } else if roles.contains(&Role::Reward) {
            context
                .explored
                .vectors(question)?
                .into_iter()
                .for_each(|side| lumping.respect(side));
        } else if roles.contains(&Role::Condition) {
            lumping.respect(
                context
                    .explored
                    .states_where(question, true)?
                    .into_iter()
                    .map(f64::from),
            );
        } else {
            lumping.respect(space.absorbing().into_iter().map(f64::from));
        }
        if roles.contains(&Role::Quantity) {
            let values = space.evaluate(plan.net, &[question.quantity()], |_, _, values| {
                values.to_vec()
            });
            lumping.respect(values.into_iter().flatten().flatten());
        }
    }
    Ok(space.lumped(lumping))
}
