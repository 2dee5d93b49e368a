//! The laws of random work and of delays, each in a variable that makes its density smooth and log-concave.

/// A random amount, which is `unit * exp(power * z)` for a variable `z` with its mode at 0.
#[derive(Clone, Copy, Debug)]
pub struct ContinuousLaw {
    shape: Family,
    unit: f64,
    pub(crate) power: f64,
}

#[derive(Clone, Copy, Debug)]
enum Family {
    /// With the least `z`.
    Uniform(f64),
    Normal,
    Gamma(f64),
}

impl ContinuousLaw {
    /// Uniform between two different amounts.
    pub fn uniform(least: f64, most: f64) -> Self {
        let lowest = if least > 0.5 * most {
            ((least - most) / most).ln_1p()
        } else {
            (least / most).ln()
        };
        Self {
            shape: Family::Uniform(lowest),
            unit: most,
            power: 1.0,
        }
    }

    /// With the tail `exp(-(w / scale)^shape)`.
    pub fn weibull(shape: f64, scale: f64) -> Self {
        Self {
            shape: Family::Gamma(1.0),
            unit: scale,
            power: 1.0 / shape,
        }
    }

    pub fn lognormal(mu: f64, sigma: f64) -> Self {
        Self {
            shape: Family::Normal,
            unit: mu.exp(),
            power: sigma,
        }
    }

    /// With the mean `shape / rate`.
    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self {
            shape: Family::Gamma(shape),
            unit: shape / rate,
            power: 1.0,
        }
    }

    /// The scale on which the density of `z` changes, at most 1.
    pub(crate) fn width(&self) -> f64 {
        match self.shape {
            Family::Gamma(shape) => shape.max(1.0).sqrt().recip(),
            _ => 1.0,
        }
    }

    pub(crate) fn work(&self, z: f64) -> f64 {
        self.unit * (self.power * z).exp()
    }

    pub(super) fn variable(&self, work: f64) -> f64 {
        (work / self.unit).ln() / self.power
    }

    pub(super) fn range(&self) -> [f64; 2] {
        match self.shape {
            Family::Uniform(lowest) => [lowest, 0.0],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// The logarithm of the density of `z`, less that at the mode.
    pub(crate) fn log_density(&self, z: f64) -> f64 {
        match self.shape {
            Family::Uniform(_) => z,
            Family::Normal => -0.5 * z * z,
            Family::Gamma(shape) if z.abs() > 0.5 => shape * (z - z.exp_m1()),
            // The same by its series, which does not cancel.
            Family::Gamma(shape) => {
                -0.5 * shape
                    * z
                    * z
                    * (3..20)
                        .rev()
                        .fold(1.0, |sum, k| 1.0 + sum * z / f64::from(k))
            }
        }
    }
}
