//! An exact basis of the solutions of `y A = 0`, chosen for people to read.

use std::collections::BTreeMap;

use super::sparse::{self, Sparse};
use super::tableau::Tableau;
use super::{TooLarge, farkas};

/// The most work for the exact elimination, in entries touched: about a second.
const EXACT_EFFORT: usize = 100_000_000;
/// The most work for each step that only makes the basis easier to read.
const POLISH_EFFORT: usize = 10_000_000;
const SPARE_ROWS: usize = 2_000;

/// Linearly independent integer solutions that span all the rational ones.
pub(super) fn readable_basis(rows: Vec<Sparse>, width: usize) -> Result<Vec<Sparse>, TooLarge> {
    let signed = null_space(rows.clone(), width)?;
    if signed.is_empty() {
        return Ok(signed);
    }
    let mut holders = vec![0_usize; rows.len()];
    for &(index, _) in signed.iter().flatten() {
        holders[index] += 1;
    }
    // Each vector has an index that no other holds. A solution is known by its entries there.
    let mut coordinate = vec![None; rows.len()];
    for (number, vector) in signed.iter().enumerate() {
        sojourn_base::checkpoint();
        if let Some(&(own, _)) = vector.iter().find(|&&(index, _)| holders[index] == 1) {
            coordinate[own] = Some(number);
        }
    }

    let mut positive = farkas::semiflows(rows, width, SPARE_ROWS, POLISH_EFFORT);
    positive.sort_by(|x, y| (x.len(), x).cmp(&(y.len(), y)));
    let mut echelon = Echelon::default();
    positive.retain(|vector| {
        let entries = vector
            .iter()
            .filter_map(|&(i, w)| Some((coordinate[i]?, w)));
        echelon.rows.len() < signed.len() && echelon.insert(sparse::collect(entries)).is_some()
    });
    positive.sort();

    let missing = (signed.into_iter().enumerate())
        .filter(|(number, _)| !echelon.rows.contains_key(number))
        .map(|(_, vector)| mostly_positive(vector));
    let mut missing: Vec<_> = missing.collect();
    missing.sort();
    positive.append(&mut missing);
    Ok(positive)
}

/// Fraction-free Gaussian elimination. A row that is never a pivot keeps its index to itself.
fn null_space(rows: Vec<Sparse>, width: usize) -> Result<Vec<Sparse>, TooLarge> {
    let mut tableau = Tableau::new(rows, width, EXACT_EFFORT);
    while let Some((column, mut rows)) = tableau.take_column() {
        // A small pivot keeps the weights small; among equals the first is the shortest.
        let size = |&row: &usize| sparse::entry(&rows[row], column).unsigned_abs();
        let pivot = rows.remove((0..rows.len()).min_by_key(size).unwrap_or_default());
        for row in rows {
            sojourn_base::checkpoint();
            if !tableau.afford(&row, &pivot) {
                return Err(TooLarge::Effort);
            }
            tableau.insert(sparse::cancel(&row, &pivot, column).ok_or(TooLarge::Weights)?);
        }
    }
    Ok(tableau.solutions())
}

fn mostly_positive(vector: Sparse) -> Sparse {
    let balance: i64 = vector.iter().map(|&(_, weight)| weight.signum()).sum();
    if (balance, vector[0].1) < (0, 0) {
        return sparse::negated(&vector).unwrap_or(vector);
    }
    vector
}

/// Independent vectors, by their first index.
#[derive(Default)]
struct Echelon {
    rows: BTreeMap<usize, Sparse>,
    work: usize,
}

impl Echelon {
    /// Adds `vector` if it is shown to be independent of those before.
    fn insert(&mut self, mut vector: Sparse) -> Option<()> {
        while self.work < POLISH_EFFORT {
            sojourn_base::checkpoint();
            let &(first, _) = vector.first()?;
            let Some(row) = self.rows.get(&first) else {
                self.rows.insert(first, vector);
                return Some(());
            };
            self.work += vector.len() + row.len();
            vector = sparse::cancel(&vector, row, first)?;
        }
        None
    }
}
