//! Chooses the factor `ω` of over-relaxation while the iteration runs.
//!
//! For a consistently ordered `p`-cyclic matrix, the rate `λ` of SOR and the rate `ρ` of
//! Gauss-Seidel satisfy `(λ + ω - 1)^p = λ^(p-1) ω^p ρ`, and the best `ω` is the root of
//! `ρ ω^p = p^p (p - 1)^(1-p) (ω - 1)` below `p / (p - 1)` (Varga, 1959). In such a matrix the share
//! `1 / p` of the flow runs against the order of states. We take `p` from that share for any chain,
//! and `ρ` from the observed rate, and retreat if the result is slower than Gauss-Seidel was.

/// Before the residual is this small, mass is still travelling, and rates mean nothing.
const SETTLED: f64 = 0.03;
/// Plain sweeps can cycle for ever on a periodic chain; damped ones cannot.
const DAMPED: f64 = 0.9;

#[derive(Debug)]
pub(crate) struct Tuner {
    omega: f64,
    /// No `ω` above this is tried again.
    ceiling: f64,
    /// The rate of plain sweeps, when they were last used.
    plain_rate: f64,
    /// The residual after each batch under this `ω`.
    residuals: Vec<f64>,
}

impl Default for Tuner {
    fn default() -> Self {
        Self {
            omega: 1.0,
            ceiling: 2.0,
            plain_rate: 1.0,
            residuals: Vec::new(),
        }
    }
}

impl Tuner {
    pub fn omega(&self) -> f64 {
        self.omega
    }

    /// Forgets the residuals, which belong to another start or another norm.
    pub fn restart(&mut self) -> &mut Self {
        self.residuals.clear();
        self
    }

    pub fn observe(&mut self, residual: f64, sweeps: u64, backward_share: impl FnOnce() -> f64) {
        self.residuals.push(residual);
        let rate_over = |batches: usize| {
            let earlier = self.residuals[self.residuals.len().checked_sub(batches + 1)?];
            Some((residual / earlier).powf(1.0 / (batches as u64 * sweeps) as f64))
        };
        let Some((latest, longer)) = rate_over(1).zip(rate_over(2)) else {
            return;
        };
        let steady = latest < 1.0 && (latest.ln() / longer.ln() - 1.0).abs() < 0.15;
        if self.omega > 1.0 && rate_over(3).unwrap_or(longer.min(latest)) > self.plain_rate.sqrt() {
            self.ceiling = if self.omega > 1.04 {
                0.5 * (1.0 + self.omega)
            } else {
                1.0
            };
            self.change(self.ceiling);
        } else if self.omega == 1.0 && rate_over(40).is_some_and(|rate| rate > 0.99999) {
            self.change(DAMPED);
        } else if self.omega >= 1.0 && steady && residual < SETTLED {
            self.raise(latest, (1.0 / backward_share()).clamp(2.0, 1e3));
        }
    }

    fn raise(&mut self, rate: f64, p: f64) {
        if self.omega == 1.0 {
            self.plain_rate = rate;
        }
        // At the best `ω` and beyond, the rate no longer tells `ρ`.
        if rate < ((p - 1.0) * (self.omega - 1.0)).powf(0.6) {
            return;
        }
        let rho = rate * ((rate + self.omega - 1.0) / (rate * self.omega)).powf(p);
        let omega = best_omega(rho, p).min(self.ceiling);
        if omega > self.omega + 0.1 * (p / (p - 1.0) - self.omega) {
            self.change(omega);
        }
    }

    fn change(&mut self, omega: f64) {
        self.omega = omega;
        self.residuals.clear();
    }
}

fn best_omega(rho: f64, p: f64) -> f64 {
    let limit = p / (p - 1.0);
    let (mut low, mut high) = (1.0, limit);
    for _ in 0..30 {
        let omega = 0.5 * (low + high);
        *(if rho * (omega / limit).powf(p) > (p - 1.0) * (omega - 1.0) {
            &mut low
        } else {
            &mut high
        }) = omega;
    }
    low
}

#[cfg(test)]
mod tests {
    #[test]
    fn two_cyclic_matrices_get_youngs_factor() {
        assert!((super::best_omega(0.96, 2.0) - 2.0 / (1.0 + 0.04_f64.sqrt())).abs() < 1e-8);
    }
}
