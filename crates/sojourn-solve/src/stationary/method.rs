//! The names of the stationary methods.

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
    pub(super) fn is_accelerated(self) -> bool {
        matches!(self, Self::Bicgstab | Self::Gmres | Self::Multilevel)
    }
}
