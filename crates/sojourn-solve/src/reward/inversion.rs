//! The distribution of a rate reward by transform inversion, for small chains at any horizon.
//!
//! `P[Y(t) > y]` has atoms and kinks in `y`, and in `t`. Along the ray `y = x t` it has none: there
//! it is `f(t) = P[Z(t) > 0]` for the reward `Z` with the rates `r - x`, an entire function. Its
//! transform `F` comes from [`fluid`], and with the horizon as the unit of time,
//!
//! `e^σ Σ' (-1)^k Re F(σ + i π k) = f(1) + e^(-2σ) f(3) + e^(-4σ) f(5) + ...`
//!
//! which is summed by Euler's method (Abate and Whitt, 1995). `σ` is measured from the rate at
//! which `f` decays, so a small probability keeps its digits. Double-double arithmetic pays for
//! the stiffness and for the cancellation in the sum. The error comes from a second contour.

mod complex;
mod fluid;
#[cfg(test)]
mod tests;

use rayon::prelude::*;
use sojourn_base::Guarantee;
use sojourn_chain::number::Precise;

use self::complex::Complex;
use self::fluid::Fluid;
use super::levels::Threshold;
use crate::{Chain, Control, Demand, Expectation, Progress, SolveError};

pub(super) const NAME: &str = "inversion";
pub(super) const MOST_STATES: usize = 500;
/// Beyond this, double-double arithmetic has too few digits left.
const MOST_STIFFNESS: f64 = 1e24;
const FIRST_TERMS: usize = 32;
const MORE_TERMS: usize = 6;
/// The distance of the two contours. The further one has `exp(-2 * GAP)` of the other's aliasing.
const GAP: f64 = 2.0;
const MOST_ROUNDS: usize = 6;

/// `r t - y` in each state, signed so that the event is that their integral is positive.
fn drifts(rates: &[f64], threshold: &Threshold) -> Vec<Precise> {
    let Threshold { time, level, side } = *threshold;
    let drift = |&rate: &f64| {
        let excess = match rate * time - level {
            infinite if infinite.is_infinite() => Precise::from(infinite.signum()),
            // 0.1 for 10 hours is meant to be 1.
            near if near.abs() <= 2.0 * f64::EPSILON * level.abs() => Precise::ZERO,
            _ => (Precise::from(rate) * Precise::from(time)).sub_accurate(level.into()),
        };
        if side.is_upper() { excess } else { -excess }
    };
    rates.iter().map(drift).collect()
}

/// The most jumps that a state makes while the reward moves across its whole range.
fn stiffness(chain: &Chain, time: f64, drifts: &[Precise]) -> f64 {
    let largest = drifts.iter().fold(0.0, |most, d| d.0.abs().max(most));
    let narrowing = |drift: f64| if drift == 0.0 { 1.0 } else { largest / drift };
    let each = chain.generator.exits().iter().zip(drifts);
    let each = each.map(|(exit, drift)| (exit * time + 100.0) * narrowing(drift.0.abs()));
    each.fold(1.0, f64::max)
}

/// The work, in edges of a sparse product; `None` if the chain is too stiff.
pub(super) fn work(chain: &Chain, rates: &[f64], thresholds: &[Threshold]) -> Option<f64> {
    let states = chain.generator.states();
    let each = thresholds.iter().map(|threshold| {
        let stiffness = stiffness(chain, threshold.time, &drifts(rates, threshold));
        let products = (2 * (FIRST_TERMS + MORE_TERMS)) as f64 * (stiffness.log2() + 5.0);
        (stiffness <= MOST_STIFFNESS).then(|| 20.0 * products * ((states + 2) as f64).powi(3))
    });
    each.sum()
}

pub(super) fn solve(
    chain: &Chain,
    rates: &[f64],
    thresholds: &[Threshold],
    demand: Demand,
    control: &Control,
) -> Result<Vec<Expectation>, SolveError> {
    let matrices = 4 + 8 * rayon::current_num_threads();
    control.afford(
        "transform inversion",
        matrices * size_of::<Complex>() * rates.len().pow(2),
    )?;
    let want = Demand::new(
        demand.relative().clamp(1e-14, 1e-4),
        demand.absolute.max(1e-290),
    );
    let each = thresholds.iter().zip(0..).map(|(threshold, done)| {
        control.report(Progress::Stepping {
            method: NAME,
            done,
            total: thresholds.len() as u64,
        });
        probability(chain, rates, threshold, want)
    });
    Ok(each.collect())
}

fn probability(chain: &Chain, rates: &[f64], threshold: &Threshold, want: Demand) -> Expectation {
    let drifts = drifts(rates, threshold);
    let closed = threshold.side.is_upper() != threshold.side.tie_is_less();
    let counts = |drift: &Precise| drift.0 > 0.0 || (closed && drift.0 == 0.0);
    if drifts
        .iter()
        .all(|drift| counts(drift) == counts(&drifts[0]))
    {
        return Expectation::exact(f64::from(counts(&drifts[0])));
    }
    let fluid = Fluid::new(chain, threshold.time, &drifts, closed);
    // A narrow distribution magnifies the rounding of the rates. That shifts the shares of time,
    // as this does; like aliasing it can only raise the result, so the two do not cancel.
    let rate_error = chain.generator.rate_error() + f64::EPSILON;
    let nudged = fluid.nudged(2.0 * rate_error);
    let leak = 1e-31 * crate::vector::largest(chain.generator.exits()) * threshold.time;
    let (mut value, mut error) = (0.5, f64::INFINITY);
    let mut distance = 4.0 - 0.5 * want.relative().ln();
    let terms = least_terms(&fluid, distance, want.relative());
    for _ in 0..MOST_ROUNDS {
        let near = contour(fluid.abscissa + distance);
        let Some(((check, check_error), (found, truncation))) = invert(&nudged, near, terms, want)
            .zip(invert(&fluid, contour(near + GAP), terms, want))
        else {
            break;
        };
        // A probability near `exp(-a)` moves by `a` times any relative change of the rates.
        let condition = (rates.len() + 8) as f64 - found.clamp(1e-300, 1.0).ln();
        let difference = (check - found).abs();
        let estimate = 2.0 * (difference + check_error + truncation)
            + found.abs() * (condition * rate_error + leak)
            + 1e-300;
        let helped = estimate < 0.5 * error;
        if estimate < error {
            (value, error) = (found, estimate);
        }
        if !helped || error <= want.allowed(value) || difference < 0.1 * estimate {
            break;
        }
        distance += (1.0 + 0.5 * (error / want.allowed(value)).ln()).min(12.0);
    }
    let value = value.clamp(0.0, 1.0);
    Expectation::within(value, error.min(1.0), Guarantee::Estimate)
}

/// The first abscissa from `least` on that keeps clear of `s = 0`, where the transform is 0 / 0.
fn contour(least: f64) -> f64 {
    if least.abs() < 0.5 { 0.5 } else { least }
}

fn node(sigma: f64, k: usize) -> Complex {
    Complex::new(sigma.into(), Precise::PI * Precise::from(k as f64))
}

/// Appends to the partial sums of the alternating series.
fn extend(sums: &mut Vec<Precise>, terms: Vec<Complex>) {
    for Complex { re, .. } in terms {
        sums.push(match sums.last() {
            None => re * Precise::from(0.5),
            Some(&sum) if sums.len().is_multiple_of(2) => sum + re,
            Some(&sum) => sum - re,
        });
    }
}

/// The binomial average of the later half of the partial sums.
fn euler(sums: &[Precise]) -> f64 {
    let mut means = sums[sums.len() / 2..].to_vec();
    while means.len() > 1 {
        means = means
            .windows(2)
            .map(|pair| (pair[0] + pair[1]) * Precise::from(0.5))
            .collect();
    }
    means[0].0
}

/// A cycle of `n` states may keep oscillating at up to about `2 n` half-waves in the horizon.
fn most_terms(fluid: &Fluid) -> usize {
    5 * fluid.states() + 2 * FIRST_TERMS
}

/// The terms that reach past every lasting oscillation, short of which the series only seems to
/// have converged.
fn least_terms(fluid: &Fluid, distance: f64, relative: f64) -> usize {
    let (mut sums, most) = (Vec::new(), most_terms(fluid));
    let probe = |k| fluid.probe(node(fluid.abscissa + distance, k));
    extend(&mut sums, (0..most).into_par_iter().map(probe).collect());
    let limit = euler(&sums);
    let allowed = relative * limit.abs().max(1e-3 * sums[0].0 * (-distance).exp());
    let is_off = |&terms: &usize| (euler(&sums[..terms]) - limit).abs() > allowed;
    (FIRST_TERMS..most)
        .step_by(2)
        .rfind(is_off)
        .map_or(FIRST_TERMS, |terms| terms + 2)
}

/// The sum along `Re s = sigma`, and the error of ending it.
fn invert(fluid: &Fluid, sigma: f64, mut terms: usize, want: Demand) -> Option<(f64, f64)> {
    let half = (0.5 * sigma).exp();
    let (mut sums, mut before) = (Vec::new(), f64::INFINITY);
    loop {
        let more = (sums.len()..terms)
            .into_par_iter()
            .map(|k| fluid.transform(node(sigma, k)));
        extend(&mut sums, more.collect::<Option<_>>()?);
        let sum = |fewer: usize| euler(&sums[..terms - fewer]) * half * half;
        let value = sum(0);
        let change = (1..=3)
            .map(|fewer| (sum(fewer) - value).abs())
            .fold(0.0, f64::max);
        let is_noise = change > 0.5 * before && change < 1e-14 * sums[0].0.abs() * half * half;
        if change <= 0.05 * want.allowed(value) || is_noise || terms > 2 * most_terms(fluid) {
            return Some((value, change + 1e-31 * sums[0].0.abs() * half * half));
        }
        (before, terms) = (change, terms + MORE_TERMS);
    }
}
