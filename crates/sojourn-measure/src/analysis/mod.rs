//! Groups questions by the solve that answers them, and refines each solve until it is enough.

mod coincidence;
mod complement;
mod completion;
mod derivative;
mod firings;
mod impulses;
mod long_run;
mod moment;
mod moments;
mod passage;
mod reward_distribution;
mod timed;

use std::sync::Arc;

use sojourn_net::{CompiledNet, Query, Question, TermId};
use sojourn_reach::FiringGraph;
use sojourn_solve::{Accuracy, Classes, Control, Expectation, Shortfall, SolveError, Weights};

pub(crate) use self::complement::{Complement, Complements};
use crate::rewards::Explored;
use crate::study::Solved;
use crate::{Diagnostic, Guarantee, Options, remedies};

/// No iteration is asked for a smaller relative error than this, unless the tolerance is smaller.
const FINEST: f64 = 1e-13;

/// Enough for a reward that is not concentrated on rare states.
const FIRST_FLOOR: f64 = 0.03;

/// The answer to one question.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub expectation: Expectation,
    pub methods: Vec<&'static str>,
    pub shortfall: Option<Shortfall>,
}

impl Answer {
    /// An answer that follows from the graph of the chain alone.
    fn exact(value: f64) -> Self {
        Self {
            expectation: Expectation::exact(value),
            methods: Vec::new(),
            shortfall: None,
        }
    }

    fn weighed(expectation: Expectation, weights: &Weights) -> Self {
        Self {
            expectation,
            methods: weights.methods.clone(),
            shortfall: weights.shortfall,
        }
    }
}

/// What every solve works on.
pub(crate) struct Context<'a> {
    pub explored: Explored<'a>,
    pub options: &'a Options,
    pub control: Control<'a>,
    pub solved: &'a Solved,
    /// Whether more questions about the same time are likely to follow.
    pub piecemeal: bool,
}

impl Context<'_> {
    fn graph(&self) -> Result<&FiringGraph, Diagnostic> {
        if let Some(graph) = self.solved.graph.get() {
            return Ok(graph);
        }
        let graph = FiringGraph::of(self.explored.space, self.explored.net, &self.options.limits)?;
        Ok(self.solved.graph.get_or_init(|| graph))
    }

    pub fn classes(&self) -> Result<Arc<Classes>, SolveError> {
        if let Some(classes) = self.solved.classes.get() {
            return Ok(Arc::clone(classes));
        }
        let classes = Arc::new(Classes::of(self.explored.space.chain(), &self.control)?);
        Ok(Arc::clone(self.solved.classes.get_or_init(|| classes)))
    }
}

/// How well a solve is to be done.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Demand {
    accuracy: Accuracy,
    /// An error below this is small enough for every question.
    absolute: f64,
}

/// A solve that can be taken further.
trait Solver {
    /// The answers to `questions`, which are the same in every call.
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic>;
}

/// The states in which a chain is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Absorbing,
    /// Those where the condition has this truth value.
    Where(TermId, bool),
}

/// The solve that answers a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    LongRun,
    Lifetime,
    Timed,
    Passage(Target),
    TimedPassage(Target),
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

impl Kind {
    pub fn of(net: &CompiledNet, question: Question) -> Self {
        let finite = net.time(question).is_finite();
        let target = Target::Where(question.subject(), question.query() != Query::Reliability);
        match question.query() {
            Query::Steady => Self::LongRun,
            Query::RewardCdf | Query::RewardTail if impulses::applies(net, question) => {
                Self::Impulses(question.subject(), finite)
            }
            Query::Accumulated if !finite => Self::Lifetime,
            Query::At | Query::Accumulated | Query::Average => Self::Timed,
            Query::Mtta => Self::Passage(Target::Absorbing),
            Query::Reach | Query::Reliability if finite => Self::TimedPassage(target),
            Query::TimeTo | Query::Reach | Query::Reliability => Self::Passage(target),
            Query::RewardCdf | Query::RewardTail
                if !finite && net.reward(question).is_some_and(|r| r.firings.is_empty()) =>
            {
                Self::LifetimeDistribution(question.subject())
            }
            Query::RewardCdf | Query::RewardTail => Self::RewardDistribution(question.subject()),
            Query::RewardMoment => Self::Moments(question.subject()),
            Query::CompletionTime | Query::CompletionCdf | Query::AtCompletion => {
                Self::Completion(question.subject())
            }
            Query::NearCoincidence => Self::Coincidence(question),
            Query::Derivative => Self::Derivative(net.differentiated(question)),
            Query::Work(_) => unreachable!("the compiler makes no question of these"),
        }
    }

    fn start(
        self,
        questions: &[Question],
        context: &Context,
    ) -> Result<Box<dyn Solver>, Diagnostic> {
        let stop = |target| match target {
            Target::Where(_, wanted) => context.explored.states_where(questions[0], wanted),
            Target::Absorbing => Ok(context.explored.space.absorbing()),
        };
        Ok(match self {
            Self::RewardDistribution(_) => reward_distribution::start(questions, context)?,
            Self::Impulses(..) => impulses::start(questions, context)?,
            Self::Completion(_) => completion::start(questions, context)?,
            Self::LifetimeDistribution(_) => completion::start_lifetime(questions, context)?,
            Self::Coincidence(question) => coincidence::start(question, context)?,
            Self::Moments(_) => Box::new(moments::Moments::new(questions, context)?),
            Self::Derivative(call) => derivative::start(call, questions, context)?,
            Self::LongRun => Box::new(long_run::Limit),
            Self::Lifetime => Box::new(long_run::Lifetime::new(questions, context)?),
            Self::Timed if let Some(moment) = moment::Moment::new(questions, context) => {
                Box::new(moment)
            }
            Self::Timed => Box::new(timed::Timed::rewards(questions, context)?),
            Self::Passage(target) => Box::new(passage::Passage::new(stop(target)?, context)?),
            Self::TimedPassage(target) => {
                Box::new(timed::Timed::passage(&stop(target)?, questions, context)?)
            }
        })
    }
}

/// One solve with its questions.
pub(crate) struct Analysis {
    kind: Kind,
    pub questions: Vec<Question>,
    /// Empty until the first solve.
    pub answers: Vec<Answer>,
    /// The largest error of each answer that the arithmetic over it has been seen to allow.
    caps: Vec<f64>,
    solver: Option<Box<dyn Solver>>,
    met: Option<Demand>,
    /// The times that a lower floor has left the slack as it was.
    futile: u32,
}

impl Analysis {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            questions: Vec::new(),
            answers: Vec::new(),
            caps: Vec::new(),
            solver: None,
            met: None,
            futile: 0,
        }
    }

    /// Adds a question, and returns its index.
    pub fn ask(&mut self, question: Question) -> usize {
        self.questions.push(question);
        self.caps.push(f64::INFINITY);
        self.questions.len() - 1
    }

    /// Asks that the error of one answer fall by `factor`.
    pub fn tighten(&mut self, index: usize, factor: f64) {
        self.caps[index] = self.caps[index].min(self.answers[index].expectation.error * factor);
    }

    /// Frees the solver's vectors.
    pub fn release(&mut self) {
        self.solver = None;
    }

    /// Solves until every answer is good enough or cannot be bettered; tells whether it did any work.
    pub fn refine(&mut self, context: &Context) -> Result<bool, Diagnostic> {
        (self.refine_all(context)).map_err(|error| remedies::for_flags(error, context.options))
    }

    fn refine_all(&mut self, context: &Context) -> Result<bool, Diagnostic> {
        let mut worked = false;
        while let Some(demand) = self.next_demand(context.options) {
            let solver = match &mut self.solver {
                Some(solver) => solver,
                none => none.insert(self.kind.start(&self.questions, context)?),
            };
            let before = std::mem::replace(
                &mut self.answers,
                solver.answer(&self.questions, demand, context)?,
            );
            let halved = |(now, before): (&Answer, &Answer)| {
                now.expectation.slack < 0.5 * before.expectation.slack
            };
            let lowered = self
                .met
                .is_some_and(|met| demand.accuracy.floor < met.accuracy.floor);
            self.futile += u32::from(lowered && !self.answers.iter().zip(&before).any(halved));
            (self.met, worked) = (Some(demand), true);
            let space = context.explored.space;
            for (Answer { expectation, .. }, &question) in
                self.answers.iter_mut().zip(&self.questions)
            {
                if expectation.error > 0.0 {
                    // An impulse is as uncertain as a rate.
                    let of_impulses = match expectation.guarantee {
                        Guarantee::Bound => space.chain().generator.rate_error(),
                        _ => 0.0,
                    };
                    expectation.error += (space.rounding()
                        + of_impulses
                        + space.doubt(context.explored.net.time(question)))
                        * expectation.magnitude;
                }
            }
        }
        // A model may ask about many conditions, and each has its own copy of the chain.
        if matches!(self.kind, Kind::Passage(_) | Kind::TimedPassage(_)) {
            self.release();
        }
        Ok(worked)
    }

    /// What to ask next; `None` if there is nothing more to ask.
    fn next_demand(&self, options: &Options) -> Option<Demand> {
        let Some(met) = self.met else {
            let accuracy = Accuracy {
                relative: 0.6 * options.tolerance.min(1e-3),
                floor: FIRST_FLOOR,
            };
            return Some(Demand {
                accuracy,
                absolute: (0.25 * options.abs_tolerance).max(1e-260),
            });
        };
        let mut next = met;
        for (answer, &cap) in self.answers.iter().zip(&self.caps) {
            let Expectation {
                value,
                magnitude,
                error,
                slack,
                ..
            } = answer.expectation;
            let allowed = cap.min(0.95 * options.allowed_error(value));
            if error <= allowed {
                continue;
            } else if answer
                .shortfall
                .is_some_and(|shortfall| shortfall != Shortfall::Rounding)
            {
                return None;
            }
            let Accuracy { relative, floor } = &mut next.accuracy;
            if error - slack > 0.7 * allowed && answer.shortfall.is_none() {
                let needed = (0.5 * allowed / magnitude).min(0.5 * met.accuracy.relative);
                *relative = relative.min(needed.max(FINEST));
                next.absolute = next.absolute.min((0.25 * allowed).max(1e-260));
            }
            if self.futile < 8 && slack > 0.25 * allowed && slack > 0.1 * (error - slack) {
                let lower =
                    met.accuracy.floor * (0.1 * allowed.max(error - slack) / slack).min(0.3);
                // What an elimination has lost to underflow comes back only with no floor at all.
                let is_lost = slack > value.abs() && slack < 1e-100;
                *floor = floor.min(if lower > 1e-250 && !is_lost {
                    lower
                } else {
                    0.0
                });
            }
        }
        (next != met).then_some(next)
    }
}
