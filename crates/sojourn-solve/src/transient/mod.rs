//! Expected rewards at a time, and accumulated up to it.

mod aggregation;
mod bandwidth;
mod chebyshev;
mod choice;
mod distribution;
mod enclosure;
mod implicit;
mod inversion;
mod rkf45;
mod scheme;
mod series;
mod squaring;
mod stepping;
#[cfg(test)]
mod tests;
mod tr_bdf2;
mod uniformization;

use bandwidth::Bandwidth;
use implicit::Implicit;
use stepping::Integrator;
use uniformization::RewardPass;

use crate::TransientMethod::{Aggregation, Krylov, Rkf45, Squaring, TrBdf2, Uniformization};
use crate::vector::dot;
use crate::{
    Chain, Control, Demand, Expectation, Operator, Shortfall, SolveError, TransientMethod, Weights,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// The reward rate at the time.
    Instant,
    /// Its integral from 0 to the time.
    Cumulative,
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub reward: usize,
    /// A finite time, 0 or more.
    pub time: f64,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Reply {
    pub expectation: Expectation,
    pub method: TransientMethod,
    /// Why asking for more would not help.
    pub shortfall: Option<Shortfall>,
}

/// Answers any number of requests on one chain, in one pass where it can.
#[derive(Debug)]
pub struct Transient {
    chain: Chain<dyn Operator>,
    rewards: Vec<Vec<f64>>,
    requests: Vec<Request>,
    tolerance: f64,
    replies: Vec<Option<Reply>>,
    /// The methods that have done what they can.
    spent: Vec<TransientMethod>,
    pass: Option<RewardPass>,
}

impl Transient {
    /// The problem, for results within about `tolerance`. No reward is negative.
    pub fn new(
        chain: impl Into<Chain<dyn Operator>>,
        rewards: Vec<Vec<f64>>,
        requests: Vec<Request>,
        tolerance: f64,
    ) -> Self {
        Self {
            chain: chain.into(),
            rewards,
            replies: vec![None; requests.len()],
            requests,
            tolerance,
            spent: Vec::new(),
            pass: None,
        }
    }

    /// The answer to each request, within `relative` of its value or within `absolute` if possible.
    pub fn solve(
        &mut self,
        relative: f64,
        absolute: f64,
        control: &Control,
    ) -> Result<Vec<Reply>, SolveError> {
        let want = Demand::new(relative, absolute);
        let mut failure = None;
        loop {
            let open: Vec<usize> = (0..self.requests.len())
                .filter(|&index| self.is_open(index, want))
                .collect();
            let times = self.times(&open);
            let Some(&horizon) = times.last() else { break };
            let (operator, tolerance) = (&*self.chain.generator, self.tolerance);
            let methods = choice::candidates(operator, horizon, times.len(), tolerance, control);
            let methods = match methods {
                Err(_) if self.replies.iter().all(Option::is_some) => break,
                methods => methods?,
            };
            let untried = methods.into_iter().find(|it| !self.spent.contains(it));
            let Some(method) = untried else { break };
            if !self.spent.is_empty() {
                (control.explain)(format_args!("{} takes over", method.name()));
            }
            match self.apply(method, &open, want, control) {
                Err(error @ (SolveError::Memory { .. } | SolveError::Unsuited { .. })) => {
                    failure = Some(error)
                }
                other => other?,
            }
            self.spent.push(method);
        }
        // The others would do the same again, but these go further when they are asked to.
        self.spent
            .retain(|method| !matches!(method, Uniformization | Rkf45 | TrBdf2));
        let replies: Option<Vec<Reply>> = self.replies.iter().copied().collect();
        replies.ok_or_else(|| {
            failure.unwrap_or(SolveError::Unsuited {
                method: "stepping",
                what: "a result for this chain",
            })
        })
    }

    fn is_open(&self, index: usize, want: Demand) -> bool {
        self.replies[index].is_none_or(|reply| {
            !matches!(reply.method, Squaring | Aggregation) && !want.is_met(&reply.expectation)
        })
    }

    fn times(&self, open: &[usize]) -> Vec<f64> {
        distinct_times(open.iter().map(|&index| &self.requests[index]))
    }

    fn apply(
        &mut self,
        method: TransientMethod,
        open: &[usize],
        want: Demand,
        control: &Control,
    ) -> Result<(), SolveError> {
        let requests: Vec<Request> = open.iter().map(|&index| self.requests[index]).collect();
        let expectations = match method {
            Aggregation => aggregation::solve(&self.chain, &self.rewards, &requests, control)?,
            Uniformization => {
                let pass = self
                    .pass
                    .get_or_insert_with(|| RewardPass::new(&self.chain, &self.rewards, control));
                pass.solve(&self.rewards, &requests, want, control)?
            }
            Squaring => {
                for time in self.times(open) {
                    self.weigh(open, method, time, &dense(&self.chain, time, control)?);
                }
                return Ok(());
            }
            _ => return self.step(method, open, want, control),
        };
        for (&index, expectation) in open.iter().zip(expectations) {
            self.keep(index, expectation, method, None);
        }
        Ok(())
    }

    /// Marches through the times, more finely each round, until all requests are met.
    fn step(
        &mut self,
        method: TransientMethod,
        open: &[usize],
        want: Demand,
        control: &Control,
    ) -> Result<(), SolveError> {
        let chain = self.chain.clone();
        let times = self.times(open);
        let mut integrator =
            Integrator::new(&chain, method, &times, control, |implicit, bandwidth| {
                self.invert(open, implicit, bandwidth, control)
            })?;
        let mut open = open.to_vec();
        open.retain(|&index| {
            self.replies[index].is_none()
                || self.is_open(index, want)
                    && integrator.can_reach(self.requests[index].time, control)
        });
        for round in 0..integrator.rounds() {
            let times = self.times(&open);
            let finished =
                integrator.march(&times, want.relative(), round, control, |time, weights| {
                    self.weigh(&open, method, time, &weights)
                });
            // The answers of an inversion stand, even if steps cannot improve them.
            let finished = match finished {
                Err(_) if open.iter().all(|&index| self.replies[index].is_some()) => false,
                other => other?,
            };
            open.retain(|&index| self.is_open(index, want));
            for &index in open.iter().filter(|_| !finished) {
                if let Some(reply) = &mut self.replies[index] {
                    reply.shortfall = Some(Shortfall::Iterations);
                }
            }
            if open.is_empty() || !finished {
                break;
            }
        }
        if !open.is_empty() {
            (control.explain)(format_args!(
                "{} leaves {} results short of the tolerance",
                method.name(),
                open.len()
            ));
        }
        Ok(())
    }

    /// Answers the requests from the Laplace transform, if the chain oscillates for long.
    fn invert(
        &mut self,
        open: &[usize],
        implicit: &mut Implicit,
        bandwidth: &Bandwidth,
        control: &Control,
    ) -> Result<(), SolveError> {
        let times = self.times(open);
        let rewards = |x: &[f64]| self.rewards.iter().map(|reward| dot(x, reward)).collect();
        let found = inversion::solve(&self.chain, implicit, bandwidth, &times, &rewards, control)?;
        for (time, by_reward) in found {
            let expect = |weights: &Weights, reward, _: &_| weights.weigh([(reward, 1.0)]);
            self.answer(open, Krylov, time, &by_reward, expect);
        }
        Ok(())
    }

    fn weigh(&mut self, open: &[usize], method: TransientMethod, time: f64, found: &[Weights; 2]) {
        self.answer(open, method, time, found, |weights, _, rates| {
            weights.weigh(rates.iter().copied().enumerate())
        });
    }

    /// Answers the requests about `time`. `expect` gets the index and the rates of a reward.
    fn answer(
        &mut self,
        open: &[usize],
        method: TransientMethod,
        time: f64,
        [at, up_to]: &[Weights; 2],
        expect: impl Fn(&Weights, usize, &[f64]) -> Expectation,
    ) {
        for &index in open {
            let request = self.requests[index];
            if request.time == time {
                let weights = match request.span {
                    Span::Instant => at,
                    Span::Cumulative => up_to,
                };
                let mut found = expect(weights, request.reward, &self.rewards[request.reward]);
                found.slack = 0.0;
                self.keep(index, found, method, weights.shortfall);
            }
        }
    }

    fn keep(
        &mut self,
        index: usize,
        expectation: Expectation,
        method: TransientMethod,
        shortfall: Option<Shortfall>,
    ) {
        if !self.replies[index].is_some_and(|old| old.expectation.error < expectation.error) {
            self.replies[index] = Some(Reply {
                expectation,
                method,
                shortfall,
            });
        }
    }
}

fn distinct_times<'a>(requests: impl IntoIterator<Item = &'a Request>) -> Vec<f64> {
    let mut times = Vec::from_iter(requests.into_iter().map(|request| request.time));
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

fn dense(
    chain: &Chain<dyn Operator>,
    time: f64,
    control: &Control,
) -> Result<[Weights; 2], SolveError> {
    if !control.certify {
        return Ok(squaring::solve(chain, time, control));
    }
    let generator = (chain.generator.entries()).ok_or(SolveError::needs_entries(squaring::NAME))?;
    Ok(enclosure::solve(generator, &chain.start(), time))
}
