//! Fixed work, and random work as a mean over fixed work.

use sojourn_net::{Query, Question};
use sojourn_solve::work::{ContinuousLaw, Integrand, WorkError};
use sojourn_solve::{Expectation, Inequality, Span, Threshold, reward_distribution};

use super::job::{JobReward, WorkSize, given};
use crate::analysis::{Answer, Context, Demand};

const QUADRATURE: &str = "quadrature";

/// The values of some parts, whose methods are added to those of the `whole`.
fn credit(parts: Vec<Answer>, whole: &mut Answer) -> Vec<Expectation> {
    parts.iter().for_each(|part| whole.credit(&part.methods));
    parts.iter().map(|part| part.expectation).collect()
}

impl JobReward {
    /// A question without a deadline, from the chain in work-time.
    pub fn by_work_time(
        &mut self,
        question: Question,
        size: &WorkSize,
        quantity: &[f64],
        demand: Demand,
        context: &Context,
    ) -> Result<Answer, WorkError> {
        let (may_be_lost, control) = (self.may_be_lost, &context.control);
        let chain = self.in_work_time(context)?;
        let mut answer = Answer::default();
        let mut mean = |quantity: &[f64], span: Span, demand: Demand| {
            let most = quantity.iter().copied().fold(0.0, f64::max);
            let mut values = |works: &[f64], demand| {
                let parts = chain.solve(quantity, span, works, demand, control)?;
                Ok(credit(parts, &mut answer))
            };
            let integrand = Integrand {
                bound: [Span::Instant, Span::Cumulative].map(|own| most * f64::from(own == span)),
                breaks: &[],
                grain: &|work| chain.grain(work),
            };
            match size {
                _ if most == 0.0 => Ok(Expectation::default()),
                WorkSize::Random(law) => law.mean(&integrand, demand, values),
                WorkSize::Fixed(work) => Ok(values(&[*work], demand)?[0]),
                _ => unreachable!("other work is solved without the chain in work-time"),
            }
        };
        let unfinished = chain.restrict(|_| 1.0, 0.0);
        let side = |sign: f64| chain.restrict(|state| (sign * quantity[state]).max(0.0), 0.0);
        answer.expectation = match question.query() {
            Query::CompletionTime => chain.lead() + mean(chain.paces(), Span::Cumulative, demand)?,
            Query::CompletionCdf => mean(&unfinished, Span::Instant, demand)?,
            _ => {
                let relative = demand.relative() / if may_be_lost { 2.0 } else { 1.0 };
                let finishes = may_be_lost
                    .then(|| mean(&unfinished, Span::Instant, Demand::new(relative, 1e-280)))
                    .transpose()?;
                let share = finishes.map_or(1.0, |finishes| finishes.value);
                if share < 1e-250 {
                    let problem = "the job finishes with a probability below 1e-250";
                    return Err(WorkError::out_of_reach(problem, "ask about less work"));
                }
                let demand = Demand::new(relative, (demand.absolute * share).max(1e-280));
                let total = mean(&side(1.0), Span::Instant, demand)?
                    - mean(&side(-1.0), Span::Instant, demand)?;
                finishes.map_or(total, |finishes| given(total, finishes))
            }
        };
        answer
            .methods
            .extend(matches!(size, WorkSize::Random(_)).then_some(QUADRATURE));
        Ok(answer)
    }

    pub fn fixed_by(
        &self,
        goals: &[Threshold],
        demand: Demand,
        context: &Context,
    ) -> Result<Vec<Answer>, WorkError> {
        let (chain, control) = (context.explored.space.chain(), &context.control);
        Ok(reward_distribution(
            chain,
            &self.rates,
            goals,
            demand,
            control,
        )?)
    }

    /// `completion_cdf` for random work and a finite time. `Y(t)` has its atoms and kinks at `r t`.
    pub fn random_by(
        &self,
        question: Question,
        law: &ContinuousLaw,
        demand: Demand,
        context: &Context,
    ) -> Result<Answer, WorkError> {
        let time = context.explored.net.time(question);
        let earning = self.rates.iter().filter(|&&rate| rate > 0.0);
        let mut breaks: Vec<f64> = earning.map(|rate| rate * time).collect();
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        let integrand = Integrand {
            bound: [1.0, 0.0],
            breaks: &breaks,
            grain: &|_| 1.0,
        };
        let mut answer = Answer::default();
        answer.expectation = law.mean(&integrand, demand, |works, demand| {
            let side = Inequality::AtLeast;
            let goals = Vec::from_iter(works.iter().map(|&level| Threshold { time, level, side }));
            Ok(credit(self.fixed_by(&goals, demand, context)?, &mut answer))
        })?;
        answer.methods.push(QUADRATURE);
        Ok(answer)
    }
}
