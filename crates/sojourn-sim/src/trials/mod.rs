//! What one run says about each kind of question.

mod completion;
mod passage;
mod reward;

use sojourn_net::{Diagnostic, Query, Role};

use crate::experiment::Trial;
use crate::future::Atlas;
use crate::run::Subject;
pub(crate) use reward::depends_on_delay;

/// Whether the question is about the reward at or up to a finite time. One run can serve many of those.
pub(crate) fn is_timed(subject: &Subject) -> bool {
    let roles = subject.question.query().roles();
    roles.contains(&Role::Reward)
        && !roles.contains(&Role::Work)
        && subject.net.time(subject.question).is_finite()
}

/// For subjects that are all [timed](is_timed), or for one other.
pub(crate) fn trial<'a>(
    subjects: &[Subject<'a>],
    atlas: &'a Atlas<'a>,
) -> Result<Trial<'a>, Diagnostic> {
    let subject = subjects[0];
    Ok(match subject.question.query() {
        _ if is_timed(&subject) => reward::timed(subjects)?,
        Query::Accumulated | Query::RewardCdf | Query::RewardTail | Query::RewardMoment => {
            reward::lifetime(subject, atlas)
        }
        Query::Reach | Query::Reliability | Query::TimeTo => passage::to_condition(subject, atlas),
        Query::Mtta => passage::to_absorption(subject, atlas),
        Query::NearCoincidence => passage::to_coincidence(subject, atlas),
        Query::CompletionTime | Query::CompletionCdf | Query::AtCompletion => {
            completion::job(subject, atlas)?
        }
        _ => {
            return Err(subject
                .refusal("cannot be simulated")
                .help("leave it out with --only; `sojourn solve` gives derivatives"));
        }
    })
}
