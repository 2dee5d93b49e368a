//! Which solve answers which property.

use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Property, Question, TermId};

use super::{
    Context, Solver, coincidence, completion, derivative, impulses, long_run, moments, passage,
    reward_distribution, timed, trajectory,
};
use crate::process::Process;
use crate::rewards::needs_firings;

/// The states in which a chain is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StopSet {
    Absorbing,
    /// Those where the condition has this truth value.
    Where(TermId, bool),
}

/// The solve that answers a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Problem {
    LongRun,
    Lifetime,
    Timed,
    Passage(StopSet),
    TimedPassage(StopSet),
    /// The distribution of this reward.
    RewardDistribution(TermId),
    /// The moments of this reward.
    Moments(TermId),
    /// The distribution of this reward with `fires`, and whether the time is finite.
    Impulses(TermId, bool),
    /// A job that this reward works on.
    Completion(TermId),
    /// The distribution of all that this rate reward ever earns.
    LifetimeDistribution(TermId),
    Coincidence(Question),
    /// The derivatives of this call.
    Derivative(Question),
}

impl Problem {
    /// The table of which solve answers which property on which process. `None` is a refusal.
    pub fn of(net: &CompiledNet, question: Question) -> Option<Self> {
        use Property::*;
        let is_endless = net.time(question).is_infinite();
        let passage = |target| match is_endless {
            true => Self::Passage(target),
            false => Self::TimedPassage(target),
        };
        Some(match (Process::of(net), question.property()) {
            (Process::Regenerative, Steady { .. }) => Self::LongRun,
            (Process::Regenerative, _) => return None,
            (Process::Markov, property) => match property {
                Steady { .. } => Self::LongRun,
                Accumulated { .. } if is_endless => Self::Lifetime,
                At { .. } | Accumulated { .. } | Average { .. } => Self::Timed,
                Mtta => passage(StopSet::Absorbing),
                TimeTo { condition } | Reach { condition, .. } => {
                    passage(StopSet::Where(condition, true))
                }
                Reliability { condition, .. } => passage(StopSet::Where(condition, false)),
                RewardCdf { reward, .. } | RewardTail { reward, .. } => {
                    if impulses::applies(net, question) {
                        Self::Impulses(reward, !is_endless)
                    } else if is_endless && !needs_firings(net, question) {
                        Self::LifetimeDistribution(reward)
                    } else {
                        Self::RewardDistribution(reward)
                    }
                }
                RewardMoment { reward, .. } => Self::Moments(reward),
                CompletionCdf { reward, .. } if impulses::applies(net, question) => {
                    Self::Impulses(reward, !is_endless)
                }
                CompletionTime { reward, .. }
                | CompletionCdf { reward, .. }
                | AtCompletion { reward, .. } => Self::Completion(reward),
                NearCoincidence { .. } => Self::Coincidence(question),
                Derivative { .. } => Self::Derivative(net.differentiated(question)),
            },
        })
    }

    pub(super) fn start(
        self,
        questions: &[Question],
        context: &Context,
    ) -> Result<Box<dyn Solver>, Diagnostic> {
        let stop = |target| match target {
            StopSet::Where(_, wanted) => context.explored.states_where(questions[0], wanted),
            StopSet::Absorbing => Ok(context.explored.space.absorbing()),
        };
        Ok(match self {
            Self::RewardDistribution(_) => reward_distribution::start(questions, context)?,
            Self::Impulses(..) => impulses::start(questions, context)?,
            Self::Completion(_) => completion::start(questions, context)?,
            Self::LifetimeDistribution(_) => completion::start_lifetime(questions, context)?,
            Self::Coincidence(question) => coincidence::start(question, context)?,
            Self::Moments(_) => Box::new(moments::RewardMoments::new(questions, context)?),
            Self::Derivative(call) => derivative::start(call, questions, context)?,
            Self::LongRun => Box::new(long_run::LongRunSolver),
            Self::Lifetime => Box::new(long_run::TotalRewardSolver::new(questions, context)?),
            Self::Timed
                if let Some(trajectory) = trajectory::TrajectorySolver::new(questions, context) =>
            {
                Box::new(trajectory)
            }
            Self::Timed => Box::new(timed::TransientSolver::rewards(questions, context)?),
            Self::Passage(target) => Box::new(passage::Passage::new(stop(target)?, context)?),
            Self::TimedPassage(target) => Box::new(timed::TransientSolver::passage(
                &stop(target)?,
                questions,
                context,
            )?),
        })
    }
}
