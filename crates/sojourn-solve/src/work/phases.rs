//! Exponential and Erlang work, as part of the state.

use std::sync::Arc;

use super::chain::may_earn;
use super::error::WorkError;
use crate::{
    Absorption, Accuracy, Answer, Chain, Classes, Control, Demand, Expectation, Generator, Span,
    StateId, Weights, transient_means,
};

/// A copy of the chain for each phase of the work, which a state with the reward `r` ends at the
/// rate `rate * r`. After the copies come a state for the finished job and one for the lost job.
#[derive(Debug)]
pub struct PhaseChain {
    chain: Chain,
    /// The states of the first chain that each copy has, and the rate at which each ends a phase.
    members: Vec<(usize, f64)>,
    done: usize,
    absorption: Option<Absorption>,
}

impl PhaseChain {
    /// The chain for reward rates that are not negative, nor all 0.
    pub fn new(
        chain: &Chain,
        rates: &[f64],
        phases: usize,
        rate: f64,
        control: &Control,
    ) -> Result<Self, WorkError> {
        let (generator, live) = (&*chain.generator, may_earn(chain, rates));
        control.afford(
            "a copy of the chain for each phase of the work",
            phases * (2 * generator.bytes() + 64 * rates.len()),
        )?;
        let members: Vec<(usize, f64)> = (0..rates.len())
            .filter(|&state| live[state])
            .map(|state| (state, rate * rates[state]))
            .collect();
        if members
            .iter()
            .any(|&(state, ends)| rates[state] > 0.0 && !ends.is_normal())
        {
            return Err(WorkError::out_of_reach(
                "the rate of the work times the reward is beyond the range of a double",
                "change the unit of time",
            ));
        }
        let (width, done) = (members.len(), phases * members.len());
        let mut position = vec![done + 1; rates.len()];
        members
            .iter()
            .enumerate()
            .for_each(|(index, member)| position[member.0] = index);
        let (mut losses, mut terms) = (vec![0.0; width], vec![0_u32; width]);
        let lost = (0..rates.len()).filter(|&state| !live[state]);
        for (source, rate) in lost
            .flat_map(|state| generator.incoming(state))
            .filter(|way| live[way.0])
        {
            losses[position[source]] += rate;
            terms[position[source]] += 1;
        }
        let size = done + 1 + usize::from(width < rates.len());
        let mut exits: Vec<f64> = members
            .iter()
            .map(|&(state, ends)| generator.exits()[state] + ends)
            .cycle()
            .take(done)
            .collect();
        exits.resize(size, 0.0);
        let staged = Generator::from_incoming(
            exits,
            (generator.depth() + phases).min(size),
            |state, row| {
                let mut push = |source: usize, rate: f64| {
                    row.extend((rate > 0.0).then(|| (StateId::new(source), rate)))
                };
                if state < done {
                    let (first, (own, ends)) = (state - state % width, members[state % width]);
                    if first > 0 {
                        push(state - width, ends);
                    }
                    generator
                        .incoming(own)
                        .for_each(|(source, rate)| push(first + position[source], rate));
                } else if state == done {
                    (done - width..done).for_each(|source| push(source, members[source % width].1));
                } else {
                    (0..done).for_each(|source| push(source, losses[source % width]));
                }
            },
        );
        let rate_error = generator.rate_error()
            + f64::from(1 + terms.into_iter().max().unwrap_or(0)) * f64::EPSILON;
        let (mut initial, lost): (Vec<_>, Vec<_>) = chain
            .initial
            .iter()
            .map(|&(state, share)| (StateId::new(position[state.index()]), share))
            .partition(|start| start.0.index() < done);
        initial.extend(
            lost.into_iter()
                .reduce(|sum, start| (sum.0, sum.1 + start.1)),
        );
        (control.explain)(format_args!(
            "with the phases of the work the chain has {size} states"
        ));
        Ok(Self {
            chain: Chain {
                generator: Arc::new(staged.with_rate_error(rate_error)),
                initial,
            },
            members,
            done,
            absorption: None,
        })
    }

    /// The probability that the job is done by each of the finite `times`.
    pub fn done_by(
        &self,
        times: &[f64],
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<Answer>, WorkError> {
        let mut done = vec![0.0; self.chain.generator.states()];
        done[self.done] = 1.0;
        let asked = times.iter().map(|&time| (0, time));
        Ok(transient_means(
            &self.chain,
            vec![done],
            Span::Instant,
            asked,
            demand,
            control,
        )?)
    }

    /// The mean time in each state, until the job is done or lost.
    pub fn times(&mut self, want: Accuracy, control: &Control) -> Result<Weights, WorkError> {
        let absorption = match &mut self.absorption {
            Some(absorption) => absorption,
            none => none.insert(Absorption::new(
                &self.chain,
                Arc::new(Classes::of(&self.chain, control).map_err(crate::SolveError::from)?),
            )),
        };
        Ok(absorption.solve(want, control)?)
    }

    pub fn duration(&self, times: &Weights) -> Expectation {
        times.weigh((0..self.done).map(|state| (state, 1.0)))
    }

    /// The mean of a quantity in the state where the job is done; a lost job counts 0.
    pub fn at_end(&self, times: &Weights, quantity: impl Fn(usize) -> f64) -> Expectation {
        let last = (self.done - self.members.len()..)
            .zip(&self.members)
            .filter(|(_, member)| member.1 > 0.0);
        let mut mean = times.weigh(last.map(|(state, &(own, ends))| (state, ends * quantity(own))));
        mean.error += 2.0 * f64::EPSILON * mean.magnitude;
        mean
    }
}
