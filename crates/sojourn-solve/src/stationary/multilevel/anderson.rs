//! Anderson's acceleration (1965) of a fixed-point iteration `x ← x + f(x)`.

use crate::vector::{dot, update};

/// The earlier steps that are kept, before it starts again.
const DEPTH: usize = 12;
/// The memory for each unknown.
pub(super) const BYTES: usize = 16 * (DEPTH + 2);
/// Beyond this change the iteration is not linear enough.
const LINEAR: f64 = 0.3;
/// A change of fewer roundings than this has no direction.
const NOISE: f64 = 30.0;

/// Goes on from `x + f - (ΔX + ΔF) γ`, where the columns of `ΔX` and `ΔF` are the differences of
/// earlier iterates and of their changes, and `γ` minimises `|f - ΔF γ|` (Walker and Ni, 2011).
#[derive(Default)]
pub(super) struct Anderson {
    /// Orthonormal combinations of the columns of `ΔF`, each with the same one of `ΔX + ΔF`.
    columns: Vec<(Vec<f64>, Vec<f64>)>,
    /// The last change, and what was added to it.
    last: Option<(Vec<f64>, Vec<f64>)>,
}

impl Anderson {
    /// What to add to `x + change`, or nothing. `residual` is the largest entry of `change`, and
    /// `unit` the rounding of `x`.
    pub fn extrapolate(&mut self, change: Vec<f64>, residual: f64, unit: f64) -> Vec<f64> {
        if !(NOISE * unit..LINEAR).contains(&residual) {
            *self = Self::default();
            return Vec::new();
        }
        if let Some((mut difference, mut image)) = self.last.take() {
            update(&mut difference, &change, |last, change| change - last);
            update(&mut image, &change, |added, change| added + change);
            self.push(difference, image);
        }
        let mut added = vec![0.0; change.len()];
        for (difference, image) in &self.columns {
            let share = dot(&change, difference);
            update(&mut added, image, |added, image| added - share * image);
        }
        if !added.iter().all(|added| added.abs() < LINEAR) {
            self.columns.clear();
            added.fill(0.0);
        }
        self.last = Some((change, added.clone()));
        added
    }

    fn push(&mut self, mut difference: Vec<f64>, mut image: Vec<f64>) {
        if self.columns.len() == DEPTH {
            self.columns.clear();
        }
        let whole = dot(&difference, &difference).sqrt();
        for (earlier, its_image) in &self.columns {
            let share = dot(&difference, earlier);
            update(&mut difference, earlier, |own, other| own - share * other);
            update(&mut image, its_image, |own, other| own - share * other);
        }
        let length = dot(&difference, &difference).sqrt();
        if length <= 1e-6 * whole {
            return self.columns.clear();
        }
        (difference.iter_mut().chain(&mut image)).for_each(|value| *value /= length);
        self.columns.push((difference, image));
    }
}
