//! The measures at or up to a finite time.

use hashbrown::HashMap;
use sojourn_net::{Query, Question};
use sojourn_solve::{Chain, Request, Span, Transient};

use super::{Answer, Context, Demand, Solver};
use crate::Diagnostic;

/// One transient pass for all rewards and times on a chain.
pub(super) struct TransientSolver {
    transient: Transient,
    /// For each question, the requests for its gains and for its losses, unless those are all 0.
    requests: Vec<[Option<usize>; 2]>,
}

impl TransientSolver {
    /// `at`, `accumulated` and `average`.
    pub fn rewards(questions: &[Question], context: &Context) -> Result<Self, Diagnostic> {
        let mut vectors = Vec::new();
        let mut sides_of = HashMap::new();
        for question in questions {
            if !sides_of.contains_key(&question.subject()) {
                let bytes = 8 * (vectors.len() + 6) * context.explored.states();
                context.control.afford("the rewards", bytes)?;
                let sides = context.explored.vectors(*question)?.map(|side| {
                    side.iter().any(|&rate| rate > 0.0).then(|| {
                        vectors.push(side);
                        vectors.len() - 1
                    })
                });
                sides_of.insert(question.subject(), sides);
            }
        }
        let (chain, sides) = (context.chain(), |own: &Question| sides_of[&own.subject()]);
        Ok(Self::new(chain, vectors, questions, sides, context))
    }

    /// `reach` and `reliability`: the probability of being in, or not yet in, a merged `target`.
    pub fn passage(
        target: &[bool],
        questions: &[Question],
        context: &Context,
    ) -> Result<Self, Diagnostic> {
        let (chain, others) = context.chain().stopped_at(target, &context.control)?;
        let vectors = Vec::from([true, false].map(|stopped| {
            Vec::from_iter((0..=others.len()).map(|state| f64::from((state == 0) == stopped)))
        }));
        let possible = [target.contains(&true), !others.is_empty()];
        let sides = |question: &Question| {
            let reward = usize::from(question.query() == Query::Reliability);
            [possible[reward].then_some(reward), None]
        };
        Ok(Self::new(&chain, vectors, questions, sides, context))
    }

    fn new(
        chain: &Chain,
        vectors: Vec<Vec<f64>>,
        questions: &[Question],
        sides: impl Fn(&Question) -> [Option<usize>; 2],
        context: &Context,
    ) -> Self {
        let mut all = Vec::new();
        let requests = questions.iter().map(|question| {
            let span = match question.query() {
                Query::Accumulated | Query::Average => Span::Cumulative,
                _ => Span::Instant,
            };
            let time = context.time(*question);
            sides(question).map(|reward| {
                all.push(reward.map(|reward| Request { reward, time, span })?);
                Some(all.len() - 1)
            })
        });
        let requests = requests.collect();
        Self {
            transient: Transient::new(chain, vectors, all, context.options.tolerance),
            requests,
        }
    }
}

impl Solver for TransientSolver {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let averages = questions.iter().filter(|own| own.query() == Query::Average);
        let shortest = averages.map(|&own| context.time(own)).fold(1.0, f64::min);
        let (relative, absolute) = (demand.accuracy.relative, demand.absolute * shortest);
        let solved = self.transient.solve(relative, absolute, &context.control)?;
        let answer = |(&question, requests): (&Question, &[Option<usize>; 2])| {
            let [gains, losses] = requests.map(|own| own.map(|own| Answer::from(solved[own])));
            let mean = |side: &Option<Answer>| {
                side.as_ref().map(|own| own.expectation).unwrap_or_default()
            };
            let scale = match question.query() {
                Query::Average => 1.0 / context.time(question),
                _ => 1.0,
            };
            Answer {
                expectation: (mean(&gains) - mean(&losses)).scaled(scale),
                shortfall: gains.iter().chain(&losses).find_map(|side| side.shortfall),
                methods: gains.or(losses).unwrap_or_default().methods,
            }
        };
        Ok(questions.iter().zip(&self.requests).map(answer).collect())
    }
}
