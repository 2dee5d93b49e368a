//! Proves how far a vector is from the stationary distribution, however it was found.
//!
//! Fix a state `s`, and let `A` be `-Q` without it. The error `e` of `x` against the multiple of
//! `π` that agrees with it in `s` solves `e A = -x Q`. The inverse of `A` has no negative entry
//! (Berman and Plemmons, 1994, chapter 6), so for any `z` with `z A = d > 0`:
//!
//! `|e| <= z max(|x Q| / d)`.
//!
//! A good `z` is the mean time in each state until `s`, from a start in proportion to the flows.
//! It need only be rough, since `d` is computed from it with an allowance for rounding. The
//! check takes only products, and no `z` passes it if some state cannot reach `s`.

use std::sync::Arc;

use sojourn_base::Guarantee;
use sojourn_chain::View;

use super::Stationary;
use crate::weights::Slack;
use crate::{Accuracy, Control, Generator, Operator, SolveError, Weights, vector};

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
fn balances(operator: &dyn Operator, x: &[f64], rounding: f64) -> impl Iterator<Item = (f64, f64)> {
    let mut inflows = vec![0.0; x.len()];
    operator.product(x, &mut inflows, &|_, _| {});
    let exits = operator.exit_rates(0..x.len());
    inflows.into_iter().enumerate().map(move |(state, inflow)| {
        let outflow = x[state] * exits[state];
        (inflow - outflow, rounding * inflow.max(outflow) + 1e-300)
    })
}

impl Certificate {
    /// `None` if no `z` could be found that passes the check.
    pub fn new(
        operator: &Arc<dyn Operator>,
        x: &[f64],
        floor: f64,
        control: &Control,
    ) -> Result<Option<Self>, SolveError> {
        let copy = operator.entries().map_or(8 * x.len(), Generator::bytes);
        control.afford("the proof", 2 * copy + 40 * x.len())?;
        let (anchor, share, starts) =
            restart(&operator.exit_rates(0..x.len()), x, floor / x.len() as f64);
        let mut renewal = Stationary::of(View::restarted(operator.clone(), anchor, starts));
        let control = &Control {
            certify: false,
            ..control.less(copy + 40 * x.len())
        };
        let rounding = operator.balance_error();
        let mut want = Accuracy::new((20.0 * share).min(1e-3), 1e-3 * floor);
        while want.relative > 1e-15 {
            let found = renewal.estimate(want, control)?;
            let mut z = found.values;
            z[anchor] = 0.0;
            let mut d: Vec<f64> = balances(&**operator, &z, rounding)
                .map(|(gain, noise)| -gain - noise)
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
            (want.relative, want.floor) = (0.01 * want.relative, 0.01 * want.floor);
        }
        Ok(None)
    }

    /// Replaces the errors of `weights` by proven ones.
    pub fn apply(&self, operator: &dyn Operator, weights: &mut Weights) {
        let x = &weights.values;
        let each = balances(operator, x, self.rounding).zip(&self.d);
        let others = each.enumerate().filter(|&(state, _)| state != self.anchor);
        let ratios = others.map(|(_, ((gain, noise), d))| (gain.abs() + noise) / d);
        let scale = 1.001 * ratios.fold(0.0, f64::max);
        let spread = scale * vector::total(&self.z);
        // Scaling to a sum of 1 moves each probability by as much as the sum is uncertain.
        let of_sum = spread + (vector::total(x) - 1.0).abs() + 32.0 * f64::EPSILON;
        let floor = self.floor / x.len() as f64;
        let ratios = x.iter().zip(&self.z).map(|(x, z)| scale * z / x.max(floor));
        let usual = ratios.fold(0.0, f64::max);
        let excess = |(x, z): (&f64, &f64)| 1.01 * (scale * z - 1.001 * usual * x).max(0.0);
        weights.slack = Slack::ByState(x.iter().zip(&self.z).map(excess).collect());
        weights.guarantee = Guarantee::Bound;
        weights.relative = if of_sum < 1e-3 {
            1.01 * (usual + of_sum)
        } else {
            f64::INFINITY
        };
    }
}

/// The busiest state, its share of all flow, and rates from it to every other state in proportion
/// to the flow through that.
fn restart(exits: &[f64], x: &[f64], floor: f64) -> (usize, f64, Vec<f64>) {
    let flow = |state: usize| x[state] * exits[state];
    let anchor = (0..x.len())
        .max_by(|&a, &b| flow(a).total_cmp(&flow(b)))
        .unwrap_or(0);
    let share = flow(anchor) / vector::dot(x, exits);
    // Powers of two keep the table of rates small.
    let rounded = |rate: f64| f64::from_bits(rate.max(1e-270).to_bits() >> 52 << 52);
    let pace = share / x[anchor];
    let start = |(x, exit): (&f64, &f64)| rounded(pace * (x + floor) * exit);
    let mut starts = Vec::from_iter(x.iter().zip(exits).map(start));
    starts[anchor] = 0.0;
    (anchor, share, starts)
}
