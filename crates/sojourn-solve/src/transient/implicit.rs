//! Keeps the latest factorisations of `I - h Q`, since each costs many steps.

use num_complex::Complex64;

use crate::gth::{Plan, Resolvent, ResolventPlan};
use crate::{Control, Generator, SolveError};

pub(super) struct Implicit<'a> {
    generator: &'a Generator,
    shape: ResolventPlan,
    /// The one in use is the last.
    factors: Vec<Resolvent>,
    kept: usize,
    /// About the memory of one real factorisation.
    pub bytes: usize,
}

impl<'a> Implicit<'a> {
    pub fn new(
        generator: &'a Generator,
        kept: usize,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let plan = Plan::fill_reducing(generator, control)?;
        let bytes = (21.0 * plan.entries()) as usize + 100 * generator.states();
        let shape = ResolventPlan::new(generator, plan, kept, control)?;
        Ok(Self {
            generator,
            shape,
            factors: Vec::new(),
            kept,
            bytes,
        })
    }

    /// Takes up a kept `h` that `suits`, or else `h`, and returns it.
    pub fn prepare(
        &mut self,
        h: f64,
        suits: impl Fn(f64) -> bool,
        control: &Control,
    ) -> Option<f64> {
        let factors = match self.factors.iter().position(|factors| suits(factors.h)) {
            Some(index) => self.factors.remove(index),
            None => {
                self.factors
                    .drain(..self.factors.len().saturating_sub(self.kept - 1));
                self.shape.factor(self.generator, h, control)?
            }
        };
        let h = factors.h;
        self.factors.push(factors);
        Some(h)
    }

    /// `b (I - h Q)^-1`, for the `h` that was prepared last.
    pub fn resolve(&self, b: &[f64]) -> Vec<f64> {
        sojourn_base::checkpoint();
        self.shape
            .solve(self.generator, &self.factors[self.factors.len() - 1], b)
    }

    /// The map from `b` to `b (I - h Q)^-1`, for an `h` whose real part is positive.
    pub fn complex(&self, h: Complex64) -> Option<impl Fn(&[Complex64]) -> Vec<Complex64>> {
        let factors = self.shape.factor_complex(self.generator, h)?;
        Some(move |b: &[Complex64]| self.shape.solve_refined(self.generator, &factors, b))
    }
}
