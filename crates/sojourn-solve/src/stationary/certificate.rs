//! Proves how far a vector is from the stationary distribution, however it was found.
//!
//! Fix a state `s`, and let `A` be `-Q` without it. The error `e` of `x` against the multiple of
//! `π` that agrees with it in `s` solves `e A = -x Q`. The inverse of `A` has no negative entry
//! (Berman and Plemmons, 1994, chapter 6), so for any `z` with `z A = d > 0`:
//!
//! `|e| <= z max(|x Q| / d)`.
//!
//! A good `z` is the mean time in each state until `s`, from a start in proportion to the flows.
//! It need only be rough, since `d` is computed from it with an allowance for rounding.

use std::sync::Arc;

use super::Stationary;
use crate::weights::Slack;
use crate::{Accuracy, Control, Generator, SolveError, StateId, Weights, vector};

#[derive(Debug)]
pub(super) struct Certificate {
    /// The floor that the start was raised to.
    pub floor: f64,
    anchor: usize,
    z: Vec<f64>,
    /// At most `z A`, and above 0.
    d: Vec<f64>,
    rounding: f64,
}

/// For each state, `inflow - outflow` and the most that rounding can have changed it by.
fn balances<'a>(
    generator: &'a Generator,
    x: &'a [f64],
    rounding: f64,
) -> impl Iterator<Item = (f64, f64)> + 'a {
    let mut inflows = vec![0.0; x.len()];
    vector::map_chunks(&mut inflows, |states, inflows| {
        generator.inflows(x, states.start, inflows)
    });
    inflows
        .into_iter()
        .zip(x)
        .zip(generator.exits())
        .map(move |((inflow, x), exit)| {
            (inflow - x * exit, rounding * inflow.max(x * exit) + 1e-300)
        })
}

impl Certificate {
    /// `None` if no `z` could be found that passes the check.
    pub fn new(
        generator: &Generator,
        x: &[f64],
        floor: f64,
        control: &Control,
    ) -> Result<Option<Self>, SolveError> {
        control.afford("the proof", 2 * generator.bytes() + 40 * x.len())?;
        let flow = |state: usize| x[state] * generator.exits()[state];
        let anchor = (0..x.len())
            .max_by(|&a, &b| flow(a).total_cmp(&flow(b)))
            .unwrap_or(0);
        let share = flow(anchor) / vector::dot(x, generator.exits());
        let mut renewal = Stationary::new(Arc::new(renewal(
            generator,
            x,
            floor / x.len() as f64,
            anchor,
            share,
        )));
        let control = &Control {
            certify: false,
            ..control.less(generator.bytes() + 40 * x.len())
        };
        let rounding = generator.balance_error();
        let mut want = Accuracy {
            relative: (20.0 * share).min(1e-3),
            floor: 1e-3 * floor,
        };
        while want.relative > 1e-15 {
            let found = renewal.estimate(want, control)?;
            let mut z = found.values;
            z[anchor] = 0.0;
            let mut d: Vec<f64> = balances(generator, &z, rounding)
                .map(|(gain, doubt)| -gain - doubt)
                .collect();
            d[anchor] = f64::INFINITY;
            if d.iter().all(|&d| d > 0.0) {
                return Ok(Some(Self {
                    floor,
                    anchor,
                    z,
                    d,
                    rounding,
                }));
            } else if found.shortfall.is_some() {
                break;
            }
            want = Accuracy {
                relative: 0.01 * want.relative,
                floor: 0.01 * want.floor,
            };
        }
        Ok(None)
    }

    /// Replaces the errors of `weights` by proven ones.
    pub fn apply(&self, generator: &Generator, weights: &mut Weights) {
        let x = &weights.values;
        let ratios = balances(generator, x, self.rounding)
            .zip(&self.d)
            .enumerate();
        let others = ratios.filter(|&(state, _)| state != self.anchor);
        let scale = 1.001
            * others
                .map(|(_, ((gain, doubt), d))| (gain.abs() + doubt) / d)
                .fold(0.0, f64::max);
        let spread = scale * vector::total(&self.z);
        // Scaling to a sum of 1 moves each probability by as much as the sum is uncertain.
        let of_sum = spread + (vector::total(x) - 1.0).abs() + 32.0 * f64::EPSILON;
        let floor = self.floor / x.len() as f64;
        let ratios = x.iter().zip(&self.z).map(|(x, z)| scale * z / x.max(floor));
        let usual = ratios.fold(0.0, f64::max);
        let excess = x
            .iter()
            .zip(&self.z)
            .map(|(x, z)| 1.01 * (scale * z - 1.001 * usual * x).max(0.0));
        weights.slack = Slack::ByState(excess.collect());
        weights.relative = if of_sum < 1e-3 {
            1.01 * (usual + of_sum)
        } else {
            f64::INFINITY
        };
    }
}

/// The chain in which `anchor` leads to every other state, in proportion to its flow.
fn renewal(generator: &Generator, x: &[f64], floor: f64, anchor: usize, share: f64) -> Generator {
    // Powers of two keep the table of rates small.
    let rounded = |rate: f64| f64::from_bits(rate.max(1e-270).to_bits() >> 52 << 52);
    let pace = share / x[anchor];
    let mut starts: Vec<f64> = x
        .iter()
        .zip(generator.exits())
        .map(|(x, exit)| rounded(pace * (x + floor) * exit))
        .collect();
    starts[anchor] = 0.0;
    let mut exits = generator.exits().to_vec();
    exits[anchor] = vector::total(&starts);
    Generator::from_incoming(exits, generator.depth(), |state, row| {
        let others = generator
            .incoming(state)
            .filter(|&(source, _)| source != anchor);
        row.extend(others.map(|(source, rate)| (StateId::new(source), rate)));
        row.extend((state != anchor).then_some((StateId::new(anchor), starts[state])));
    })
}
