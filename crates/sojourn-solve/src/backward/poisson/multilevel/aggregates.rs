//! The multilevel cycle for Poisson's equation, in terms that stay in the range of doubles.
//!
//! The level `h[i]` is the sum of one term for state `i`, and one for each lump that holds it. Each
//! is stored times the flow through its state or lump, as a *push* `y`. The *flux* on an edge is its
//! flow times `h[j] - h[i]`: the terms of the lumps that hold both ends cancel, and are never formed.
//! So the levels of two modes may differ by 1e400, and the differences within each keep their digits.

use crate::stationary::multilevel::{DAMPING, Shares, visits_to_coarser};
use crate::vector::{total, update};

/// A chain and its ever coarser lumps. A vector of pushes has the states of each, one after the other.
#[derive(Debug)]
pub(super) struct Aggregates(pub Vec<Shares>);

impl Aggregates {
    pub fn finest(&self) -> &Shares {
        &self.0[0]
    }

    /// The states on all levels.
    pub fn len(&self) -> usize {
        self.0.iter().map(Shares::states).sum()
    }

    /// The flux on each edge of the finest level. With the `sign` 1 in place of -1, it is the most that
    /// pushes of these sizes can cause.
    pub fn fluxes(&self, mut pushes: &[f64], sign: f64) -> Vec<f64> {
        self.0.iter().rev().fold(Vec::new(), |coarse, level| {
            let own;
            (pushes, own) = pushes.split_at(pushes.len() - level.states());
            let mut fluxes = spread(level, &coarse);
            add_fluxes(level, own, sign, &mut fluxes);
            fluxes
        })
    }

    /// Pushes that nearly cancel `residuals`, which are those of the finest level and sum to 0.
    pub fn cycle(&self, mut residuals: Vec<f64>, pushes: &mut [f64]) {
        pushes.fill(0.0);
        self.visit(0, &mut residuals, pushes, None);
    }

    /// Adds to `pushes`, which starts at this level, and to the `fluxes` on its edges.
    fn visit(
        &self,
        depth: usize,
        residuals: &mut [f64],
        pushes: &mut [f64],
        fluxes: Option<&mut [f64]>,
    ) {
        let level = &self.0[depth];
        let (own, above) = pushes.split_at_mut(level.states());
        // The rounding in the busiest lump may exceed all the rest.
        residuals[level.anchor] = 0.0;
        residuals[level.anchor] = -total(residuals);
        let mut added = vec![0.0; own.len()];
        relax(level, (0..own.len()).rev(), residuals, &mut added);
        let mut from_above = Vec::new();
        if let Some(coarser) = self.0.get(depth + 1) {
            let mut sums = sum_by_lump(level, coarser, residuals);
            let mut coarse = vec![0.0; coarser.of_source.len()];
            (0..visits_to_coarser(depth))
                .for_each(|_| self.visit(depth + 1, &mut sums, above, Some(&mut coarse)));
            from_above = spread(level, &coarse);
            add_outgoing(level, &from_above, residuals);
        }
        relax(level, 0..own.len(), residuals, &mut added);
        update(own, &added, |own, added| own + added);
        if let Some(fluxes) = fluxes {
            (fluxes.iter_mut().zip(from_above)).for_each(|(flux, more)| *flux += more);
            add_fluxes(level, &added, -1.0, fluxes);
        }
    }

    /// The most that residuals of the sizes `gross` can push on each level, which is the scale of
    /// the rounding there.
    pub fn sizes(&self, mut gross: Vec<f64>) -> Vec<f64> {
        let mut sizes = Vec::with_capacity(self.len());
        for (depth, level) in self.0.iter().enumerate() {
            let coarser = self.0.get(depth + 1);
            let coarse = coarser.map_or(Vec::new(), |coarser| sum_by_lump(level, coarser, &gross));
            let own = std::mem::take(&mut gross[level.anchor]);
            gross[level.anchor] = own.min(total(&gross));
            let mut pushes = vec![0.0; level.states()];
            relax(level, (0..level.states()).rev(), &mut gross, &mut pushes);
            relax(level, 0..level.states(), &mut gross, &mut pushes);
            sizes.extend(pushes);
            gross = coarse;
        }
        sizes
    }
}

/// A Gauss-Seidel sweep: each state pushes its residual on to the states that lead to it.
fn relax(
    level: &Shares,
    states: impl Iterator<Item = usize>,
    residuals: &mut [f64],
    pushes: &mut [f64],
) {
    for state in states {
        let (push, span) = (
            (1.0 - DAMPING) * residuals[state],
            level.sources.span(state),
        );
        pushes[state] += push;
        residuals[state] -= push;
        for (&source, share) in level.sources.items[span.clone()]
            .iter()
            .zip(&level.of_target[span])
        {
            residuals[source as usize] += share * push;
        }
    }
}

fn sum_by_lump(level: &Shares, coarser: &Shares, values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; coarser.states()];
    (level.lumps.iter().zip(values)).for_each(|(&lump, value)| sums[lump as usize] += value);
    sums
}

/// Divides the flux on each coarse edge among the edges that make it up.
fn spread(level: &Shares, coarse: &[f64]) -> Vec<f64> {
    let part = |(&edge, share): (&u32, &f64)| coarse.get(edge as usize).unwrap_or(&0.0) * share;
    level.edges.iter().zip(&level.of_coarse).map(part).collect()
}

fn add_fluxes(level: &Shares, pushes: &[f64], sign: f64, fluxes: &mut [f64]) {
    for (to, push) in pushes.iter().enumerate() {
        for edge in level.sources.span(to) {
            let from = level.sources.items[edge] as usize;
            fluxes[edge] +=
                level.of_target[edge] * push + sign * level.of_source[edge] * pushes[from];
        }
    }
}

/// Adds the value of each edge to that of its source.
pub(super) fn add_outgoing(level: &Shares, of_edges: &[f64], of_states: &mut [f64]) {
    for (&source, value) in level.sources.items.iter().zip(of_edges) {
        of_states[source as usize] += value;
    }
}
