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
                context.control.afford(
                    "the rewards",
                    8 * (vectors.len() + 6) * context.explored.states(),
                )?;
                let sides = context.explored.vectors(*question)?.map(|side| {
                    side.iter().any(|&rate| rate > 0.0).then(|| {
                        vectors.push(side);
                        vectors.len() - 1
                    })
                });
                sides_of.insert(question.subject(), sides);
            }
        }
        Ok(Self::new(
            context.explored.space.chain(),
            vectors,
            questions,
            |question| sides_of[&question.subject()],
            context,
        ))
    }

    /// `reach` and `reliability`: the probability of being in, or not yet in, a merged `target`.
    pub fn passage(
        target: &[bool],
        questions: &[Question],
        context: &Context,
    ) -> Result<Self, Diagnostic> {
        let (chain, others) = context
            .explored
            .space
            .chain()
            .stopped_at(target, &context.control)?;
        let indicator = |stopped: bool| {
            (0..=others.len())
                .map(|state| f64::from((state == 0) == stopped))
                .collect()
        };
        let possible = [target.contains(&true), !others.is_empty()];
        let sides = |question: &Question| {
            let reward = usize::from(question.query() == Query::Reliability);
            [possible[reward].then_some(reward), None]
        };
        Ok(Self::new(
            &chain,
            vec![indicator(true), indicator(false)],
            questions,
            sides,
            context,
        ))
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
            let cumulative = matches!(question.query(), Query::Accumulated | Query::Average);
            let span = if cumulative {
                Span::Cumulative
            } else {
                Span::Instant
            };
            sides(question).map(|reward| {
                all.push(Request {
                    reward: reward?,
                    time: context.explored.net.time(*question),
                    span,
                });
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
        let shortest = questions
            .iter()
            .filter(|q| q.query() == Query::Average)
            .map(|&q| context.explored.net.time(q));
        let absolute = demand.absolute * shortest.fold(1.0, f64::min);
        let solved = self
            .transient
            .solve(demand.accuracy.relative, absolute, &context.control)?;
        let answer = |(&question, requests): (&Question, &[Option<usize>; 2])| {
            let [gains, losses] = requests.map(|own| own.map(|own| Answer::from(solved[own])));
            let mean = |side: &Option<Answer>| {
                side.as_ref().map(|own| own.expectation).unwrap_or_default()
            };
            let scale = match question.query() {
                Query::Average => 1.0 / context.explored.net.time(question),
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
