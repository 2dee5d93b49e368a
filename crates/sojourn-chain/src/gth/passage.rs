//! What is earned from each state until the chain reaches a given one, in double-double.

use super::factors::{Factors, FrontTree};
use super::symbolic::Plan;
use crate::number::Precise;
use crate::{Budget, Generator};

/// The factors of an irreducible chain whose target state goes last.
#[derive(Debug)]
pub struct FirstPassage {
    tree: FrontTree,
    factors: Factors<Precise>,
    /// What the rates out of each state were multiplied by.
    scales: Vec<f64>,
}

impl FirstPassage {
    pub fn bytes(generator: &Generator, plan: &Plan) -> usize {
        plan.bytes(generator, 4.0)
    }

    /// `refine` gives the rate of an edge to more digits, from its two ends and its stored rate.
    pub fn new(
        generator: &Generator,
        plan: &Plan,
        target: usize,
        refine: impl Fn(usize, usize, f64) -> Precise,
        budget: &Budget,
    ) -> Self {
        let others = plan.states.iter().copied().filter(|&state| state != target);
        let tree = FrontTree::new(generator, others.chain([target]).collect());
        let scales = Vec::from_iter(generator.exits().iter().map(|exit| exit.recip()));
        let share = |from: usize, to, rate| (from, refine(from, to, rate) * scales[from].into());
        let into = |to| (generator.incoming(to)).map(move |(from, rate)| share(from, to, rate));
        let factors = tree.factor((generator.edges(), into), |_| true, true, budget);
        Self {
            factors: factors.expect("every pivot is trusted"),
            tree,
            scales,
        }
    }

    /// The total of a reward rate from each state until the target. For the target itself it is the
    /// total until the chain is back there. One beyond the range of doubles is not finite.
    pub fn totals(&self, reward: impl Fn(usize) -> Precise) -> Vec<Precise> {
        let Self {
            tree,
            factors,
            scales,
        } = self;
        let mut x = Vec::from_iter(
            tree.order
                .iter()
                .map(|&state| reward(state) * scales[state].into()),
        );
        tree.forwards((&factors.columns, 1), &mut x, |column, own, later| {
            *own = *own / column[0];
            (later.iter_mut().zip(&column[1..])).for_each(|(later, &rate)| *later += rate * *own);
        });
        let last = x.len() - 1;
        let cycle = std::mem::take(&mut x[last]);
        tree.backwards((&factors.rows, 0), &mut x, |row, own, later| {
            (row.iter().zip(later)).fold(own, |sum, (&share, &total)| sum + share * total)
        });
        x[last] = cycle;
        tree.by_state(x)
    }
}
