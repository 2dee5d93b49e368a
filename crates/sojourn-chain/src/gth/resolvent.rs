//! Solves `x (I - h Q) = b`, the step of every implicit method.
//!
//! `I / h - Q` is the generator of the chain in which every state also leaks to a sink at the rate
//! `1 / h`. Eliminating that chain needs no subtraction, so the factors are accurate however stiff
//! `h Q` is.

mod complex;

use std::ops::{Add, AddAssign, Div, Mul};

use super::symbolic::Front;
use super::{Elimination, Plan, fronts};
use crate::{Budget, ChainError, Generator, StateId};

/// The order and the fronts, which are the same for every `h`.
#[derive(Debug)]
pub struct Shape {
    order: Vec<usize>,
    fronts: Vec<Front>,
}

/// The factors for one `h`.
#[derive(Debug)]
pub struct Resolvent<T = f64> {
    pub h: T,
    columns: Vec<T>,
    rows: Vec<T>,
}

/// A real or a complex number.
pub trait Scalar:
    Copy + From<f64> + Add<Output = Self> + AddAssign + Mul<Output = Self> + Div<Output = Self>
{
    /// `Σ a[i] b[i]`.
    fn dot(a: &[Self], b: &[Self]) -> Self;
}

impl Scalar for f64 {
    fn dot(a: &[f64], b: &[f64]) -> f64 {
        crate::vector::dot(a, b)
    }
}

/// The chain with the sink as its last state.
fn leaking(generator: &Generator, leak: f64) -> Generator {
    let sink = generator.states();
    let exits = generator
        .exits()
        .iter()
        .map(|exit| exit + leak)
        .chain([1.0])
        .collect();
    Generator::from_incoming(exits, 0, |state, row| {
        if state == sink {
            row.extend((0..sink).map(|source| (StateId::new(source), leak)));
        } else {
            row.extend(generator.incoming_from(state, Some));
        }
    })
}

impl Shape {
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
        let mut order = plan.0.states;
        order.push(generator.states());
        let fronts = fronts(&leaking(generator, 1.0), &mut order);
        Ok(Self { order, fronts })
    }

    /// `None` if `h Q` is beyond the range of doubles.
    pub fn factor(&self, generator: &Generator, h: f64, budget: &Budget) -> Option<Resolvent> {
        let generator = &leaking(generator, Some(1.0 / h).filter(|leak| leak.is_finite())?);
        let mut rows = Vec::new();
        let columns = Elimination {
            generator,
            order: &self.order,
            fronts: &self.fronts,
            budget,
        }
        .factor(Some(&mut rows))?;
        Some(Resolvent { h, columns, rows })
    }

    /// `b (I - h Q)^-1`.
    pub fn solve<T: Scalar>(
        &self,
        generator: &Generator,
        resolvent: &Resolvent<T>,
        b: &[T],
    ) -> Vec<T> {
        let zero = T::from(0.0);
        let mut visits: Vec<T> = self
            .order
            .iter()
            .map(|&state| b.get(state).copied().unwrap_or(zero))
            .collect();
        let (mut rows, mut columns) = (&resolvent.rows[..], &resolvent.columns[..]);
        let mut local = Vec::new();
        let pivots = |front: &Front| 0..front.pivots.len().min(front.size() - 1);
        for front in &self.fronts {
            local.clear();
            local.extend(front.members().map(|member| visits[member]));
            for k in pivots(front) {
                let row;
                (row, rows) = rows.split_at(local.len() - k - 1);
                let mass = local[k];
                local[k + 1..]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(later, &share)| *later += mass * share);
            }
            front
                .members()
                .zip(&local)
                .for_each(|(member, &mass)| visits[member] = mass);
        }
        visits[b.len()] = zero;
        for front in self.fronts.iter().rev() {
            local.clear();
            local.extend(front.members().map(|member| visits[member]));
            for k in pivots(front).rev() {
                let column;
                (columns, column) = columns.split_at(columns.len() - (local.len() - k));
                local[k] = (local[k] + T::dot(&local[k + 1..], &column[1..])) / column[0];
            }
            visits[front.pivots.clone()].copy_from_slice(&local[..front.pivots.len()]);
        }
        let mut x = vec![zero; b.len()];
        for (&state, visits) in self.order[..b.len()].iter().zip(visits) {
            x[state] = visits / (T::from(1.0) + resolvent.h * generator.exits()[state].into());
        }
        x
    }
}
