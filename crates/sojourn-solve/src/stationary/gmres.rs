//! GMRES (Saad and Schultz, 1986): the correction with the least residual in the Krylov space.

use super::krylov::{Cycle, System};
use crate::vector::update;
use crate::{Control, SolveError};

const LONGEST_CYCLE: usize = 40;
const SHORTEST_CYCLE: usize = 8;

pub(crate) struct Gmres {
    steps: usize,
}

impl Gmres {
    /// A cycle keeps a vector for each step, so it is as long as the memory allows.
    pub fn new(states: usize, control: &Control) -> Result<Self, SolveError> {
        control.afford("gmres", 8 * (SHORTEST_CYCLE + 2) * states)?;
        Ok(Self {
            steps: (control.memory / (8 * states as u64) - 2).min(LONGEST_CYCLE as u64) as usize,
        })
    }
}

impl Cycle for Gmres {
    fn correct(&mut self, system: &dyn System, x: &mut [f64], reduction: f64, most: u64) -> u64 {
        let mut next = vec![0.0; x.len()];
        system.right_side(x, &mut next);
        let mut length = system.dot(&next, &next).sqrt();
        let enough = length * reduction;
        // Givens rotations keep the Hessenberg matrix triangular; `side` is turned with it.
        let (mut basis, mut columns, mut rotations) =
            (Vec::<Vec<f64>>::new(), Vec::new(), Vec::new());
        let mut side = vec![length];
        let steps = most.min(self.steps as u64) as usize;
        while basis.len() < steps && side[basis.len()].abs() > enough && length.is_normal() {
            let k = basis.len();
            basis.push(next.iter().map(|value| value / length).collect());
            system.apply(&basis[k], &mut next);
            let mut column = Vec::with_capacity(k + 1);
            for earlier in &basis {
                let share = system.dot(&next, earlier);
                update(&mut next, earlier, |next, earlier| next - share * earlier);
                column.push(share);
            }
            length = system.dot(&next, &next).sqrt();
            for (i, &(cos, sin)) in rotations.iter().enumerate() {
                (column[i], column[i + 1]) = (
                    cos * column[i] + sin * column[i + 1],
                    cos * column[i + 1] - sin * column[i],
                );
            }
            let diagonal = f64::hypot(column[k], length);
            // The system is singular: a direction that it all but annuls must not be amplified.
            if !(1e-13..f64::INFINITY).contains(&diagonal) {
                break;
            }
            let (cos, sin): (f64, f64) = (column[k] / diagonal, length / diagonal);
            rotations.push((cos, sin));
            column[k] = diagonal;
            columns.push(column);
            side.push(-sin * side[k]);
            side[k] *= cos;
        }
        for (k, column) in columns.iter().enumerate().rev() {
            let amount = side[k] / column[k];
            side.iter_mut()
                .zip(column)
                .for_each(|(side, entry)| *side -= amount * entry);
            update(x, &basis[k], |x, direction| x + amount * direction);
        }
        basis.len() as u64
    }
}
