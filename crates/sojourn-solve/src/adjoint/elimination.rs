//! Poisson's equation by elimination in double-double.
//!
//! States are eliminated as by Grassmann, Taksar and Heyman (1985), one row at a time and the
//! reference last. Each row carries what is earned, and how far the clock goes, until the chain
//! reaches a later state. For the reference that is a whole cycle, so the gain is their ratio.
//! Going back, `h[k] = earned[k] - gain clock[k] + Σ p[k, j] h[j]`. Only rewards of opposite signs
//! cancel, so the same sums over their sizes bound the rounding error.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::number::Precise;

use super::QUAD_ROUNDING;
use super::equation::{Equation, Levels, Solution};
use super::rows::Rows;
use crate::{Control, Generator, Progress, Shortfall, SolveError};

pub(super) const NAME: &str = "adjoint elimination";

/// Below this, a double-double has lost digits to underflow.
const UNDERFLOW: f64 = 1e-290;

/// What happens from an eliminated state until the chain reaches a later one.
struct Passage {
    /// The positions of later states, and the probability of each.
    next: Vec<(u32, Precise)>,
    earned: Precise,
    clock: Precise,
    /// `earned`, if no reward were negative.
    gross: f64,
}

/// A sparse row that is being summed, by positions in the order of elimination.
struct Row {
    rates: Vec<Precise>,
    /// The last pivot whose row had an entry at each position.
    seen: Vec<usize>,
    pivot: usize,
    earlier: BinaryHeap<Reverse<u32>>,
    later: Vec<u32>,
}

impl Row {
    #[inline]
    fn add(&mut self, position: u32, rate: Precise) {
        let index = position as usize;
        if self.seen[index] == self.pivot {
            self.rates[index] += rate;
        } else if index != self.pivot {
            (self.seen[index], self.rates[index]) = (self.pivot, rate);
            if index < self.pivot {
                self.earlier.push(Reverse(position));
            } else {
                self.later.push(position);
            }
        }
    }
}

pub(super) fn solve(
    generator: &Generator,
    order: &[usize],
    equation: &Equation,
    control: &Control,
) -> Result<Solution, SolveError> {
    let others = order
        .iter()
        .copied()
        .filter(|&state| state != equation.reference);
    let order: Vec<usize> = others.chain([equation.reference]).collect();
    let passages = eliminate(&Rows::of(generator, control)?, &order, equation, control);
    let cycle = &passages[order.len() - 1];
    let (gain, gross_gain) = (cycle.earned / cycle.clock, cycle.gross / cycle.clock.0);
    let (mut levels, mut errors) = (vec![Precise::ZERO; order.len()], vec![0.0; order.len()]);
    let rounding = QUAD_ROUNDING * (16 + 4 * order.len()) as f64;
    let underflow = if equation.earned.iter().all(|earned| earned.0 == 0.0) {
        0.0
    } else {
        UNDERFLOW
    };
    for (&state, passage) in order.iter().zip(&passages).rev().skip(1) {
        let mut level = passage.earned - gain * passage.clock;
        let mut error = rounding * (passage.gross + gross_gain * passage.clock.0) + underflow;
        for &(next, probability) in &passage.next {
            level += probability * levels[order[next as usize]];
            error += probability.0 * errors[order[next as usize]];
        }
        (levels[state], errors[state]) = (level, error);
    }
    Ok(Solution {
        levels: Levels::Values(levels, errors),
        gain,
        gain_error: rounding * gross_gain + underflow,
        method: NAME,
        shortfall: Some(Shortfall::Rounding),
    })
}

fn eliminate(rows: &Rows, order: &[usize], equation: &Equation, control: &Control) -> Vec<Passage> {
    let states = order.len();
    let mut position = vec![0; states];
    (0..)
        .zip(order)
        .for_each(|(index, &state)| position[state] = index);
    let mut row = Row {
        rates: vec![Precise::ZERO; states],
        seen: vec![usize::MAX; states],
        pivot: 0,
        earlier: BinaryHeap::new(),
        later: Vec::new(),
    };
    let mut passages: Vec<Passage> = Vec::with_capacity(states);
    for (pivot, &state) in order.iter().enumerate() {
        row.pivot = pivot;
        let (mut earned, mut clock) = (equation.earned[state], equation.clock(state));
        let mut gross = earned.0.abs();
        for (target, rate) in rows.row(state) {
            row.add(
                position[target],
                if target == 0 && equation.leaks.is_some() {
                    clock
                } else {
                    rate.into()
                },
            );
        }
        while let Some(Reverse(earlier)) = row.earlier.pop() {
            let (rate, via) = (row.rates[earlier as usize], &passages[earlier as usize]);
            via.next
                .iter()
                .for_each(|&(next, probability)| row.add(next, rate * probability));
            earned += rate * via.earned;
            clock += rate * via.clock;
            gross += rate.0 * via.gross;
        }
        let exit = row
            .later
            .iter()
            .fold(Precise::ZERO, |sum, &next| sum + row.rates[next as usize]);
        let stay = if pivot + 1 == states {
            Precise::ONE
        } else {
            Precise::ONE / exit
        };
        let next = row
            .later
            .drain(..)
            .map(|next| (next, row.rates[next as usize] * stay))
            .collect();
        passages.push(Passage {
            next,
            earned: earned * stay,
            clock: clock * stay,
            gross: gross * stay.0,
        });
        if pivot % 256 == 255 {
            (control.progress)(Progress::Stepping {
                method: NAME,
                done: pivot as u64,
                total: states as u64,
            });
        }
    }
    passages
}
