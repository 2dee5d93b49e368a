//! BiCGSTAB (van der Vorst, 1992): two products a step, and five vectors however long it runs.

use super::krylov::{Cycle, System};
use crate::vector::{copy, update};
use crate::{Control, SolveError};

pub(super) struct Bicgstab {
    vectors: [Vec<f64>; 5],
    /// The most steps in a cycle; it grows when restarts come too soon.
    steps: u64,
}

impl Bicgstab {
    pub fn new(states: usize, control: &Control) -> Result<Self, SolveError> {
        control.afford("bicgstab", 48 * states)?;
        Ok(Self {
            vectors: std::array::from_fn(|_| vec![0.0; states]),
            steps: 20,
        })
    }
}

impl Cycle for Bicgstab {
    fn correct(&mut self, system: &dyn System, x: &mut [f64], reduction: f64, most: u64) -> u64 {
        let [shadow, r, p, v, t] = &mut self.vectors;
        system.right_side(x, r);
        copy(r, shadow);
        copy(r, p);
        let mut rho = system.dot(r, r);
        let enough = rho * reduction * reduction;
        let steps = self.steps.min(most / 2);
        for step in 1..=steps {
            system.apply(p, v);
            let alpha = rho / system.dot(shadow, v);
            if !alpha.is_finite() {
                return 2 * step;
            }
            update(x, p, |x, p| x + alpha * p);
            update(r, v, |r, v| r - alpha * v);
            system.apply(r, t);
            let omega = system.dot(t, r) / system.dot(t, t);
            if !omega.is_finite() {
                return 2 * step;
            }
            update(x, r, |x, r| x + omega * r);
            update(r, t, |r, t| r - omega * t);
            let next = system.dot(shadow, r);
            let beta = next / rho * alpha / omega;
            if system.dot(r, r) <= enough || !beta.is_finite() {
                return 2 * step;
            }
            rho = next;
            update(p, v, |p, v| p - omega * v);
            update(p, r, |p, r| r + beta * p);
        }
        self.steps = (steps + steps / 2).min(200);
        2 * steps
    }
}
