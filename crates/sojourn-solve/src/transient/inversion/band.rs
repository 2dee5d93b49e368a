//! The part of Bromwich's integral that one Krylov space can give.

use std::array::from_fn;
use std::f64::consts::PI;
use std::ops::Range;

use num_complex::Complex64;

use super::arnoldi::{Arnoldi, TransformValue, modulus};
use super::filon::{NODES, RULE};

/// The error that one panel may add, relative to the mean probability of a state.
const TOLERANCE: f64 = 1e-14;
/// Rounding at the nodes shows in the last coefficients at up to this many times its size.
const NOISE: f64 = 30.0;
/// The window is within rounding of 1 or of 0 this many widths from its edge.
const TAPER: f64 = 6.2;

/// The line `σ + iω` of the integral, and the window that ends it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contour {
    pub sigma: f64,
    edge: f64,
    width: f64,
}

impl Contour {
    /// The line for some times, if no frequency above `bandwidth` is left at the first of them.
    pub fn new(times: &[f64], bandwidth: f64) -> Self {
        // The window blurs time by `exp(-(width s / 2)²)`, which must not reach back to the start.
        let width = (16.0 / times[0]).max(bandwidth / 60.0);
        Self {
            sigma: 2.0 / times[times.len() - 1],
            edge: bandwidth + TAPER * width,
            width,
        }
    }

    pub fn frequencies(&self) -> Range<f64> {
        0.0..self.edge + TAPER * self.width
    }

    /// A row of Gaussians that ends at the edge. They are so close that their sum is 1 below it.
    fn window(&self, frequency: f64) -> f64 {
        let beyond = (frequency - self.edge) / self.width;
        if beyond < -TAPER {
            return 1.0;
        }
        let gaussians = (0..27).map(|k| (-(beyond + 0.5 * f64::from(k)).powi(2)).exp());
        gaussians.sum::<f64>() / (2.0 * PI.sqrt())
    }
}

struct FilonPanel {
    middle: f64,
    half: f64,
    values: [TransformValue; NODES],
    /// The window, and for the integral up to a time the window divided by `z`.
    factors: [[Complex64; NODES]; 2],
    /// For each of those, the integrals of `|ρ|` and of `|ρ| |z - s| / σ`.
    residuals: [[f64; 2]; 2],
}

impl FilonPanel {
    fn new(space: &Arnoldi, line: Contour, frequencies: &Range<f64>) -> Self {
        let half = 0.5 * (frequencies.end - frequencies.start);
        let middle = frequencies.start + half;
        let points = RULE
            .nodes
            .map(|x| Complex64::new(line.sigma, middle + half * x));
        let window = points.map(|z| Complex64::from(line.window(z.im)));
        let values = points.map(|z| space.at(z));
        let factors = [window, from_fn(|j| window[j] / points[j])];
        let residuals = factors.map(|factors| {
            (0..NODES).fold([0.0; 2], |[direct, spread], j| {
                let part =
                    2.0 * half * RULE.coefficients[0][j] * modulus(factors[j]) * values[j].residual;
                let distance = modulus(points[j] - space.pole) / line.sigma;
                [direct + part, spread + part * distance]
            })
        });
        Self {
            middle,
            half,
            values,
            factors,
            residuals,
        }
    }

    /// A bound on what the residual adds to the relative error of any state.
    fn defect(&self, space: &Arnoldi) -> f64 {
        let [direct, spread] = self.residuals[0];
        (direct + spread) * space.peaks[space.dimension()]
    }

    /// For each coordinate, the error of its interpolation and its mean size, both times the width.
    fn uncertainties(&self, factors: &[Complex64; NODES]) -> Vec<[f64; 2]> {
        let uncertainties = |k: usize| {
            let terms: [Complex64; NODES] = from_fn(|j| factors[j] * self.values[j].coordinates[k]);
            let weighted = |degree: usize| terms.iter().zip(&RULE.coefficients[degree]);
            let coefficient =
                |degree| modulus(weighted(degree).map(|(term, share)| term * share).sum());
            let size: f64 = weighted(0)
                .map(|(term, share)| term.norm_sqr().sqrt() * share)
                .sum();
            [coefficient(NODES - 1) + coefficient(NODES - 2), size]
                .map(|part| 2.0 * self.half * part)
        };
        (0..self.values[0].coordinates.len())
            .map(uncertainties)
            .collect()
    }

    /// The relative rounding of the transform. A frequency is known to a rounding error, and no
    /// singularity is nearer than the panel is wide.
    fn rounding(&self, space: &Arnoldi, line: Contour) -> f64 {
        let frequency = self.middle.max(modulus(space.pole));
        f64::EPSILON * (2.0 + frequency / self.half.max(line.sigma))
    }
}

/// Whether the space is large enough for all these frequencies.
pub(super) fn is_covered(space: &Arnoldi, line: Contour, frequencies: &Range<f64>) -> bool {
    FilonPanel::new(space, line, frequencies).defect(space) <= TOLERANCE / 30.0
}

/// Integrals in the coordinates of a space, at a time and up to it.
pub(super) struct Band {
    /// For each time.
    pub integrals: Vec<[Vec<Complex64>; 2]>,
    /// The errors of their coordinates, and last the integral of `|ρ|`.
    pub errors: [Vec<f64>; 2],
    /// The squares of the further errors from rounded frequencies, which are independent by panel.
    pub variances: [Vec<f64>; 2],
    /// The integral of `|ρ| |z - s| / σ`.
    pub spread: [f64; 2],
    /// The frequencies that were left out because the residual is too large, in order.
    pub left: Vec<Range<f64>>,
}

impl Band {
    /// Halves the panels until they resolve the transform.
    pub fn integrate(
        space: &Arnoldi,
        line: Contour,
        frequencies: Range<f64>,
        times: &[f64],
    ) -> Self {
        let (dimension, width) = (space.dimension(), frequencies.end - frequencies.start);
        let mut band = Self {
            integrals: vec![from_fn(|_| vec![Complex64::ZERO; dimension]); times.len()],
            errors: from_fn(|_| vec![0.0; dimension + 1]),
            variances: from_fn(|_| vec![0.0; dimension]),
            spread: [0.0; 2],
            left: Vec::new(),
        };
        let mut open = vec![frequencies];
        while let Some(range) = open.pop() {
            sojourn_base::checkpoint();
            let panel = FilonPanel::new(space, line, &range);
            // No other pole would do better for a band that is narrower than its distance from `Q`.
            let is_near = panel.defect(space) <= TOLERANCE || width <= line.sigma;
            if !is_near && panel.half < width / 50.0 {
                match band.left.last_mut() {
                    Some(last) if last.end == range.start => last.end = range.end,
                    _ => band.left.push(range),
                }
            } else if !is_near || !band.add(&panel, space, line, times) {
                open.extend([panel.middle..range.end, range.start..panel.middle]);
            }
        }
        band
    }

    /// Adds the panel if it resolves the transform, and tells whether it did.
    fn add(&mut self, panel: &FilonPanel, space: &Arnoldi, line: Contour, times: &[f64]) -> bool {
        let rounding = panel.rounding(space, line);
        let uncertainties = panel
            .factors
            .each_ref()
            .map(|factors| panel.uncertainties(factors));
        let is_rough = |(uncertainties, unit): (&Vec<[f64; 2]>, f64)| {
            let each = uncertainties.iter().zip(&space.peaks);
            let excess = each.map(|([error, size], peak)| (error - NOISE * rounding * size) * peak);
            excess.sum::<f64>() > 0.1 * TOLERANCE * unit
        };
        if panel.half > line.sigma / 4.0 && uncertainties.iter().zip([1.0, times[0]]).any(is_rough)
        {
            return false;
        }
        // The share of an error at the nodes that reaches the integral; small over many cycles.
        let mut response = 0.0_f64;
        for (integrals, time) in self.integrals.iter_mut().zip(times) {
            let (sine, cosine) = (panel.middle * time).sin_cos();
            let turn = Complex64::new(cosine, sine) * panel.half;
            let weights = RULE.weights(panel.half * time);
            response = response.max(0.5 * weights.map(modulus).iter().sum::<f64>());
            for (integral, factors) in integrals.iter_mut().zip(&panel.factors) {
                for ((weight, factor), value) in weights.iter().zip(factors).zip(&panel.values) {
                    let weight = turn * weight * factor;
                    (integral.iter_mut().zip(&value.coordinates))
                        .for_each(|(sum, &c)| *sum += weight * c);
                }
            }
        }
        for (span, uncertainties) in uncertainties.iter().enumerate() {
            let [direct, spread] = panel.residuals[span];
            for (k, &[error, size]) in uncertainties.iter().enumerate() {
                let noise = error.min(NOISE * rounding * size);
                self.errors[span][k] += response * (error - noise + 4.0 * f64::EPSILON * size);
                self.variances[span][k] +=
                    (response * (0.25 * noise + 3.0 * rounding * size)).powi(2);
            }
            self.errors[span][uncertainties.len()] += direct;
            self.spread[span] += spread;
        }
        true
    }
}
