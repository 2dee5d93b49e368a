//! The explored part of a chain, and the bounds that it gives for the questions of one solve.
//!
//! One state stands for all unexplored markings. Until it is entered, the truncation and the net move
//! alike. So an answer up to a time is off by at most its range times the probability of that state.
//!
//! For the long run, the state leads home after a proven bound on the mean time that the net takes
//! to get there. It then has at least the share of time that the net spends between leaving the
//! truncation and coming home (Muntz, de Souza e Silva and Goyal, 1989). On that chain a mean time to a
//! goal is an upper bound, and the mean time to the goal or the unexplored is a lower one.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use sojourn_base::checkpoint;
use sojourn_net::{LyapunovBound, PlaceBounds, Query, Question, TermId};
use sojourn_reach::{BestFirstSearch, StateCounts};
use sojourn_solve::{Absorption, Demand, Expectation, Span, Weights, transient_means};

use super::conditions::{Conditions, with_better_home};
use crate::analysis::{
    Analysis, Answer, Complement, Complements, Context, Problem, SolvedSpace, StopSet, long_run,
};
use crate::options::OnProgress;
use crate::plan::Plan;
use crate::process::{Task, WHOLE_SIZE};
use crate::specification::Specification;
use crate::{Diagnostic, Options, remedies};

const FIRST_SIZE: usize = 256;
const FINEST: f64 = 1e-13;
/// What is left out needs only its first digits.
const ROUGH: f64 = 1e-2;

pub(super) struct Truncation<'a> {
    pub search: BestFirstSearch<'a>,
    pub conditions: Result<Conditions, Diagnostic>,
    pub explore_time: Duration,
    kind: Problem,
    questions: Vec<Question>,
    size: usize,
    tolerance: f64,
    /// Each answer on the truncation, and how far the truth may be from that; empty if outdated.
    found: Vec<(Answer, f64)>,
    /// Their errors do not include that distance.
    complements: HashMap<Question, Complement>,
}

impl<'a> Truncation<'a> {
    pub fn new(
        plan: &Plan<'a>,
        bounds: &PlaceBounds,
        (kind, questions): (Problem, Vec<Question>),
        options: &'a Options,
    ) -> Result<Self, Diagnostic> {
        checkpoint();
        let net = plan.net;
        let goal = match kind {
            Problem::Passage(StopSet::Where(term, truth))
            | Problem::TimedPassage(StopSet::Where(term, truth)) => Some((term, truth)),
            _ => None,
        };
        let times = questions.iter().map(|&question| net.time(question));
        let horizon = times.fold(0.0, f64::max);
        let need = Specification::new(net, questions.clone(), Task::Measures, options, &|_| {});
        let search = search(&need, goal, horizon)?;
        let conditions = Conditions::prove(plan, bounds, &questions, &search.home());
        let size = first_size(conditions.is_ok());
        Ok(Self {
            search,
            conditions,
            explore_time: Duration::ZERO,
            kind,
            questions,
            size: size.min(most(options)),
            tolerance: 0.25 * options.tolerance,
            found: Vec::new(),
            complements: HashMap::new(),
        })
    }

    /// Each answer and its complement, with what the unexplored markings may change in their errors.
    pub fn answers(&self) -> impl Iterator<Item = (Question, Answer, Option<Complement>)> {
        let each = self.questions.iter().zip(&self.found);
        each.map(|(&question, (answer, spread))| {
            let (mut answer, mut complement) =
                (answer.clone(), self.complements.get(&question).cloned());
            let deviation = complement.as_mut().map(|found| &mut found.deviation);
            for answer in deviation.into_iter().chain([&mut answer]) {
                answer.expectation.error += spread;
                answer
                    .methods
                    .extend((!self.search.is_complete()).then_some("truncation"));
            }
            (question, answer, complement)
        })
    }

    /// The least error that the truncation itself leaves in `answer`.
    fn error(&self, question: Question, answer: &Answer) -> f64 {
        let (own, complement) = (answer.expectation.error, self.complements.get(&question));
        complement.map_or(own, |found| own.min(found.deviation.expectation.error))
    }

    /// Whether only the user's limit keeps it from growing.
    pub fn is_capped(&self, options: &Options) -> bool {
        !self.search.is_complete() && self.size >= most(options)
    }

    /// Prepares for errors that must fall by these factors, and tells whether anything can be done.
    pub fn improve(&mut self, shortfalls: &HashMap<Question, f64>, options: &Options) -> bool {
        let (mut size, mut tolerance) = (self.size, self.tolerance);
        for (question, (answer, spread)) in self.questions.iter().zip(&self.found) {
            match shortfalls.get(question) {
                Some(_) if *spread > self.error(*question, answer) => {
                    size = (2 * self.size).min(most(options))
                }
                Some(factor) if answer.expectation.error > 0.0 => {
                    tolerance = tolerance.min((0.3 * factor * self.tolerance).max(FINEST))
                }
                _ => {}
            }
        }
        let changes = (size, tolerance) != (self.size, self.tolerance);
        (self.size, self.tolerance) = (size, tolerance);
        if changes {
            self.found.clear();
        }
        changes
    }

    /// Explores and solves, unless its answers are up to date. All truncations hold `held` bytes.
    pub fn refresh(
        &mut self,
        plan: &Plan,
        held: usize,
        options: &Options,
        progress: OnProgress,
    ) -> Result<(), Diagnostic> {
        if !self.found.is_empty() {
            return Ok(());
        }
        let started = Instant::now();
        self.search.grow(self.size, progress)?;
        let lyapunov = match &self.conditions {
            Err(refusal) if !self.search.is_complete() => {
                let (refusal, search) = (refusal.clone(), &self.search);
                return Err(with_better_home(refusal, plan, &self.questions, search));
            }
            Err(_) => None,
            Ok(conditions) => conditions.lyapunov.as_ref(),
        };
        let (space, beyond) = self.search.space(1.0 / return_time(&self.search, lyapunov));
        self.explore_time += started.elapsed();
        let options = Options {
            tolerance: self.tolerance,
            abs_tolerance: 0.25 * options.abs_tolerance,
            ..options.clone()
        };
        let mut solutions = SolvedSpace::on(space);
        solutions.overhead = held;
        let context = solutions.context(plan.net, plan.askers(), &options, progress);
        let mut analysis = Analysis::new(self.kind, &self.questions);
        analysis.refine(&context)?;
        let (mut answers, mut complements) = (analysis.answers, Complements::default());
        let (each, operands) = (
            self.questions.iter().copied().zip(&answers),
            plan.operands(),
        );
        complements.add(each.filter(|(own, _)| operands.contains(own)), &context)?;
        self.complements = complements.found(plan.net).collect();
        let spreads = match (beyond, &self.conditions) {
            (Some(beyond), Ok(conditions)) => self
                .spreads(beyond.index(), &conditions.ranges, &mut answers, &context)
                .map_err(|error| remedies::for_flags(error, &options))?,
            _ => vec![0.0; answers.len()],
        };
        let widest = spreads.iter().copied().fold(0.0, f64::max);
        options.explainer.tell(format_args!(
            "the markings beyond the first {} can change a result by {widest:.1e}",
            context.explored.states()
        ));
        self.found = answers.into_iter().zip(spreads).collect();
        Ok(())
    }

    /// How far the truth may be from each answer, whose guarantee also takes in that of the distance.
    fn spreads(
        &self,
        beyond: usize,
        ranges: &[f64],
        answers: &mut [Answer],
        context: &Context,
    ) -> Result<Vec<f64>, Diagnostic> {
        let (chain, control) = (context.chain(), &context.control);
        let to = |relative| Demand::new(relative, 0.0).accuracy;
        let of_beyond = |weights: Weights| vec![weights.weigh([(beyond, 1.0)]); ranges.len()];
        let escapes: Vec<Expectation> = match self.kind {
            Problem::LongRun => of_beyond(long_run(to(ROUGH), context)?),
            Problem::Passage(StopSet::Where(_, truth)) => {
                let mut stop = context.explored.states_where(self.questions[0], truth)?;
                stop[beyond] = true;
                let mut absorption = Absorption::stopping_at(chain, &stop, control)?;
                if self.questions[0].query() == Query::TimeTo {
                    let times = absorption.solve(to(self.tolerance), control)?;
                    let before = absorption.transient().iter();
                    let least = times.weigh(before.map(|state| (state.index(), 1.0)));
                    let gap = |Answer { expectation, .. }: &mut Answer| {
                        expectation.error += least.error;
                        expectation.guarantee = expectation.guarantee.max(least.guarantee);
                        (expectation.value - least.value).max(0.0)
                    };
                    return Ok(answers.iter_mut().map(gap).collect());
                }
                of_beyond(absorption.solve_unbounded(to(ROUGH), control)?)
            }
            _ => {
                let (net, states) = (context.explored.net, context.explored.states());
                let indicator = vec![(0..states).map(|own| f64::from(own == beyond)).collect()];
                let asked = self.questions.iter().map(|&own| (0, net.time(own)));
                // An error far below what the answers have is of no use.
                let each = self.questions.iter().zip(&*answers).zip(ranges);
                let useful = each.map(|((&own, answer), range)| self.error(own, answer) / range);
                let demand = Demand::new(ROUGH, (ROUGH * useful.fold(ROUGH, f64::min)).max(1e-260));
                let found =
                    transient_means(chain, indicator, Span::Instant, asked, demand, control)?;
                found.into_iter().map(|one| one.expectation).collect()
            }
        };
        let each = escapes.into_iter().zip(ranges).zip(answers);
        let spreads = each.map(|((escape, range), Answer { expectation, .. })| {
            expectation.guarantee = expectation.guarantee.max(escape.guarantee);
            // The margin is for the rounding in the range.
            1.001 * range * (escape.value + escape.error).min(1.0)
        });
        Ok(spreads.collect())
    }
}

/// What has no bound must be explored whole.
pub(super) fn first_size(is_bounded: bool) -> usize {
    if is_bounded { FIRST_SIZE } else { WHOLE_SIZE }
}

pub(super) fn most(options: &Options) -> usize {
    let most = options.limits.max_states;
    most.map_or(usize::MAX, |most| (most as usize).max(1))
}

/// Starts a search that never leaves the `goal`, for questions up to the time `horizon`.
pub(super) fn search<'a>(
    need: &Specification<'a>,
    goal: Option<(TermId, bool)>,
    horizon: f64,
) -> Result<BestFirstSearch<'a>, Diagnostic> {
    let exploration = need.exploration();
    need.explain(&exploration.symmetry);
    exploration.best_first(goal, horizon)
}

/// A bound on the mean time from any marking on the frontier to the first one.
pub(super) fn return_time(search: &BestFirstSearch, lyapunov: Option<&LyapunovBound>) -> f64 {
    lyapunov.map_or(f64::INFINITY, |lyapunov| {
        let frontier = search.frontier().inspect(|_| checkpoint());
        let times = frontier.map(|marking| lyapunov.mean_time(marking));
        times.fold(1e-100, f64::max)
    })
}

pub(super) fn counts(search: &BestFirstSearch, options: &Options) -> StateCounts {
    let counts = search.counts();
    let lumped = options.lump.then_some(counts.tangible);
    StateCounts { lumped, ..counts }
}
