//! Solves `x (I - h Q) = b`, the step of every implicit method, for a real or a complex `h`.
//!
//! `I / h - Q` is the generator of the chain in which every state also leaks to a sink at the rate
//! `1 / h`. Eliminating that chain needs no subtraction, so the factors are accurate however stiff
//! `h Q` is.

use num_complex::Complex64;

use super::factors::{Factors, FrontTree};
use super::front::FrontEntry;
use super::symbolic::Plan;
use crate::{Budget, ChainError, Generator, StateId, vector};

/// What the factors for every `h` share. The sink is the last state.
#[derive(Debug)]
pub struct ResolventPlan(FrontTree);

/// The factors for one `h`.
#[derive(Debug)]
pub struct Resolvent<T = f64> {
    pub h: T,
    factors: Factors<T>,
}

/// A real or a complex number.
pub trait ResolventScalar: FrontEntry {
    fn dot(a: &[Self], b: &[Self]) -> Self;
}

impl ResolventScalar for f64 {
    fn dot(a: &[f64], b: &[f64]) -> f64 {
        vector::dot(a, b)
    }
}

impl ResolventScalar for Complex64 {
    #[inline]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        (a.iter().zip(b)).fold(Self::ZERO, |sum, (&a, &b)| sum + a * b)
    }
}

impl ResolventPlan {
    /// Checks that the factors for `kept` values of `h` fit the memory.
    pub fn new(
        generator: &Generator,
        plan: Plan,
        kept: usize,
        budget: &Budget,
    ) -> Result<Self, ChainError> {
        budget.afford(
            "the factors of an implicit step",
            plan.bytes(generator, 2.0 * kept as f64),
        )?;
        let (sink, mut order) = (generator.states(), plan.states);
        order.push(sink);
        let pattern =
            Generator::from_incoming(vec![1.0; sink + 1], 0, |state, row| match state == sink {
                true => row.extend((0..sink).map(|source| (StateId::new(source), 1.0))),
                false => row.extend(generator.incoming_from(state, Some)),
            });
        Ok(Self(FrontTree::new(&pattern, order)))
    }

    /// `None` if `h Q` is beyond the range of doubles.
    pub fn factor(&self, generator: &Generator, h: f64, budget: &Budget) -> Option<Resolvent> {
        let leak = Some(1.0 / h).filter(|leak| leak.is_finite())?;
        let share = |source: usize, rate: Option<f64>| {
            rate.unwrap_or(leak) / (generator.exits()[source] + leak)
        };
        self.factor_by(generator, h, share, |pivot| pivot > 1e-80, budget)
    }

    /// The same for a complex `h`.
    pub fn factor_complex(
        &self,
        generator: &Generator,
        h: Complex64,
    ) -> Option<Resolvent<Complex64>> {
        let stays = Vec::from_iter(generator.exits().iter().map(|exit| (h * exit + 1.0).inv()));
        let share = |source: usize, rate: Option<f64>| {
            rate.map_or(stays[source], |rate| h * rate * stays[source])
        };
        let found = self.factor_by(generator, h, share, |_| true, &Budget::default())?;
        let Factors { columns, rows } = &found.factors;
        (columns
            .iter()
            .chain(rows)
            .all(|z| z.re.is_finite() && z.im.is_finite()))
        .then_some(found)
    }

    /// `share` gives the probability of a jump from a state, at some rate or else to the sink.
    fn factor_by<T: FrontEntry>(
        &self,
        generator: &Generator,
        h: T,
        share: impl Fn(usize, Option<f64>) -> T,
        trust: impl Fn(T) -> bool,
        budget: &Budget,
    ) -> Option<Resolvent<T>> {
        let sink = generator.states();
        let into = |state: usize| {
            let edges = (state != sink)
                .then(|| generator.incoming(state))
                .into_iter()
                .flatten();
            let leaks =
                (0..if state == sink { sink } else { 0 }).map(|from| (from, share(from, None)));
            (edges.map(|(from, rate)| (from, share(from, Some(rate))))).chain(leaks)
        };
        let factors = self
            .0
            .factor((generator.edges() + sink, into), trust, true, budget)?;
        Some(Resolvent { h, factors })
    }

    /// `b (I - h Q)^-1`.
    pub fn solve<T: ResolventScalar>(
        &self,
        generator: &Generator,
        resolvent: &Resolvent<T>,
        b: &[T],
    ) -> Vec<T> {
        let (Self(tree), Resolvent { h, factors }, zero) = (self, resolvent, T::from(0.0));
        let mut visits = Vec::from_iter(
            tree.order
                .iter()
                .map(|&state| *b.get(state).unwrap_or(&zero)),
        );
        tree.forwards((&factors.rows, 0), &mut visits, |row, &mut mass, later| {
            (later.iter_mut().zip(row)).for_each(|(later, &share)| *later = *later + mass * share)
        });
        visits[b.len()] = zero;
        tree.backwards((&factors.columns, 1), &mut visits, |column, own, later| {
            (own + T::dot(later, &column[1..])) / column[0]
        });
        let mut x = vec![zero; b.len()];
        for (&state, visits) in tree.order[..b.len()].iter().zip(visits) {
            x[state] = visits / (T::from(1.0) + *h * generator.exits()[state].into());
        }
        x
    }

    /// `b (I - h Q)^-1`, after one step of iterative refinement.
    ///
    /// A solve gains or loses a rounding error of mass at each state of a long path, and many turns
    /// of a cycle would multiply that. The residual moves each flow without loss, so its own
    /// rounding is only that of the rates.
    pub fn solve_refined(
        &self,
        generator: &Generator,
        resolvent: &Resolvent<Complex64>,
        b: &[Complex64],
    ) -> Vec<Complex64> {
        let mut x = self.solve(generator, resolvent, b);
        // The net flow into each state, and what rounding has taken from it (Knuth's two-sum).
        let mut net = vec![[Complex64::ZERO; 2]; x.len()];
        let mut add = |state: usize, flow: Complex64| {
            let [before, lost] = net[state];
            let sum = before + flow;
            let added = sum - before;
            net[state] = [sum, lost + ((before - (sum - added)) + (flow - added))];
        };
        for state in 0..x.len() {
            for (source, rate) in generator.incoming(state) {
                add(state, x[source] * rate);
                add(source, x[source] * -rate);
            }
        }
        let residual: Vec<Complex64> = (net.iter().zip(b).zip(&x))
            .map(|((&[sum, lost], &b), &x)| b - x + resolvent.h * (sum + lost))
            .collect();
        let correction = self.solve(generator, resolvent, &residual);
        (x.iter_mut().zip(correction)).for_each(|(x, more)| *x = (*x + more).flushed());
        x
    }
}
