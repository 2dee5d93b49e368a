//! `reward_cdf` and `reward_tail` of a reward with `fires`.

use hashbrown::HashMap;
use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Query, Question, TermId, spell};
use sojourn_reach::NodeId;
use sojourn_solve::events::{Events, Limit, impulse_distribution};
use sojourn_solve::{Request, SolveError, Span, Transient};

use super::firings::events;
use super::{Answer, Context, Demand, Solver, completion, reward_distribution};

/// The questions about one reward, either all for finite times or all for ever.
struct Impulses {
    /// Each firing with what it earns.
    events: Events<f64>,
    /// What every tangible marking earns per unit of time.
    rate: f64,
    /// A guess at the number of different totals that matter.
    totals: usize,
}

/// Whether the question is one for this module.
pub(super) fn applies(net: &CompiledNet, question: Question) -> bool {
    net.reward(question)
        .is_some_and(|reward| !reward.firings.is_empty())
}

pub(super) fn start(
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    let (net, graph, question) = (context.explored.net, context.graph()?, questions[0]);
    let reward = net
        .reward(question)
        .expect("the question is about a reward");
    let terms: Vec<TermId> = [reward.rate]
        .into_iter()
        .chain(reward.firings.iter().map(|firing| firing.amount))
        .collect();
    context
        .control
        .afford("the rewards", 16 * terms.len() * graph.nodes())?;
    let values = graph.values(net, &terms);
    let finite = |value: f64, node: NodeId| match value.is_finite() {
        true => Ok(value),
        false => Err(context.explored.refusal(
            question,
            &format!(
                "has a reward that is {} in the marking {}",
                spell(value),
                graph.describe(net, node)
            ),
        )),
    };
    let amounts: HashMap<_, _> = reward
        .firings
        .iter()
        .map(|firing| firing.transition)
        .zip(&values[1..])
        .collect();
    let events = events(context, |node, edge| {
        amounts
            .get(&edge.transition)
            .map_or(Ok(0.0), |amounts| finite(amounts[node.index()], node))
    })?;
    let rates = &values[0][..graph.tangible()];
    for (node, &rate) in rates.iter().enumerate() {
        finite(rate, NodeId::new(node))?;
    }
    if rates.iter().any(|&rate| rate != rates[0]) {
        if events.from.iter().flatten().all(|event| event.label == 0.0) {
            return match net.time(question).is_finite() {
                true => reward_distribution::start(questions, context),
                false => completion::start_lifetime(questions, context),
            };
        }
        let error = context.explored.refusal(question, "mixes impulses (`fires`) with a rate that depends on the marking, and the distribution of such a reward is not supported");
        return Err(error.help(
            "ask about the two parts separately; `accumulated` gives the mean of their sum",
        ));
    }
    let mut solver = Impulses {
        events,
        rate: rates[0],
        totals: 0,
    };
    if net.time(question).is_finite() {
        solver.totals = solver.forecast(questions, context)?;
    } else {
        solver.settle_closed_classes(question, context)?;
    }
    Ok(Box::new(solver))
}

impl Impulses {
    fn amounts(&self) -> impl Iterator<Item = f64> {
        self.events
            .from
            .iter()
            .flatten()
            .map(|event| event.label)
            .filter(|&amount| amount != 0.0)
    }

    /// The number of different totals on the way to the levels or to the mean, whichever is nearer.
    fn forecast(&self, questions: &[Question], context: &Context) -> Result<usize, Diagnostic> {
        let net = context.explored.net;
        let largest = self.amounts().map(f64::abs).fold(0.0, f64::max);
        let mixed =
            self.amounts().any(|amount| amount > 0.0) && self.amounts().any(|amount| amount < 0.0);
        let limits: Vec<Limit> = questions
            .iter()
            .filter_map(|&question| self.limit(net, question).ok())
            .collect();
        let to_level = |limit: &Limit| {
            if mixed {
                f64::INFINITY
            } else {
                (limit.level - limit.shift).abs() / largest
            }
        };
        if largest == 0.0 || limits.iter().all(|limit| to_level(limit) < 64.0) {
            return Ok(0);
        }
        let requests = limits.iter().flat_map(|limit| {
            [0, 1].map(|reward| Request {
                reward,
                time: limit.time,
                span: Span::Cumulative,
            })
        });
        let sides = context.explored.vectors(questions[0])?;
        let means = Transient::new(
            context.explored.space.chain(),
            sides.into(),
            requests.collect(),
            1e-3,
        )
        .solve(1e-3, largest, &context.control)?;
        let needed = limits.iter().zip(means.chunks(2)).map(|(limit, sides)| {
            let mean = sides[0].expectation.value - sides[1].expectation.value - limit.shift;
            to_level(limit).min(mean.abs() / largest)
        });
        let needed = needed.fold(0.0, f64::max);
        // Each total takes a step of its own, over a chain that holds them all.
        let work = needed
            * needed
            * self
                .events
                .from
                .iter()
                .map(|row| row.len() + 2)
                .sum::<usize>() as f64;
        if !context.control.allows(work) {
            let name = &context.explored.asker(questions[0]).name;
            return Err(Diagnostic::tolerance(format!(
                    "`{name}` has to follow {needed:.1e} different totals of its impulses, which takes about {work:.0e} operations"
                )).help("shorten the time, lower the level, or ask for the mean with `accumulated`"));
        }
        Ok((1.2 * needed + 10.0 * needed.sqrt()) as usize)
    }

    /// A closed class that earns at all earns without end, so its firings get infinite amounts.
    fn settle_closed_classes(
        &mut self,
        question: Question,
        context: &Context,
    ) -> Result<(), Diagnostic> {
        let classes = context.classes()?;
        let from = &mut self.events.from;
        let mut seen = vec![false; from.len()];
        for first in (0..self.events.tangible).filter(|&state| classes.is_recurrent(state)) {
            // A vanishing marking of a closed class leads to that class alone.
            let mut members =
                Vec::from_iter((!std::mem::replace(&mut seen[first], true)).then_some(first));
            let (mut done, mut gains, mut losses) = (0, self.rate > 0.0, self.rate < 0.0);
            while let Some(&node) = members.get(done) {
                for event in &from[node] {
                    (gains, losses) = (gains || event.label > 0.0, losses || event.label < 0.0);
                    members.extend(
                        (!std::mem::replace(&mut seen[event.to], true)).then_some(event.to),
                    );
                }
                done += 1;
            }
            if gains && losses {
                let error = context.explored.refusal(question, "has a reward with amounts of both signs that are earned for ever, so its total is undefined");
                return Err(
                    error.help("give a finite time, or ask about gains and losses separately")
                );
            } else if gains || losses {
                let endless = if gains {
                    f64::INFINITY
                } else {
                    f64::NEG_INFINITY
                };
                for node in members {
                    from[node]
                        .iter_mut()
                        .for_each(|event| event.label = endless);
                }
            }
        }
        Ok(())
    }

    /// What a question asks about the impulses; or else its answer, if that is plain.
    fn limit(&self, net: &CompiledNet, question: Question) -> Result<Limit, f64> {
        let (time, level, above) = (
            net.time(question),
            net.amount(question),
            question.query() == Query::RewardTail,
        );
        let shift = if self.rate == 0.0 {
            0.0
        } else {
            self.rate * time
        };
        if level == f64::INFINITY
            || shift.is_infinite()
            || (level.is_infinite() && time.is_finite())
        {
            return Err(f64::from((shift > level) == above));
        }
        // Only an endless loss ends so low.
        Ok(Limit {
            time,
            level: level.max(0.5 * f64::MIN),
            shift,
            above,
        })
    }
}

impl Solver for Impulses {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let asked: Vec<Result<Limit, f64>> = questions
            .iter()
            .map(|&question| self.limit(context.explored.net, question))
            .collect();
        let limits: Vec<Limit> = asked.iter().flatten().copied().collect();
        let mut solved = impulse_distribution(
            &self.events,
            &limits,
            self.totals,
            demand,
            &context.control).map_err(|error| match error {
 SolveError::Unsuited { .. } if context.control.transient_method.is_none() => Diagnostic::tolerance(format!("`{}` has too many different totals of its impulses for so stiff a net: no transient method converged", context.explored.asker(questions[0]).name)).help("lower the level, shorten the time, or make the fastest transitions immediate"),
 error => error.into() })?.into_iter();
        let answer = |asked: &Result<Limit, f64>| match asked {
            Ok(_) => solved.next(),
            Err(plain) => Some(Answer::exact(*plain)),
        };
        Ok(asked.iter().filter_map(answer).collect())
    }
}
