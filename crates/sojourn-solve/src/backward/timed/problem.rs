//! A reward at or up to a time, and the table of what is found about it.

use std::sync::Arc;

use sojourn_chain::Outgoing;

use crate::backward::functional::{Ball, ROUNDED_RATES, relative_error};
use crate::{Chain, Span, vector};

/// In edges of a sparse product: about a tenth of a second.
pub const CHEAP_WORK: f64 = 1e8;

#[derive(Debug)]
pub struct TimedProblem {
    /// With no edge out of a state where it stops.
    pub chain: Chain,
    pub rows: Arc<Outgoing>,
    pub time: f64,
    pub span: Span,
    pub reward: Vec<f64>,
    /// It may be empty.
    pub reward_errors: Vec<f64>,
    pub certify: bool,
    /// Whether derivatives are wanted. Then only differences of values matter, and these keep their
    /// digits when the usual reward is taken away.
    pub differentiates: bool,
}

impl TimedProblem {
    /// A rate above every exit rate. In a proof it is twice the highest, so that what is left
    /// beside an exit rate has no larger relative error than that.
    pub fn rate(&self) -> f64 {
        let margin = if self.certify { 2.0 } else { 1.02 };
        Some(margin * vector::largest(self.chain.generator.exits()))
            .filter(|&rate| rate > 0.0)
            .unwrap_or(1.0 / self.time.max(1.0))
    }

    /// The largest difference of two rewards, and from 0 unless only differences matter.
    pub fn range(&self) -> f64 {
        let base = if self.differentiates {
            self.reward[0]
        } else {
            0.0
        };
        let widen = |(low, high): (f64, f64), &reward: &f64| (low.min(reward), high.max(reward));
        let (low, high) = self.reward.iter().fold((base, base), widen);
        high - low + 2.0 * vector::largest(&self.reward_errors)
    }

    pub fn reward_error(&self, state: usize) -> f64 {
        self.reward_errors.get(state).copied().unwrap_or(0.0)
    }

    /// What a reward of 1 in every state comes to.
    pub fn whole(&self) -> f64 {
        if self.span == Span::Instant {
            1.0
        } else {
            self.time
        }
    }
}

#[derive(Debug)]
pub struct TimedSolution {
    pub rows: Arc<Outgoing>,
    /// The derivatives by the rates, in the order of `rows`, and by the rewards; empty unless wanted.
    pub rates: Vec<Ball>,
    pub rewards: Vec<Ball>,
    /// The value from each state; beside derivatives, less a constant.
    pub values: Vec<Ball>,
}

impl TimedSolution {
    /// A state that was made absorbing has no edges, and their rates no effect.
    pub fn of_rate(&self, from: usize, to: usize) -> Ball {
        (self.rows.find(from, to)).map_or_else(Ball::default, |edge| self.rates[edge])
    }

    /// The relative error of what was wanted.
    pub fn error(&self) -> f64 {
        match self.rewards.is_empty() {
            true => relative_error(self.values.iter().map(|&value| (1.0, value))),
            false => {
                relative_error((self.rows.rates.iter().copied()).zip(self.rates.iter().copied()))
            }
        }
    }

    pub fn allow_for_rounded_rates(&mut self, exits: &[f64]) {
        for (state, exit) in exits.iter().enumerate().take(self.rewards.len()) {
            let edges = self.rows.span(state..state + 1);
            let sizes =
                (edges.clone()).map(|edge| self.rows.rates[edge] * self.rates[edge].value.abs());
            let noise = ROUNDED_RATES * sizes.sum::<f64>() / exit;
            (self.rates[edges].iter_mut()).for_each(|partial| partial.error += noise);
        }
    }
}
