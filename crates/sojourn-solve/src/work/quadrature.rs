//! The mean of a function of random work, by adaptive Clenshaw-Curtis quadrature.
//!
//! The rule has nodes at the ends of each panel, so it sees the thin layers that a stiff chain
//! makes there. A panel's error is taken from its last Chebyshev coefficients. The density is
//! log-concave, so all that lies beyond the panels is under the line through the ends of the last.

use std::f64::consts::PI;

use sojourn_base::Guarantee;

use super::error::WorkError;
use super::law::ContinuousLaw;
use crate::{Demand, Expectation};

const DEGREE: usize = 32;
const MOST_PANELS: usize = 4000;
const MOST_ROUNDS: usize = 60;
/// The most that the logarithm of the density changes over a new panel.
const STEEPEST: f64 = 8.0;
/// Less work than this is as good as none, except that the job has to start.
const LEAST_WORK: f64 = 1e-280;

/// What is known of a function of the work that is nowhere negative.
pub struct Integrand<'a> {
    /// It is at most `bound[0] + bound[1] * w`.
    pub bound: [f64; 2],
    /// Where it may jump or bend, in order. If there are any, it is 0 beyond the last.
    pub breaks: &'a [f64],
    /// The least change in `ln w` over which it can rise and fall again, at each `w`.
    pub grain: &'a dyn Fn(f64) -> f64,
}

#[derive(Clone, Copy)]
struct RulePanel {
    ends: [f64; 2],
    value: f64,
    /// The error of the rule, and that of the function's values.
    errors: [f64; 2],
}

struct Quadrature<'a> {
    amount: &'a ContinuousLaw,
    integrand: &'a Integrand<'a>,
    range: [f64; 2],
    /// How far the panels reach down and up, and where the last one on each side began.
    reach: [[f64; 2]; 2],
    /// The panels that are yet to be evaluated.
    fresh: Vec<[f64; 2]>,
}

impl ContinuousLaw {
    /// The mean of a function, which `values` gives at many amounts at once, to the demand that it
    /// is passed. The error of the mean is an estimate.
    pub fn mean(
        &self,
        integrand: &Integrand,
        demand: Demand,
        mut values: impl FnMut(&[f64], Demand) -> Result<Vec<Expectation>, WorkError>,
    ) -> Result<Expectation, WorkError> {
        let one = Integrand {
            bound: [1.0, 0.0],
            breaks: &[],
            grain: &|_| f64::INFINITY,
        };
        let mass = self.integrate(&one, [1e-14, 0.0], &mut |works| {
            Ok(vec![Expectation::exact(1.0); works.len()])
        })?;
        let (relative, absolute) = (demand.relative(), demand.absolute);
        let of_rule = [0.7 * relative, 0.7 * absolute * mass.value];
        let integral = self.integrate(integrand, of_rule, &mut |works| {
            if !works.iter().all(|&work| work < 1e300) || !self.work(0.0).is_normal() {
                return Err(WorkError::out_of_reach(
                    "the work reaches beyond the range of a double",
                    "choose a distribution with a lighter tail, or change the unit of work",
                ));
            }
            values(works, Demand::new(0.25 * relative, 0.25 * absolute))
        })?;
        let mut mean = integral.scaled(1.0 / mass.value);
        mean.guarantee = Guarantee::Estimate;
        mean.error += mean.magnitude * mass.error / mass.value + f64::MIN_POSITIVE;
        Ok(mean)
    }

    fn integrate(
        &self,
        integrand: &Integrand,
        [relative, absolute]: [f64; 2],
        values: &mut impl FnMut(&[f64]) -> Result<Vec<Expectation>, WorkError>,
    ) -> Result<Expectation, WorkError> {
        let mut range = self.range();
        range[1] = range[1].min(
            integrand
                .breaks
                .last()
                .map_or(f64::INFINITY, |&last| self.variable(last)),
        );
        let peak = range[1].min(0.0);
        if range[1] <= range[0] || self.log_density(peak) < -745.0 {
            return Ok(Expectation::default());
        }
        let mut rule = Quadrature {
            amount: self,
            integrand,
            range,
            reach: [[peak; 2]; 2],
            fresh: Vec::new(),
        };
        let depth = self.log_density(peak) + relative.ln() - 2.0;
        for side in 0..2 {
            while self.log_density(rule.reach[side][0]) > depth
                && rule.fresh.len() < MOST_PANELS
                && rule.extend(side)
            {}
        }
        let (mut panels, mut result) = (Vec::new(), Expectation::default());
        for _ in 0..MOST_ROUNDS {
            panels.extend(rule.evaluate(values)?);
            let sum = |part: fn(&RulePanel) -> f64| {
                crate::vector::total(&panels.iter().map(part).collect::<Vec<_>>())
            };
            let (value, own) = (sum(|panel| panel.value), sum(|panel| panel.errors[0]));
            let error = own + sum(|panel| panel.errors[1]) + rule.tail(0) + rule.tail(1);
            result = Expectation::within(value, error, Guarantee::Estimate);
            let allowed = (relative * value).max(absolute).max(1e-300);
            if error <= allowed || panels.len() > MOST_PANELS {
                break;
            }
            for side in 0..2 {
                // The value may yet grow, so a tail is followed a few panels at a time.
                let enough = (0.1 * allowed).max(1e-16 * rule.tail(side).min(f64::MAX));
                while rule.tail(side) > enough
                    && rule.fresh.len() < MOST_PANELS
                    && rule.extend(side)
                {}
            }
            let share = 0.4 * allowed / panels.len() as f64;
            panels.retain(|panel: &RulePanel| {
                let ([low, high], [rule_error, inherited]) = (panel.ends, panel.errors);
                let middle = 0.5 * (low + high);
                let split = own > 0.4 * allowed
                    && rule_error > share.max(inherited)
                    && low < middle
                    && middle < high;
                rule.fresh.extend(
                    split
                        .then_some([[low, middle], [middle, high]])
                        .into_iter()
                        .flatten(),
                );
                !split
            });
            if rule.fresh.is_empty() {
                break;
            }
        }
        Ok(result)
    }
}

impl Quadrature<'_> {
    /// Adds a panel below (side 0) or above the others, if the range has room.
    fn extend(&mut self, side: usize) -> bool {
        let (amount, from, sign) = (self.amount, self.reach[side][0], [-1.0, 1.0][side]);
        let work = amount.work(from);
        let widest = if work < LEAST_WORK {
            f64::INFINITY
        } else {
            8.0 * (self.integrand.grain)(work) / amount.power
        };
        let mut width = widest.min(4.0 + from.abs());
        while (amount.log_density(from + sign * width) - amount.log_density(from)).abs() > STEEPEST
        {
            width *= 0.75;
        }
        let to = (from + sign * width).clamp(self.range[0], self.range[1]);
        if to == from {
            return false;
        }
        self.reach[side] = [to, from];
        let (mut low, high) = (from.min(to), from.max(to));
        for cut in self
            .integrand
            .breaks
            .iter()
            .map(|&work| amount.variable(work))
            .chain([high])
        {
            if low < cut && cut <= high {
                self.fresh.push([low, cut]);
                low = cut;
            }
        }
        true
    }

    /// A bound on the integral beyond the panels on one side.
    fn tail(&self, side: usize) -> f64 {
        let (amount, [end, before]) = (self.amount, self.reach[side]);
        if end == self.range[side] {
            return 0.0;
        }
        let height = amount.log_density(end);
        let decay = (amount.log_density(before) - height) / (end - before).abs();
        let beyond = |factor: f64, decay: f64| match factor {
            0.0 => 0.0,
            _ if decay > 0.0 => (factor.ln() + height).exp() / decay,
            _ => f64::INFINITY,
        };
        let [constant, slope] = self.integrand.bound;
        let growing = if slope > 0.0 {
            slope * amount.work(end)
        } else {
            0.0
        };
        beyond(constant, decay) + beyond(growing, decay - [-1.0, 1.0][side] * amount.power)
    }

    /// The amounts at the nodes of a panel, kept clear of the breaks so that none is on the far
    /// side of a jump.
    fn works(&self, ends: [f64; 2]) -> impl Iterator<Item = f64> {
        let breaks = self.integrand.breaks;
        let piece = breaks.partition_point(|&work| self.amount.variable(work) <= ends[0]);
        let least = breaks[..piece]
            .last()
            .map_or(0.0, |work| work * (1.0 + 2e-14));
        let most = breaks
            .get(piece)
            .map_or(f64::INFINITY, |work| work * (1.0 - 2e-14));
        nodes(ends).map(move |z| self.amount.work(z).max(LEAST_WORK).max(least).min(most))
    }

    fn evaluate(
        &mut self,
        values: &mut impl FnMut(&[f64]) -> Result<Vec<Expectation>, WorkError>,
    ) -> Result<Vec<RulePanel>, WorkError> {
        let fresh = std::mem::take(&mut self.fresh);
        let works: Vec<f64> = fresh.iter().flat_map(|&ends| self.works(ends)).collect();
        let found = values(&works)?;
        let cosines: [f64; 2 * DEGREE] =
            std::array::from_fn(|k| (PI * k as f64 / DEGREE as f64).cos());
        let halved = |index: usize| {
            if index.is_multiple_of(DEGREE) {
                0.5
            } else {
                1.0
            }
        };
        let coefficient = |samples: &[f64], k: usize| {
            let terms = samples
                .iter()
                .enumerate()
                .map(|(j, sample)| halved(j) * sample * cosines[j * k % (2 * DEGREE)]);
            2.0 * halved(k) * terms.sum::<f64>() / DEGREE as f64
        };
        let mean = |samples: &[f64]| {
            (0..=DEGREE)
                .step_by(2)
                .map(|k| coefficient(samples, k) / (1.0 - (k * k) as f64))
                .sum::<f64>()
        };
        let panels = fresh
            .into_iter()
            .zip(found.chunks(DEGREE + 1))
            .map(|(ends, found)| {
                let weighed = nodes(ends).zip(found).map(|(z, found)| {
                    let exponent = self.amount.log_density(z);
                    let rounding = found.value.abs() * (16.0 - 2.0 * exponent) * f64::EPSILON;
                    (
                        exponent.exp() * found.value,
                        exponent.exp() * (found.error + rounding),
                    )
                });
                let (samples, errors): (Vec<f64>, Vec<f64>) = weighed.unzip();
                let last: f64 = (DEGREE - 5..=DEGREE)
                    .map(|k| coefficient(&samples, k).abs())
                    .sum();
                let inherited = if errors.iter().all(|error| error.is_finite()) {
                    mean(&errors)
                } else {
                    f64::INFINITY
                };
                let width = ends[1] - ends[0];
                RulePanel {
                    ends,
                    value: width * mean(&samples),
                    errors: [width * last, width * inherited],
                }
            });
        Ok(panels.collect())
    }
}

fn nodes([low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
    (0..=DEGREE)
        .map(move |j| low + (high - low) * (0.5 * PI * j as f64 / DEGREE as f64).sin().powi(2))
}
