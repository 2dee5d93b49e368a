//! The factors of `I - h Q` for a complex `h`.
//!
//! The leak `1 / h` is complex, so terms may cancel. But each pivot is still the sum of the ways out
//! of its state, so a fast rate never has to cancel against itself.

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Front, Resolvent, Scalar, Shape};
use crate::Generator;
use crate::gth::symbolic::inverse;
use crate::vectorised;

const ZERO: Complex64 = Complex64::ZERO;
/// Smaller entries become 0, so that no product of two is a slow subnormal.
const FLUSH: f64 = 1e-150;

impl Scalar for Complex64 {
    #[inline]
    fn dot(a: &[Self], b: &[Self]) -> Self {
        a.iter().zip(b).fold(ZERO, |sum, (&a, &b)| sum + a * b)
    }
}

/// A dense front, by rows.
struct Dense<'a> {
    front: &'a Front,
    entries: Vec<Complex64>,
}

impl Dense<'_> {
    fn pivots(&self) -> usize {
        self.front.pivots.len().min(self.front.size() - 1)
    }

    /// Leaves the pivots, and the rows and columns beside them, as a real elimination does.
    fn eliminate(&mut self) {
        let (size, pivots) = (self.front.size(), self.pivots());
        for k in 0..pivots {
            let (done, rest) = self.entries.split_at_mut(k * size);
            let row = &mut rest[..size];
            bypass(row, done);
            row[k] = row[k + 1..].iter().sum();
            let scale = row[k].inv();
            for share in &mut row[k + 1..] {
                *share = flushed(*share * scale);
            }
        }
        let (done, rest) = self.entries.split_at_mut(pivots * size);
        if done.len() > 1000 {
            rest.par_chunks_mut(size).for_each(|row| bypass(row, done));
        } else {
            rest.chunks_mut(size).for_each(|row| bypass(row, done));
        }
    }
}

#[inline]
fn flushed(z: Complex64) -> Complex64 {
    if z.re.abs() + z.im.abs() < FLUSH {
        ZERO
    } else {
        z
    }
}

/// Sends what `row` has for each eliminated state on along the row of that state in `done`.
fn bypass(row: &mut [Complex64], done: &[Complex64]) {
    vectorised(
        #[inline(always)]
        || {
            for (k, shares) in done.chunks_exact(row.len()).enumerate() {
                let flow = flushed(row[k]);
                row[k] = flow;
                if flow != ZERO {
                    for (entry, &share) in row[k + 1..].iter_mut().zip(&shares[k + 1..]) {
                        *entry += flow * share;
                    }
                }
            }
        },
    );
}

impl Shape {
    /// `None` if `h Q` is beyond the range of doubles.
    pub fn factor_complex(
        &self,
        generator: &Generator,
        h: Complex64,
    ) -> Option<Resolvent<Complex64>> {
        let (sink, position) = (generator.states(), inverse(&self.order));
        let stay = |state: usize| (h * generator.exits()[state] + 1.0).inv();
        // Each jump belongs to the front of whichever of its ends goes first.
        let mut front_of = vec![0; sink + 1];
        for (index, front) in self.fronts.iter().enumerate() {
            front_of[front.pivots.clone()].fill(index);
        }
        let mut jumps = vec![Vec::new(); self.fronts.len()];
        for state in 0..sink {
            let to = position[state];
            jumps[front_of[to]].push((to, sink, stay(state)));
            for (source, rate) in generator.incoming(state) {
                let from = position[source];
                jumps[front_of[from.min(to)]].push((from, to, h * rate * stay(source)));
            }
        }
        let (mut columns, mut rows) = (Vec::new(), Vec::new());
        let (mut waiting, mut slot) = (Vec::<Dense>::new(), vec![0; sink + 1]);
        for (front, jumps) in self.fronts.iter().zip(jumps) {
            let size = front.size();
            (front.members().zip(0..)).for_each(|(member, index)| slot[member] = index);
            let mut entries = vec![ZERO; size * size];
            for (from, to, share) in jumps {
                entries[slot[from] * size + slot[to]] += share;
            }
            for child in waiting.drain(waiting.len() - front.children..) {
                let (first, border) = (child.front.pivots.len(), &child.front.border);
                let left = child.entries.chunks(child.front.size()).skip(first);
                for (row, &from) in left.zip(border) {
                    for (&entry, &to) in row[first..].iter().zip(border) {
                        entries[slot[from as usize] * size + slot[to as usize]] += entry;
                    }
                }
            }
            let mut dense = Dense { front, entries };
            dense.eliminate();
            for k in 0..dense.pivots() {
                let from_pivot = &dense.entries[k * size + k..];
                columns.extend(from_pivot.iter().step_by(size));
                rows.extend(&from_pivot[1..size - k]);
            }
            waiting.extend((!front.border.is_empty()).then_some(dense));
        }
        let is_finite = |z: &Complex64| z.re.is_finite() && z.im.is_finite();
        (columns.iter().chain(&rows).all(is_finite)).then_some(Resolvent { h, columns, rows })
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
        let mut net = vec![[ZERO; 2]; x.len()];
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
        (x.iter_mut().zip(correction)).for_each(|(x, more)| *x = flushed(*x + more));
        x
    }
}
