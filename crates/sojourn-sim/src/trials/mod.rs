//! What one run says about each kind of question.

mod completion;
mod passage;
mod reward;

use sojourn_net::{Diagnostic, Query, Role};

use crate::experiment::Trial;
use crate::graph::InitialGraph;
use crate::run::ObservedTerm;
pub(crate) use reward::depends_on_delay;

/// Whether the question is about the reward at or up to a finite time. One run can serve many of those.
pub(crate) fn is_timed(subject: &ObservedTerm) -> bool {
    let roles = subject.query().roles();
    roles.contains(&Role::Reward) && !roles.contains(&Role::Work) && subject.time().is_finite()
}

/// For subjects that are all [timed](is_timed), or for one other.
pub(crate) fn trial<'a>(
    subjects: &[ObservedTerm<'a>],
    initial_graph: &'a InitialGraph<'a>,
) -> Result<Trial<'a>, Diagnostic> {
    let subject = subjects[0];
    Ok(match subject.query() {
        _ if is_timed(&subject) => reward::timed(subjects)?,
        Query::Accumulated | Query::RewardCdf | Query::RewardTail | Query::RewardMoment => {
            reward::lifetime(subject, initial_graph)
        }
        Query::Reach | Query::Reliability | Query::TimeTo => {
            passage::to_condition(subject, initial_graph)
        }
        Query::Mtta => passage::to_absorption(subject, initial_graph),
        Query::NearCoincidence => passage::to_coincidence(subject, initial_graph),
        Query::CompletionTime | Query::CompletionCdf | Query::AtCompletion => {
            completion::job(subject, initial_graph)?
        }
        _ => {
            let help = "leave it out with --only; `sojourn solve` gives derivatives";
            return Err(subject.refusal("cannot be simulated").help(help));
        }
    })
}
