//! Keeps the latest factorisations of `I - h Q`, since each costs many steps.

use crate::gth::{Plan, Resolvent, Shape};
use crate::{Control, Generator, SolveError};

pub(super) struct Implicit<'a> {
    generator: &'a Generator,
    shape: Shape,
    /// The one in use is the last.
    factors: Vec<Resolvent>,
    kept: usize,
}

impl<'a> Implicit<'a> {
    pub fn new(
        generator: &'a Generator,
        kept: usize,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let shape = Shape::new(
            generator,
            Plan::fill_reducing(generator, control)?,
            kept,
            control,
        )?;
        Ok(Self {
            generator,
            shape,
            factors: Vec::new(),
            kept,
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
        self.shape
            .solve(self.generator, &self.factors[self.factors.len() - 1], b)
    }
}
