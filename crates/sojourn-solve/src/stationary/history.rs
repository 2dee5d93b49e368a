//! Guesses a stationary distribution from those of the chains solved just before.

use super::TINY;
use crate::{Generator, vector};

/// The earlier solutions that are kept, and so the highest order of a guess plus 1.
const KEPT: usize = 4;

/// Solutions of chains with the same states and other rates, the latest first.
#[derive(Debug, Default)]
pub(super) struct History(Vec<Vec<f64>>);

impl History {
    pub fn push(&mut self, solution: Vec<f64>) {
        self.0.insert(0, solution);
        self.0.truncate(KEPT);
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|solution| size_of_val(&**solution)).sum()
    }

    /// Extrapolates `log x` by Newton's backward differences, as if the chains came at even steps,
    /// in the order that best balances a sample of states.
    pub fn guess(&self, generator: &Generator) -> Option<Vec<f64>> {
        let sample = || (0..generator.states()).step_by(generator.states().div_ceil(500));
        let imbalance = |order: usize| -> f64 {
            let of_state = |state: usize| {
                let inflow: f64 = generator
                    .incoming(state)
                    .map(|(source, rate)| self.extrapolate(source, order) * rate)
                    .sum();
                let outflow = self.extrapolate(state, order) * generator.exits()[state];
                (inflow - outflow).abs() / (inflow + outflow + TINY)
            };
            sample().map(of_state).sum()
        };
        let orders = (0..self.0.len()).map(|order| (order, imbalance(order)));
        let (order, _) = orders.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut x = vec![0.0; generator.states()];
        vector::map_chunks(&mut x, |states, x| {
            states
                .zip(x)
                .for_each(|(state, x)| *x = self.extrapolate(state, order))
        });
        vector::normalise(&mut x);
        Some(x)
    }

    fn extrapolate(&self, state: usize, order: usize) -> f64 {
        let mut table = [1.0; KEPT];
        table
            .iter_mut()
            .zip(&self.0)
            .for_each(|(entry, solution)| *entry = solution[state].max(TINY));
        let (latest, mut factor) = (table[0], 1.0);
        for level in 0..order {
            (0..order - level)
                .for_each(|k| table[k] = (table[k] / table[k + 1]).clamp(1e-30, 1e30));
            factor *= table[0];
        }
        (latest * factor).clamp(TINY, 1.0)
    }
}
