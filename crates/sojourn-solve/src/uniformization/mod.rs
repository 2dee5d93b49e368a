//! The uniformized chain `P = I + Q / Λ`, for a `Λ` at least every exit rate (Jensen, 1953).
//!
//! `x exp(Q t)` is `Σ P[N = k] x P^k`, with `N` a Poisson count of mean `Λ t`. On the transposed
//! operator, the same steps give `exp(Q t) y`: a value in every state.

mod active;
mod poisson;

use sojourn_base::checkpoint;
use sojourn_chain::vectorised;

use crate::Operator;
use crate::vector::{self, CHUNK};
use active::ActiveSet;
pub(crate) use poisson::Poisson;

/// Smaller entries become 0, since subnormal numbers are slow.
pub(crate) const FLUSH: f64 = 1e-290;

#[derive(Clone, Copy)]
pub(crate) struct Uniformized<'a> {
    operator: &'a dyn Operator,
    /// `Λ`.
    pub rate: f64,
}

impl<'a> Uniformized<'a> {
    /// `Λ` is a little above the highest exit rate, so that `Λ - q` does not cancel.
    pub fn new(operator: &'a dyn Operator) -> Self {
        Self::with_rate(operator, (1.002 * operator.highest_exit_rate()).max(1e-290))
    }

    pub fn with_rate(operator: &'a dyn Operator, rate: f64) -> Self {
        Self { operator, rate }
    }

    /// Writes `x P`.
    pub fn step(self, x: &[f64], next: &mut [f64]) {
        self.operator.product(x, next, &|states, next| {
            self.finish(&x[states.clone()], &self.operator.exit_rates(states), next);
        });
    }

    /// Makes `x P` of the inflows in `next`, and returns the largest size of an entry.
    #[inline]
    fn finish(self, x: &[f64], exits: &[f64], next: &mut [f64]) -> f64 {
        let (rate, inverse) = (self.rate, 1.0 / self.rate);
        f64::from_bits(vectorised(
            #[inline(always)]
            || {
                // As integers the sizes keep their order, and the loop vectorises.
                let mut largest = 0;
                for ((next, x), exit) in next.iter_mut().zip(x).zip(exits) {
                    let value = *next * inverse + x * ((rate - exit) * inverse);
                    *next = if value.abs() < FLUSH { 0.0 } else { value };
                    largest = next.abs().to_bits().max(largest);
                }
                largest
            },
        ))
    }

    /// `Σ weights(k) start P^k` over `k` up to `last`, for each of `N` series of weights.
    pub fn sums<const N: usize>(
        self,
        start: Vec<f64>,
        last: u64,
        mut weights: impl FnMut(u64) -> [f64; N],
    ) -> [Vec<f64>; N] {
        let mut sums = [(); N].map(|()| vec![0.0; start.len()]);
        let mut powers = Powers::new(self.operator, start);
        loop {
            for (sum, weight) in sums.iter_mut().zip(weights(powers.step)) {
                if weight != 0.0 {
                    vector::update(sum, powers.current(), |sum, x| sum + weight * x);
                }
            }
            if powers.step >= last {
                return sums;
            }
            checkpoint();
            powers.advance(self, |_, _| ());
        }
    }
}

/// `start P^step`, for a pass that can be taken up again.
#[derive(Debug)]
pub(crate) struct Powers {
    pub step: u64,
    /// That vector, and room for the next.
    x: [Vec<f64>; 2],
    /// A large stored chain is stepped only where its mass is.
    active: Option<ActiveSet>,
}

impl Powers {
    pub fn new(operator: &dyn Operator, start: Vec<f64>) -> Self {
        let large = operator.entries().filter(|_| start.len() > CHUNK);
        let (active, room) = (
            large.map(|generator| ActiveSet::new(generator, &start)),
            vec![0.0; start.len()],
        );
        Self {
            step: 0,
            x: [start, room],
            active,
        }
    }

    pub fn current(&self) -> &[f64] {
        &self.x[0]
    }

    /// Lets the next `steps` steps drop `mass` between them.
    pub fn may_drop(&mut self, mass: f64, steps: u64) {
        self.active
            .iter_mut()
            .for_each(|active| active.allow(mass, steps));
    }

    pub fn dropped(&self) -> f64 {
        self.active.as_ref().map_or(0.0, |active| active.dropped)
    }

    /// Takes a step. Returns `digest` of the first state and the values of each chunk that is not 0.
    pub fn advance<T: Send>(
        &mut self,
        chain: Uniformized,
        digest: impl Fn(usize, &[f64]) -> T + Sync,
    ) -> Vec<T> {
        self.step += 1;
        self.x.swap(0, 1);
        let [next, x] = &mut self.x;
        let active = self.active.as_mut();
        let Some((active, generator)) = active.and_then(|it| Some((it, chain.operator.entries()?)))
        else {
            chain.step(x, next);
            return vector::map_ranges(x.len(), |states| digest(states.start, &next[states]));
        };
        let step = |first: usize, next: &mut [f64]| {
            generator.inflows(x, first, next);
            chain.finish(&x[first..], &generator.exits()[first..], next)
        };
        active.advance(next, step, digest)
    }
}
