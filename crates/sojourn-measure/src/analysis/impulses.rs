//! The distribution of a reward with `fires`: `reward_cdf`, `reward_tail` and `completion_cdf`.

use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Query, Question, Work};
use sojourn_solve::events::{EventEdge, EventGraph, impulse_distribution};
use sojourn_solve::{SolveError, Span, Threshold, transient_means};

use super::firings::{FiringRewards, events};
use super::reward_distribution::threshold;
use super::{Answer, Context, Demand, Solver, completion, reward_distribution};

/// The questions about one reward, either all for finite times or all for ever.
struct ImpulseDistribution {
    /// Each firing with what it earns.
    events: EventGraph<f64>,
    /// What each tangible marking earns per unit of time.
    rates: Vec<f64>,
    is_mixed: bool,
    /// A guess at the number of different totals that matter.
    totals: usize,
}

pub(super) fn applies(net: &CompiledNet, question: Question) -> bool {
    let has_firings = net
        .reward(question)
        .is_some_and(|reward| !reward.firings.is_empty());
    has_firings
        && (question.query() != Query::CompletionCdf
            || matches!(net.work(question), Work::Fixed(_)))
}

pub(super) fn start(
    questions: &[Question],
    context: &Context,
) -> Result<Box<dyn Solver>, Diagnostic> {
    let (net, question) = (context.explored.net, questions[0]);
    let amounts = FiringRewards::of(question, context)?;
    let events = events(context, |node, edge| amounts.of_firing(node, edge))?;
    let rates = amounts.rates()?;
    let is_mixed = rates.iter().any(|&rate| rate != rates[0]);
    let mut solver = ImpulseDistribution {
        events,
        rates,
        is_mixed,
        totals: 0,
    };
    let (impulses, is_finite) = (solver.impulses(), net.time(question).is_finite());
    if let Some(&job) = questions
        .iter()
        .find(|question| question.query() == Query::CompletionCdf)
    {
        completion::check_no_loss(&solver.rates, &impulses, job, context)?;
    } else if is_mixed && impulses.is_empty() {
        return match is_finite {
            true => reward_distribution::start(questions, context),
            false => completion::start_lifetime(questions, context),
        };
    }
    if is_mixed {
        (questions.iter()).try_for_each(|&question| solver.check_rates(question, context))?;
    }
    if is_finite {
        solver.totals = solver.forecast(questions, &impulses, context)?;
    } else {
        solver.settle_closed_classes(question, context)?;
    }
    Ok(Box::new(solver))
}

impl ImpulseDistribution {
    fn impulses(&self) -> Vec<f64> {
        let amounts = self.events.from.iter().flatten().map(|event| event.label);
        amounts.filter(|&amount| amount != 0.0).collect()
    }

    /// Refuses rates that differ, unless they stay within the range of a double.
    fn check_rates(&self, question: Question, context: &Context) -> Result<(), Diagnostic> {
        let time = context.explored.net.time(question);
        if time.is_infinite() {
            completion::check_one_sign(&self.rates, question, context)?;
        }
        let fits = |(&rate, events): (&f64, &Vec<EventEdge<f64>>)| match time.is_finite() {
            true => (rate * time).abs() < 1e300,
            false => {
                rate == 0.0
                    || events
                        .iter()
                        .all(|event| (1e-290..1e290).contains(&(event.rate / rate.abs())))
            }
        };
        if self.rates.iter().zip(&self.events.from).all(fits) {
            return Ok(());
        }
        let name = context.explored.name(question);
        let error =
            Diagnostic::tolerance(format!("{name} has a reward beyond the range of a double"));
        Err(error.help("change the unit of the reward, or make its smallest rates 0"))
    }

    /// The number of different totals on the way to the levels or to the mean, whichever is nearer.
    fn forecast(
        &self,
        questions: &[Question],
        impulses: &[f64],
        context: &Context,
    ) -> Result<usize, Diagnostic> {
        let (explored, control) = (&context.explored, &context.control);
        let largest = impulses
            .iter()
            .fold(0.0, |most, amount| amount.abs().max(most));
        let [rises, falls] =
            [1.0, -1.0].map(|sign| impulses.iter().any(|amount| sign * amount > 0.0));
        // The rate that leaves the impulses the longest way to go.
        let rate = self
            .rates
            .iter()
            .copied()
            .fold(self.rates[0], if rises { f64::min } else { f64::max });
        let to_level = |goal: &Threshold| match rises && falls {
            true => f64::INFINITY,
            false => (goal.level - rate * goal.time).abs() / largest,
        };
        let open = questions
            .iter()
            .flat_map(|&question| self.open(explored.net, question));
        let open: Vec<Threshold> = open.collect();
        if largest == 0.0 || open.iter().all(|goal| to_level(goal) < 64.0) {
            return Ok(0);
        }
        let [mut gains, mut losses] = explored.vectors(questions[0])?;
        for ((gain, loss), rate) in gains.iter_mut().zip(&mut losses).zip(&self.rates) {
            let of_impulses = *gain - *loss - rate;
            (*gain, *loss) = (of_impulses.max(0.0), (-of_impulses).max(0.0));
        }
        let asked = open
            .iter()
            .flat_map(|goal| [(0, goal.time), (1, goal.time)]);
        let (chain, rough) = (explored.space.chain(), Demand::new(1e-3, largest));
        let means = transient_means(
            chain,
            vec![gains, losses],
            Span::Cumulative,
            asked,
            rough,
            control,
        )?;
        let needed = open.iter().zip(means.chunks(2)).map(|(goal, sides)| {
            let mean = sides[0].expectation.value - sides[1].expectation.value;
            to_level(goal).min(mean.abs() / largest)
        });
        let needed = needed.fold(0.0, f64::max);
        // Each total takes a step of its own, over a chain that holds them all.
        let edges: usize = self.events.from.iter().map(|row| row.len() + 2).sum();
        let work = needed * needed * edges as f64;
        if !control.allows(work) {
            let name = &explored.asker(questions[0]).name;
            let problem = format!(
                "`{name}` has to follow {needed:.1e} different totals of its impulses, which takes about {work:.0e} operations"
            );
            let help = "shorten the time, lower the level, or ask for the mean with `accumulated`";
            return Err(Diagnostic::tolerance(problem).help(help));
        }
        Ok((1.2 * needed + 10.0 * needed.sqrt()) as usize)
    }

    /// A closed class that earns at all earns without end, so it gets firings of infinite amounts.
    /// Nothing that happens in any other matters.
    fn settle_closed_classes(
        &mut self,
        question: Question,
        context: &Context,
    ) -> Result<(), Diagnostic> {
        let (classes, from) = (context.classes()?, &mut self.events.from);
        let mut seen = vec![false; from.len()];
        for first in (0..self.events.tangible).filter(|&state| classes.is_recurrent(state)) {
            // A vanishing marking of a closed class leads to that class alone.
            let mut is_new = |node: &usize| !std::mem::replace(&mut seen[*node], true);
            let mut members = Vec::from_iter(Some(first).filter(&mut is_new));
            let (mut done, mut gains, mut losses) = (0, false, false);
            while let Some(&node) = members.get(done) {
                let amounts = from[node].iter().map(|event| event.label);
                for amount in amounts.chain(self.rates.get(node).copied()) {
                    (gains, losses) = (gains || amount > 0.0, losses || amount < 0.0);
                }
                members.extend(from[node].iter().map(|event| event.to).filter(&mut is_new));
                done += 1;
            }
            if gains && losses {
                let problem = "has a reward with amounts of both signs that are earned for ever, so its total is undefined";
                let help = "give a finite time, or ask about gains and losses separately";
                return Err(context.explored.refusal(question, problem).help(help));
            }
            let label = if gains {
                f64::INFINITY
            } else {
                f64::NEG_INFINITY
            };
            for &to in members.iter().filter(|&&node| node < self.events.tangible) {
                // Such a firing takes no work.
                let rate = 1.0;
                from[to] =
                    Vec::from_iter((gains || losses).then_some(EventEdge { to, rate, label }));
                if self.is_mixed {
                    self.rates[to] = 0.0;
                }
            }
        }
        Ok(())
    }

    /// What a question asks; or else its answer, if that is plain.
    fn open(&self, net: &CompiledNet, question: Question) -> Result<Threshold, f64> {
        let Threshold { time, level, side } = threshold(net, question);
        let common = if self.is_mixed || self.rates[0] == 0.0 {
            0.0
        } else {
            self.rates[0] * time
        };
        if level == f64::INFINITY
            || common.is_infinite()
            || (level.is_infinite() && time.is_finite())
        {
            return Err(f64::from((common > level) == side.is_upper()));
        }
        // Only an endless loss ends so low.
        let level = level.max(0.5 * f64::MIN);
        Ok(Threshold { time, level, side })
    }
}

impl Solver for ImpulseDistribution {
    fn answer(
        &mut self,
        questions: &[Question],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, Diagnostic> {
        let (explored, control) = (&context.explored, &context.control);
        let asked = Vec::from_iter(
            questions
                .iter()
                .map(|&question| self.open(explored.net, question)),
        );
        let open: Vec<Threshold> = asked.iter().flatten().copied().collect();
        let solved = impulse_distribution(
            &self.events,
            &self.rates,
            &open,
            self.totals,
            demand,
            control,
        );
        let mut solved = match solved {
            Err(SolveError::Unsuited { .. }) if control.transient_method.is_none() => {
                let name = &explored.asker(questions[0]).name;
                let problem = format!(
                    "`{name}` has too many different totals of its impulses for so stiff a net: no transient method converged"
                );
                let help =
                    "lower the level, shorten the time, or make the fastest transitions immediate";
                return Err(Diagnostic::tolerance(problem).help(help));
            }
            solved => solved?.into_iter(),
        };
        let answer = |asked: &Result<Threshold, f64>| match asked {
            Ok(_) => solved.next(),
            Err(plain) => Some(Answer::exact(*plain)),
        };
        Ok(asked.iter().filter_map(answer).collect())
    }
}
