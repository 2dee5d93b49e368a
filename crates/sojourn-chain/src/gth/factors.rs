//! The elimination of all states but the last, one dense front at a time (Duff and Reid, 1983).

use sojourn_base::Progress;

use super::front::{self, FrontEntry};
use super::symbolic::{self, DENSE, Front};
use crate::{Budget, Generator};

/// The order of the states and their fronts, which do not depend on the rates.
#[derive(Debug)]
pub(super) struct FrontTree {
    pub(super) order: Vec<usize>,
    pub(super) fronts: Vec<Front>,
}

/// What is left of each pivot, in order.
#[derive(Debug)]
pub(super) struct Factors<T> {
    /// Its total, then the rates into it from the rest of its front.
    pub columns: Vec<T>,
    /// The probabilities of going from it to the rest of its front; empty unless asked for.
    pub rows: Vec<T>,
}

impl FrontTree {
    /// It may change `order`, but neither its fill nor, in a connected chain, its last state.
    pub(super) fn new(generator: &Generator, mut order: Vec<usize>) -> Self {
        let fronts = match order.len() {
            ..=DENSE => vec![Front {
                pivots: 0..order.len(),
                border: Vec::new(),
                children: 0,
            }],
            _ => symbolic::fronts(generator, &mut order),
        };
        Self { order, fronts }
    }

    /// Puts `values` from the order of elimination into that of the states.
    pub(super) fn by_state<X: Copy + Default>(
        &self,
        values: impl IntoIterator<Item = X>,
    ) -> Vec<X> {
        let mut ordered = vec![X::default(); self.order.len()];
        (self.order.iter().zip(values)).for_each(|(&state, value)| ordered[state] = value);
        ordered
    }

    /// `into` gives the sources of a state, with the probability of the jump from each. The result
    /// is `None` if a pivot is not one to `trust`.
    pub(super) fn factor<T: FrontEntry, Jumps: Iterator<Item = (usize, T)>>(
        &self,
        (edges, into): (usize, impl Fn(usize) -> Jumps),
        trust: impl Fn(T) -> bool,
        with_rows: bool,
        budget: &Budget,
    ) -> Option<Factors<T>> {
        let mut local = symbolic::inverse(&self.order);
        let mut jumps = Vec::with_capacity(edges);
        for (to, &state) in (0_u32..).zip(&self.order) {
            jumps.extend(into(state).map(|(source, share)| (local[source] as u32, to, share)));
        }
        // Each jump belongs to the front of whichever of its ends goes first.
        jumps.sort_by_key(|&(from, to, _)| from.min(to));
        let mut jumps = jumps.into_iter().peekable();
        let (mut columns, mut rows, mut matrix) = (Vec::new(), Vec::new(), Vec::new());
        let mut remainders: Vec<(&[u32], Vec<T>)> = Vec::new();
        for front in &self.fronts {
            let (size, count) = (front.size(), front.eliminated());
            (front.members().zip(0..)).for_each(|(member, index)| local[member] = index);
            matrix.clear();
            matrix.resize(size * size, T::from(0.0));
            let mut add = |from: u32, to: u32, rate: T| {
                let entry = &mut matrix[local[from as usize] * size + local[to as usize]];
                *entry = *entry + rate;
            };
            let is_own = |jump: &(u32, u32, T)| (jump.0.min(jump.1) as usize) < front.pivots.end;
            while let Some((from, to, rate)) = jumps.next_if(is_own) {
                add(from, to, rate);
            }
            for (border, remainder) in remainders.drain(remainders.len() - front.children..) {
                for (&from, row) in border.iter().zip(remainder.chunks_exact(border.len())) {
                    (border.iter().zip(row)).for_each(|(&to, &rate)| add(from, to, rate));
                }
            }
            front::eliminate(&mut matrix, size, count, &trust)?;
            for k in 0..count {
                let from_pivot = &matrix[k * size + k..];
                columns.extend(from_pivot.iter().step_by(size));
                rows.extend(&from_pivot[1..if with_rows { size - k } else { 1 }]);
            }
            if !front.border.is_empty() {
                let mut remainder = Vec::with_capacity(front.border.len().pow(2));
                (matrix.chunks_exact(size).skip(count))
                    .for_each(|row| remainder.extend(&row[count..]));
                remainders.push((&front.border, remainder));
            }
            if size > DENSE {
                let (done, total) = (front.pivots.end as u64, self.order.len() as u64);
                budget.report(Progress::Stepping {
                    method: "elimination",
                    done,
                    total,
                });
            }
        }
        Some(Factors { columns, rows })
    }

    /// Calls `step` on each pivot in order, with its part of `factor`, and the entries of `x` for it
    /// and for the rest of its front. `x` goes by the order of elimination.
    ///
    /// The part is `diagonal` longer than that rest: 1 for the columns, and 0 for the rows.
    pub(super) fn forwards<T, X: Copy>(
        &self,
        (mut factor, diagonal): (&[T], usize),
        x: &mut [X],
        step: impl Fn(&[T], &mut X, &mut [X]),
    ) {
        let mut local = Vec::new();
        for front in &self.fronts {
            local.clear();
            local.extend(front.members().map(|member| x[member]));
            for k in 0..front.eliminated() {
                let part;
                let (own, later) = local.split_at_mut(k + 1);
                (part, factor) = factor.split_at(later.len() + diagonal);
                step(part, &mut own[k], later);
            }
            (front.members().zip(&local)).for_each(|(member, &value)| x[member] = value);
        }
    }

    /// The same from the last pivot back, where `step` gives the pivot's new entry.
    pub(super) fn backwards<T, X: Copy>(
        &self,
        (mut factor, diagonal): (&[T], usize),
        x: &mut [X],
        step: impl Fn(&[T], X, &[X]) -> X,
    ) {
        let mut local = Vec::new();
        for front in self.fronts.iter().rev() {
            local.clear();
            local.extend(front.members().map(|member| x[member]));
            for k in (0..front.eliminated()).rev() {
                let part;
                let later = &local[k + 1..];
                (factor, part) = factor.split_at(factor.len() - later.len() - diagonal);
                local[k] = step(part, local[k], later);
            }
            x[front.pivots.clone()].copy_from_slice(&local[..front.pivots.len()]);
        }
    }
}
