//! The chain whose clock is the reward earned.

use std::sync::Arc;

use sojourn_base::Guarantee;

use super::idle::{Row, Rows};
use super::{WorkError, may_earn};
use crate::{Chain, Control, Expectation, Generator, Request, Span, StateId, Transient};

/// The state of a chain at the moment when it has earned `w`, as a chain in `w`.
///
/// A state with the reward `r` is left at the rates `q / r` (Beaudry, 1978), and one with none is
/// passed at once (Ciardo, Marie, Sericola and Trivedi, 1990). The states from which nothing more
/// is earned become a last, absorbing one. With `d` the real time that a unit of work takes in
/// each state, idle spells included, the work `w` takes `lead + ∫ π(u) d du` over `[0, w]`.
#[derive(Debug)]
pub struct WorkChain {
    chain: Chain,
    earning: Vec<usize>,
    paces: Vec<f64>,
    lead: f64,
    guarantee: Guarantee,
    /// The relative error of the rates, the paces and the initial probabilities.
    rounding: f64,
}

impl WorkChain {
    /// The chain for reward rates that are not negative, nor all 0.
    pub fn new(chain: &Chain, rates: &[f64], control: &Control) -> Result<Self, WorkError> {
        let (states, live) = (rates.len(), may_earn(chain, rates));
        let mut reduced = Rows::new(chain, rates, &live, control)?;
        reduced.eliminate(control)?;
        let earning: Vec<usize> = (0..states).filter(|&state| rates[state] > 0.0).collect();
        let size = earning.len() + usize::from(live.contains(&false));
        let mut position = vec![earning.len(); states + 1];
        earning
            .iter()
            .enumerate()
            .for_each(|(index, &state)| position[state] = index);

        let start = std::mem::take(&mut reduced.rows[states + 1]);
        let (mut incoming, mut exits, mut paces) =
            (vec![Vec::new(); size], vec![0.0; size], vec![0.0; size]);
        let [mut estimate, mut bound] = start.error;
        for (index, &state) in earning.iter().enumerate() {
            let Row { edges, time, error } = std::mem::take(&mut reduced.rows[state]);
            for (target, rate) in edges
                .into_iter()
                .map(|(target, rate)| (target, rate / rates[state]))
                .filter(|edge| edge.1 > 0.0)
            {
                incoming[position[target as usize]].push((StateId::new(index), rate));
                exits[index] += rate;
            }
            paces[index] = time / rates[state];
            (estimate, bound) = (estimate.max(error[0]), bound.max(error[1]));
        }
        if !exits
            .iter()
            .chain(&paces)
            .chain([&start.time])
            .all(|number| number.is_finite())
        {
            return Err(WorkError::Beyond {
                problem: "the time for a unit of work is beyond the range of a double".to_owned(),
                help: "make the smallest rewards 0, or change their unit",
            });
        }
        let proven = bound.min(reduced.proven.exp_m1()) + f64::EPSILON;
        let generator =
            Generator::from_incoming(exits, chain.generator.depth().min(size), |state, row| {
                row.append(&mut incoming[state])
            });
        (control.explain)(format_args!(
            "in work-time the chain has {size} states and {} edges",
            generator.edges()
        ));
        let initial = start
            .edges
            .iter()
            .filter(|edge| edge.1 > 0.0)
            .map(|&(state, share)| (StateId::new(position[state as usize]), share));
        Ok(Self {
            chain: Chain {
                generator: Arc::new(generator.with_rate_error(proven)),
                initial: initial.collect(),
            },
            earning,
            paces,
            lead: start.time,
            guarantee: Guarantee::bound_if(control.certify),
            rounding: if control.certify {
                proven
            } else {
                estimate + f64::EPSILON
            },
        })
    }

    /// A quantity over the states of the first chain, as one over these; `lost` is for the last.
    pub fn restrict(&self, quantity: impl Fn(usize) -> f64, lost: f64) -> Vec<f64> {
        self.earning
            .iter()
            .map(|&state| quantity(state))
            .chain([lost])
            .take(self.paces.len())
            .collect()
    }

    /// The real time that a unit of work takes in each state.
    pub fn paces(&self) -> &[f64] {
        &self.paces
    }

    /// The mean time until work first starts.
    pub fn lead(&self) -> Expectation {
        Expectation::within(self.lead, self.lead * self.rounding, self.guarantee)
    }

    /// About the least change in `ln w` over which a state's probability can rise and fall again.
    pub fn grain(&self, work: f64) -> f64 {
        let generator = &self.chain.generator;
        let jumps = crate::vector::largest(generator.exits()) * work;
        1.0 / jumps.min(generator.depth() as f64).max(1.0).sqrt()
    }

    /// The mean of a `quantity` that is not negative, at or up to each of the finite `works`, within
    /// `relative` or `absolute`; and the method that found it.
    pub fn solve(
        &self,
        quantity: &[f64],
        span: Span,
        works: &[f64],
        [relative, absolute]: [f64; 2],
        control: &Control,
    ) -> Result<Vec<(Expectation, &'static str)>, WorkError> {
        let requests = works
            .iter()
            .map(|&time| Request {
                reward: 0,
                time,
                span,
            })
            .collect();
        let replies = Transient::new(&self.chain, vec![quantity.to_vec()], requests, relative)
            .solve(relative, absolute, control)?;
        let most = crate::vector::largest(quantity);
        let each = replies.into_iter().map(|reply| {
            let mut mean = reply.expectation;
            // A rare event magnifies the error of the rates. A proof has counted that already.
            let rarity = if control.certify || span == Span::Cumulative {
                0.0
            } else {
                (most / mean.magnitude).ln().clamp(0.0, 700.0)
            };
            mean.error += mean.magnitude * self.rounding * (3.0 + rarity);
            (mean, reply.method.name())
        });
        Ok(each.collect())
    }
}
