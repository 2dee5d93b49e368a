//! The stationary distribution by elimination without subtraction.
//!
//! Eliminating state `k` replaces each `q[i, j]` by `q[i, j] + q[i, k] q[k, j] / s[k]`, where
//! `s[k]` is the sum of the rates from `k` to the states that remain. Going back,
//! `π[k] = Σ π[i] q[i, k] / s[k]` (Grassmann, Taksar and Heyman, 1985). Nothing cancels, so every
//! probability has a small relative error (O'Cinneide, 1993). A sparse chain is eliminated in a
//! fill-reducing order, one dense front at a time.

mod front;
mod ratios;
mod resolvent;
mod symbolic;

use front::Rate;
pub use ratios::expected_times;
pub use resolvent::{Resolvent, Shape};
use sojourn_base::Progress;
use symbolic::{Front, Ordering};

use crate::number::{Number, Precise, Wide};
use crate::{Budget, ChainError, Generator};

/// Up to this many states, one dense front is cheaper than finding an order.
const DENSE: usize = 100;

/// An elimination whose cost is known.
#[derive(Debug)]
pub struct Plan(Ordering);

/// The error of each probability is within `relative * probability + absolute`.
#[derive(Clone, Copy, Debug)]
pub struct Precision {
    pub relative: f64,
    pub absolute: f64,
    /// What `relative` is proven to be at most, which is far more on a large chain.
    pub proven: f64,
}

impl Plan {
    /// Eliminates from the last state back, which is cheap if edges join nearby states only.
    pub fn banded(generator: &Generator) -> Self {
        Self(symbolic::backwards(generator))
    }

    /// Eliminates in an order that creates few new edges.
    pub fn fill_reducing(generator: &Generator, budget: &Budget) -> Result<Self, ChainError> {
        if generator.states() <= DENSE {
            return Ok(Self::banded(generator));
        }
        budget.afford(
            "ordering the states",
            100 * (generator.edges() + 2 * generator.states()),
        )?;
        Ok(Self(symbolic::minimum_degree(generator)))
    }

    /// A guess at the fewest operations in any order, which spares finding one for a wide chain:
    /// a good part of a layer has to become a dense front.
    pub fn least_operations(generator: &Generator) -> f64 {
        (generator.mean_layer() / 8.0).powi(3)
    }

    /// The states, in the order in which they go.
    pub fn order(&self) -> &[usize] {
        &self.0.states
    }

    /// The numbers in one triangular factor.
    pub fn entries(&self) -> f64 {
        self.0.entries
    }

    fn bytes(&self, generator: &Generator, factors: f64) -> usize {
        let numbers = 1.3 * factors * self.0.entries + 3.0 * (self.0.largest_front as f64).powi(2);
        (8.0 * numbers) as usize + 32 * generator.edges() + 100 * generator.states()
    }

    /// The floating-point operations that it takes.
    pub fn operations(&self) -> f64 {
        self.0.operations
    }

    /// Solves an irreducible chain, in wider numbers if underflow could cost more than `absolute`.
    pub fn solve(
        self,
        generator: &Generator,
        absolute: f64,
        budget: &Budget,
    ) -> Result<(Vec<f64>, Precision), ChainError> {
        self.solve_in(generator, absolute, false, budget)
    }

    /// As [`solve`](Self::solve). With `precisely`, it takes some 30 times as long, and far less rounding is left to prove.
    pub fn solve_in(
        self,
        generator: &Generator,
        absolute: f64,
        precisely: bool,
        budget: &Budget,
    ) -> Result<(Vec<f64>, Precision), ChainError> {
        let bytes = self.bytes(generator, if precisely { 2.0 } else { 1.0 });
        budget.afford("elimination", bytes)?;
        let Ordering {
            states: mut order,
            largest_front,
            ..
        } = self.0;
        let fronts = fronts(generator, &mut order);
        let elimination = Elimination {
            generator,
            order: &order,
            fronts: &fronts,
            budget,
        };
        let solution = if precisely {
            elimination.run::<Precise>()
        } else {
            elimination.run::<f64>()
        };
        let mut solution = solution.filter(|(_, lost)| *lost <= absolute);
        let unit = if precisely && solution.is_some() {
            Precise::UNIT
        } else {
            f64::UNIT
        };
        if solution.is_none() {
            budget.afford("elimination", 2 * bytes)?;
            solution = elimination.run::<Wide>();
        }
        let (probabilities, lost) = solution.ok_or(ChainError::OutOfRange)?;
        let relative = estimated_error(generator, largest_front);
        Ok((
            probabilities,
            Precision {
                relative,
                absolute: lost + f64::MIN_POSITIVE,
                proven: proven_error(generator, &fronts, unit),
            },
        ))
    }
}

fn fronts(generator: &Generator, order: &mut Vec<usize>) -> Vec<Front> {
    match order.len() {
        ..=DENSE => vec![Front {
            pivots: 0..order.len(),
            border: Vec::new(),
            children: 0,
        }],
        _ => symbolic::fronts(generator, order),
    }
}

/// Each step along the longest path, and each rate on it, adds its own rounding.
fn estimated_error(generator: &Generator, largest_front: usize) -> f64 {
    let steps = (generator.depth() + largest_front).min(generator.states());
    (4 + 2 * steps) as f64 * f64::EPSILON
}

/// If the rates out of `r` states are each off by at most the fraction `e`, no probability is off
/// by more than about `2 r e`, since it is a ratio of sums over trees that take one edge from each
/// state. Eliminating a state with `f` neighbours disturbs `f` rows by `f + 3` roundings each, and
/// going back adds `f + 2` more (O'Cinneide, 1993). The former are of the size `unit`.
fn proven_error(generator: &Generator, fronts: &[Front], unit: f64) -> f64 {
    let neighbours = fronts
        .iter()
        .flat_map(|front| front.border.len()..front.size())
        .map(|f| f as f64);
    let half = 0.51 * f64::EPSILON;
    let rounding: f64 = neighbours
        .map(|f| 2.0 * f * (f + 3.0) * unit + (f + 10.0) * half)
        .sum();
    let of_rates = 2.0 * generator.states() as f64 * generator.rate_error();
    (rounding + 64.0 * half + of_rates).exp_m1()
}

struct Elimination<'a> {
    generator: &'a Generator,
    order: &'a [usize],
    fronts: &'a [Front],
    budget: &'a Budget<'a>,
}

impl Elimination<'_> {
    /// The probabilities, and the most that underflow may have taken from one.
    fn run<T: Rate>(&self) -> Option<(Vec<f64>, f64)> {
        let (visits, lost) = self.substitute(&self.factor::<T>(None)?);
        let time =
            |k: usize, visits: &[Wide]| visits[k] / self.generator.exits()[self.order[k]].into();
        let total = (0..visits.len()).fold(Wide::ZERO, |sum, k| sum + time(k, &visits));
        let mut probabilities = vec![0.0; visits.len()];
        let mut most_lost = 0.0_f64;
        for (k, &state) in self.order.iter().enumerate() {
            probabilities[state] = (time(k, &visits) / total).to_f64();
            most_lost = most_lost.max((time(k, &lost) / total).to_f64());
        }
        crate::vector::normalise(&mut probabilities);
        Some((probabilities, most_lost))
    }

    /// The jump probabilities as `(from, to, probability)`, by positions in the order of
    /// elimination, sorted by the first of the two.
    fn jumps<T: Rate>(&self) -> Vec<(u32, u32, T)> {
        let position = symbolic::inverse(self.order);
        let mut jumps = Vec::with_capacity(self.generator.edges());
        for (to, &state) in self.order.iter().enumerate() {
            jumps.extend(self.generator.incoming(state).map(|(source, rate)| {
                (
                    position[source] as u32,
                    to as u32,
                    T::from(rate) / self.generator.exits()[source].into(),
                )
            }));
        }
        jumps.sort_by_key(|&(from, to, _)| from.min(to));
        jumps
    }

    /// For each pivot but the last, in order: its total, then the rates into it from its front.
    ///
    /// `rows` gets the probabilities of going from each such pivot to the rest of its front.
    fn factor<T: Rate>(&self, mut rows: Option<&mut Vec<T>>) -> Option<Vec<T>> {
        let mut jumps = self.jumps::<T>().into_iter().peekable();
        let (mut columns, mut matrix) = (Vec::new(), Vec::new());
        let mut remainders: Vec<(&Front, Vec<T>)> = Vec::new();
        let mut local = vec![0; self.order.len()];
        for front in self.fronts {
            let size = front.size();
            front
                .members()
                .enumerate()
                .for_each(|(index, member)| local[member] = index);
            matrix.clear();
            matrix.resize(size * size, T::from(0.0));
            let mut add = |from: u32, to: u32, rate: T| {
                let entry = &mut matrix[local[from as usize] * size + local[to as usize]];
                *entry = *entry + rate;
            };
            while let Some((from, to, rate)) =
                jumps.next_if(|&(from, to, _)| (from.min(to) as usize) < front.pivots.end)
            {
                add(from, to, rate);
            }
            for (child, remainder) in remainders.drain(remainders.len() - front.children..) {
                for (&from, row) in child
                    .border
                    .iter()
                    .zip(remainder.chunks_exact(child.border.len()))
                {
                    child
                        .border
                        .iter()
                        .zip(row)
                        .for_each(|(&to, &rate)| add(from, to, rate));
                }
            }
            let count = front.pivots.len().min(size - 1);
            front::eliminate(&mut matrix, size, count)?;
            (0..count).for_each(|k| columns.extend((k..size).map(|row| matrix[row * size + k])));
            if let Some(rows) = &mut rows {
                (0..count).for_each(|k| rows.extend(&matrix[k * size + k + 1..(k + 1) * size]));
            }
            if !front.border.is_empty() {
                let mut remainder = Vec::with_capacity(front.border.len().pow(2));
                matrix
                    .chunks_exact(size)
                    .skip(count)
                    .for_each(|row| remainder.extend(&row[count..]));
                remainders.push((front, remainder));
            }
            if size > DENSE {
                let (done, total) = (front.pivots.end as u64, self.order.len() as u64);
                self.budget.report(Progress::Stepping {
                    method: "elimination",
                    done,
                    total,
                });
            }
        }
        Some(columns)
    }

    /// The visits to each state per visit to the last, and what underflow may have taken from them.
    fn substitute<T: Rate>(&self, mut columns: &[T]) -> (Vec<Wide>, Vec<Wide>) {
        let mut visits = vec![Wide::from(1.0); self.order.len()];
        let mut lost = vec![Wide::ZERO; self.order.len()];
        for front in self.fronts.iter().rev() {
            let members: Vec<usize> = front.members().collect();
            for k in (0..front.pivots.len().min(members.len() - 1)).rev() {
                let column;
                (columns, column) = columns.split_at(columns.len() - (members.len() - k));
                let (mut flow, mut missed, mut around) = (Wide::ZERO, Wide::ZERO, Wide::ZERO);
                for (&member, &rate) in members[k + 1..].iter().zip(&column[1..]) {
                    flow = flow + visits[member] * rate.into();
                    missed = missed + lost[member] * rate.into();
                    around = around + visits[member];
                }
                visits[members[k]] = flow / column[0].into();
                lost[members[k]] = (missed + around * T::UNDERFLOW.into()) / column[0].into();
            }
        }
        (visits, lost)
    }
}
