//! The methods that a user can name.

/// A method for long-run and absorption problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SteadyMethod {
    /// Elimination without subtraction, from the last state back.
    Gth,
    /// Sparse LU in a fill-reducing order, with the pivots of GTH.
    Lu,
    /// Steps of the uniformized chain.
    Power,
    /// Damped Jacobi iteration.
    Jacobi,
    /// Gauss-Seidel sweeps.
    GaussSeidel,
    /// Successive over-relaxation with an adaptive factor.
    Sor,
    /// BiCGSTAB, preconditioned by Gauss-Seidel.
    Bicgstab,
    /// Restarted GMRES, preconditioned by Gauss-Seidel.
    Gmres,
    /// Multilevel aggregation.
    Multilevel,
}

impl SteadyMethod {
    /// Every method.
    pub const ALL: [Self; 9] = [
        Self::Gth,
        Self::Lu,
        Self::Power,
        Self::Jacobi,
        Self::GaussSeidel,
        Self::Sor,
        Self::Bicgstab,
        Self::Gmres,
        Self::Multilevel,
    ];

    /// The name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gth => "gth",
            Self::Lu => "lu",
            Self::Power => "power",
            Self::Jacobi => "jacobi",
            Self::GaussSeidel => "gauss-seidel",
            Self::Sor => "sor",
            Self::Bicgstab => "bicgstab",
            Self::Gmres => "gmres",
            Self::Multilevel => "multilevel",
        }
    }

    /// Whether it combines earlier iterates. Its error then does not come to rest along the slowest
    /// mode, so its convergence shows less of that.
    pub(crate) fn is_accelerated(self) -> bool {
        matches!(self, Self::Bicgstab | Self::Gmres | Self::Multilevel)
    }
}

/// A method for measures at or up to a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransientMethod {
    /// Steps of a discrete chain, weighted by Poisson probabilities.
    Uniformization,
    /// The explicit Runge-Kutta-Fehlberg pair.
    Rkf45,
    /// The implicit TR-BDF2 scheme.
    TrBdf2,
    /// Polynomials in `(I - h Q)^-1`, whose cost does not grow with stiffness.
    Krylov,
    /// An approximation that lumps the states joined by fast rates.
    Aggregation,
    /// Dense scaling and squaring without subtraction.
    Squaring,
}

impl TransientMethod {
    /// Every method.
    pub const ALL: [Self; 6] = [
        Self::Uniformization,
        Self::Rkf45,
        Self::TrBdf2,
        Self::Krylov,
        Self::Aggregation,
        Self::Squaring,
    ];

    /// The name on the command line and in results.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Uniformization => "uniformization",
            Self::Rkf45 => "rkf45",
            Self::TrBdf2 => "tr-bdf2",
            Self::Krylov => "krylov",
            Self::Aggregation => "aggregation",
            Self::Squaring => "squaring",
        }
    }
}
