//! The chain whose clock is the reward earned.

use std::sync::Arc;

use sojourn_base::Guarantee;

use super::error::WorkError;
use super::reduction::StateReduction;
use crate::{
    Answer, Chain, Control, Demand, Expectation, Generator, Span, StateId, transient_means,
};

/// Whether each state earns, or leads to one that does. A job is lost in any other.
pub fn may_earn(chain: &Chain, rates: &[f64]) -> Vec<bool> {
    chain.with_ancestors(rates.iter().map(|&rate| rate > 0.0).collect())
}

/// The state of a chain at the moment when it has earned `w`, as a chain in `w`.
///
/// A state with the reward `r` is left at the rates `q / r` (Beaudry, 1978), and one with none is
/// passed at once (Ciardo, Marie, Sericola and Trivedi, 1990). The states from which nothing more
/// is earned become a last, absorbing one. With `d` the real time that a unit of work takes in
/// each state, spells without reward included, the work `w` takes `lead + ∫ π(u) d du` over `[0, w]`.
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
        let mut reduced = StateReduction::new(chain, rates, &live, control)?;
        reduced.eliminate(control)?;
        let earning: Vec<usize> = (0..states).filter(|&state| rates[state] > 0.0).collect();
        let size = earning.len() + usize::from(live.contains(&false));
        let mut position = vec![earning.len(); states + 1];
        earning
            .iter()
            .enumerate()
            .for_each(|(index, &state)| position[state] = index);

        let start = std::mem::take(&mut reduced.rows[states + 1]);
        let ([mut estimate, mut bound], mut paces) = (start.error, vec![0.0; size]);
        let edges = earning.iter().enumerate().flat_map(|(index, &state)| {
            let (row, position) = (std::mem::take(&mut reduced.rows[state]), &position);
            paces[index] = row.time / rates[state];
            (estimate, bound) = (estimate.max(row.error[0]), bound.max(row.error[1]));
            let scaled =
                move |(to, rate): (u32, f64)| (index, position[to as usize], rate / rates[state]);
            row.edges.into_iter().map(scaled)
        });
        let generator = Generator::from_edges(size, chain.generator.depth().min(size), edges);
        let is_finite = |numbers: &[f64]| numbers.iter().all(|number| number.is_finite());
        if !(is_finite(generator.exits()) && is_finite(&paces) && start.time.is_finite()) {
            return Err(WorkError::out_of_reach(
                "the time for a unit of work is beyond the range of a double",
                "make the smallest rewards 0, or change their unit",
            ));
        }
        let proven = bound.min(reduced.proven.exp_m1()) + f64::EPSILON;
        let (rounding, guarantee) = match control.certify {
            true => (proven, Guarantee::Bound),
            false => (estimate + f64::EPSILON, Guarantee::Estimate),
        };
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
            guarantee,
            rounding,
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

    /// The mean of a `quantity` that is not negative, at or up to each of the finite `works`.
    pub fn solve(
        &self,
        quantity: &[f64],
        span: Span,
        works: &[f64],
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<Answer>, WorkError> {
        let (rewards, asked) = (vec![quantity.to_vec()], works.iter().map(|&work| (0, work)));
        let mut answers = transient_means(&self.chain, rewards, span, asked, demand, control)?;
        let most = crate::vector::largest(quantity);
        for mean in answers.iter_mut().map(|answer| &mut answer.expectation) {
            mean.guarantee = mean.guarantee.max(self.guarantee);
            // A rare event magnifies the error of the rates. A proof has counted that already.
            let rarity = match mean.guarantee == Guarantee::Bound || span == Span::Cumulative {
                true => 0.0,
                false => (most / mean.magnitude).ln().clamp(0.0, 700.0),
            };
            mean.error += mean.magnitude * self.rounding * (3.0 + rarity);
        }
        Ok(answers)
    }
}
