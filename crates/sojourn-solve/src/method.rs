//! The methods that a user can name.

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
    GaussSeidel,
    /// Successive over-relaxation with an adaptive factor.
    Sor,
    /// BiCGSTAB, preconditioned by Gauss-Seidel.
    Bicgstab,
    /// Restarted GMRES, preconditioned by Gauss-Seidel.
    Gmres,
    Multilevel,
}

impl SteadyMethod {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransientMethod {
    /// Steps of a discrete chain, weighted by Poisson probabilities.
    Uniformization,
    /// The explicit Runge-Kutta-Fehlberg pair.
    Rkf45,
    TrBdf2,
    /// Polynomials in `(I - h Q)^-1`, whose cost does not grow with stiffness.
    Krylov,
    /// An approximation that lumps the states joined by fast rates.
    Aggregation,
    /// Dense scaling and squaring without subtraction.
    Squaring,
}

impl TransientMethod {
    pub const ALL: [Self; 6] = [
        Self::Uniformization,
        Self::Rkf45,
        Self::TrBdf2,
        Self::Krylov,
        Self::Aggregation,
        Self::Squaring,
    ];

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
