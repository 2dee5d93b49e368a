//! A window of Erlang stages, extrapolated to infinitely many.
//!
//! With `k` stages of rate `k / d` the process is a Markov chain, for which stiffness and a long
//! horizon are no obstacle. Its window has the transform `(1 + s d / k)^-k`, a power series in
//! `1 / k` that begins with `exp(-s d)`, so the results are extrapolated to `1 / k = 0` by a
//! polynomial (Richardson). The error is estimated from the last two changes of that limit. Near
//! `t = d` the series converges slowly, which those changes show.

use sojourn_base::Guarantee;

use super::process::{WindowProblem, Windows};
use crate::{Answer, Demand, Expectation, Shortfall, SolveError};

pub(super) const NAME: &str = "erlang-extrapolation";

const STAGES: [usize; 16] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256];
/// Once there is an estimate, more stages are tried only up to so many states.
const MOST_STATES: usize = 3000;

/// About the work, if the chains are solved by squaring.
pub(super) fn work(windows: &Windows) -> f64 {
    4.0 * (16.0 * windows.states as f64).powi(3)
}

/// The value at 0 of the polynomial in `1 / k` through the results, and what their errors make of it.
fn limit(results: &[(f64, Expectation)]) -> (f64, f64) {
    results
        .iter()
        .fold((0.0, 0.0), |(value, noise), &(own, result)| {
            let others = results.iter().filter(|other| other.0 != own);
            let weight: f64 = others.map(|other| own / (own - other.0)).product();
            (
                value + weight * result.value,
                noise + weight.abs() * (result.error + 16.0 * f64::EPSILON * result.magnitude),
            )
        })
}

pub(super) fn solve(mut problem: WindowProblem) -> Result<Answer, SolveError> {
    let (time, window, want) = (problem.time, problem.window, problem.want);
    // The weights of the extrapolation add up to about 200 in magnitude.
    problem.want = Demand::new((want.relative() / 400.0).max(1e-13), want.absolute / 400.0);
    let (mut results, mut limits) = (Vec::new(), Vec::new());
    let mut answer = Answer::by(&[NAME], Expectation::default());
    let mut best = Expectation::within(0.0, f64::INFINITY, Guarantee::Estimate);
    let mut shortfall = Shortfall::Stalled;
    // Within the first windows, the error may fall as slowly as `1 / √k`.
    let margin = if time < 4.0 * window { 10.0 } else { 3.0 };
    for stages in STAGES {
        if stages > 32 && stages * problem.windows.states > MOST_STATES {
            break;
        }
        let chance = match problem.with_stages(stages, stages as f64 / window) {
            Err(_) if best.error.is_finite() => break,
            solved => solved?,
        };
        answer.credit(&chance.methods);
        results.push((stages as f64, chance.expectation));
        let (value, noise) = limit(&results);
        limits.push(value);
        let [_, .., first, second, third] = limits[..] else {
            continue;
        };
        let change = (second - first).abs().max((third - second).abs());
        // A later limit that is far from the best one discredits it.
        best.error = best.error.max((value - best.value).abs() - noise);
        if margin * change + noise < best.error {
            best = Expectation::within(value, margin * change + noise, Guarantee::Estimate);
        }
        if want.is_met(&best) {
            break;
        } else if noise > best.error {
            shortfall = Shortfall::Rounding;
            break;
        }
    }
    (answer.expectation, answer.shortfall) = (best, Some(shortfall));
    Ok(answer)
}
