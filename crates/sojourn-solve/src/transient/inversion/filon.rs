//! Filon's quadrature of `f(x) exp(iκx)` on `[-1, 1]`, whose nodes need only resolve `f`.
//!
//! `f` is interpolated at the Gauss points by Legendre polynomials, and `∫ P_k(x) exp(iκx) dx` is
//! `2 i^k j_k(κ)`, with the spherical Bessel function `j_k` (Bakhvalov and Vasil'eva, 1968).

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex64;

pub(super) const NODES: usize = 24;

pub(super) struct FilonRule {
    pub nodes: [f64; NODES],
    /// Row `k` gives the coefficient of `P_k` from the values at the nodes. Row 0 gives their mean.
    pub coefficients: [[f64; NODES]; NODES],
}

pub(super) static RULE: LazyLock<FilonRule> = LazyLock::new(|| {
    let n = NODES as f64;
    let slope = |x: f64, p: &[f64]| n * (x * p[NODES] - p[NODES - 1]) / (x * x - 1.0);
    let nodes = from_fn(|j| {
        (0..8).fold(-(PI * (j as f64 + 0.75) / (n + 0.5)).cos(), |x, _| {
            let p = legendre(x);
            x - p[NODES] / slope(x, &p)
        })
    });
    let coefficients = from_fn(|k| {
        nodes.map(|x| {
            let p = legendre(x);
            (2 * k + 1) as f64 * p[k] / ((1.0 - x * x) * slope(x, &p).powi(2))
        })
    });
    FilonRule {
        nodes,
        coefficients,
    }
});

impl FilonRule {
    /// The weight of each node in the integral, for a positive `κ`.
    pub fn weights(&self, kappa: f64) -> [Complex64; NODES] {
        let mut weights = [Complex64::ZERO; NODES];
        let mut turn = Complex64::from(2.0);
        for (row, bessel) in self.coefficients.iter().zip(bessel(kappa)) {
            (weights.iter_mut().zip(row))
                .for_each(|(weight, share)| *weight += turn * (bessel * share));
            turn *= Complex64::I;
        }
        weights
    }
}

fn legendre(x: f64) -> [f64; NODES + 1] {
    let mut p = [1.0; NODES + 1];
    p[1] = x;
    for k in 1..NODES {
        p[k + 1] = ((2 * k + 1) as f64 * x * p[k] - k as f64 * p[k - 1]) / (k + 1) as f64;
    }
    p
}

/// `j_k(x)`. The recurrence is stable upwards while `k ≤ x`, and downwards beyond.
fn bessel(x: f64) -> [f64; NODES] {
    let mut ratios = [0.0; 3 * NODES];
    for k in (1..ratios.len() - 1).rev().take_while(|&k| k as f64 > x) {
        ratios[k] = x / ((2 * k + 1) as f64 - x * ratios[k + 1]);
    }
    let (mut before, mut j) = (x.cos() / x, [x.sin() / x; NODES]);
    for k in 1..NODES {
        j[k] = if k as f64 > x {
            ratios[k] * j[k - 1]
        } else {
            (2 * k - 1) as f64 / x * j[k - 1] - before
        };
        before = j[k - 1];
    }
    j
}

#[test]
fn an_exponential_is_integrated_at_any_frequency() {
    for kappa in [1e-3, 0.9, PI, 11.0, 23.5, 24.0, 90.0, 1e6] {
        let terms = RULE.weights(kappa).into_iter().zip(RULE.nodes);
        let found: Complex64 = terms.map(|(weight, x)| weight * x.exp()).sum();
        let end = |x: f64| Complex64::new((kappa * x).cos(), (kappa * x).sin()) * x.exp();
        let exact = (end(1.0) - end(-1.0)) / Complex64::new(1.0, kappa);
        assert!((found / exact - 1.0).norm_sqr() < 1e-24, "{kappa}");
    }
}
