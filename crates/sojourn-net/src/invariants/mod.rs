//! The linear algebra of a net: its invariants, and the bounds on places that follow from them.
//!
//! Guards, inhibitors and priorities only forbid firings, so what is proven here holds with them.

mod basis;
mod farkas;
mod sparse;
mod tableau;
#[cfg(test)]
mod tests;

use std::fmt;

use self::sparse::Sparse;
use crate::{PlaceId, Tokens, TransitionId};

/// The most work for one pass of [`Incidence::place_bounds`], in entries touched.
const MOST_BOUND_EFFORT: usize = 7_000_000;

/// How firings change the marking: the incidence matrix, by sparse columns.
#[derive(Clone, Debug)]
pub struct Incidence {
    places: usize,
    columns: Vec<(TransitionId, Sparse)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TooLarge {
    /// The elimination passed its limit on time or memory.
    Effort,
    /// A weight does not fit in 64 bits.
    Weights,
}

impl fmt::Display for TooLarge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Effort => "the elimination needs more work than its fixed limit",
            Self::Weights => "the weights do not fit in 64 bits",
        })
    }
}

impl std::error::Error for TooLarge {}

impl Incidence {
    /// The matrix with these columns of token changes. Entries for one place add up.
    ///
    /// A transition with marking-dependent arcs has several columns: its constant part, even if
    /// that is empty, and one for each distinct multiplicity. A firing adds a non-negative multiple
    /// of each.
    pub fn new(places: usize, columns: Vec<(TransitionId, Vec<(PlaceId, i64)>)>) -> Self {
        let columns = columns.into_iter().map(|(transition, changes)| {
            let changes = changes.into_iter().map(|(place, by)| (place.index(), by));
            (transition, sparse::collect(changes))
        });
        Self {
            places,
            columns: columns.collect(),
        }
    }

    /// For each place, a number of tokens that no reachable marking exceeds, where one is proven.
    ///
    /// The proofs are capacities, and weighted sums of tokens that no firing increases. The search
    /// has a fixed limit on its work, so `None` does not mean that the place is unbounded.
    pub fn place_bounds(
        &self,
        initial: &[Tokens],
        capacities: &[Option<Tokens>],
    ) -> Vec<Option<Tokens>> {
        let rows = self.rows();
        let ceilings = (capacities.iter().zip(initial))
            .map(|(capacity, &tokens)| capacity.map(|capacity| capacity.max(tokens)));
        let mut bounds: Vec<_> = ceilings.collect();
        // The free room in a place with a capacity changes like a place of its own.
        let rooms: Vec<_> = (0..self.places)
            .filter_map(|p| Some((sparse::negated(&rows[p])?, bounds[p]? - initial[p])))
            .collect();
        for (place, row) in rows.iter().enumerate() {
            if row.iter().all(|&(_, change)| change <= 0) {
                bounds[place] = Some(initial[place]);
            }
        }

        let size = self.places + rows.iter().map(Vec::len).sum::<usize>();
        let effort = (20_000 + 2_000 * size).min(MOST_BOUND_EFFORT);
        // A slack row lets a column lower the sum. Each one multiplies the solutions, so the first
        // pass has them only where nothing else could balance the column.
        for thorough in [false, true] {
            if bounds.iter().all(Option::is_some) {
                break;
            }
            let slacks = (self.columns.iter().enumerate())
                .filter(|(_, (_, column))| thorough || column.iter().all(|&(_, by)| by < 0))
                .map(|(index, _)| (vec![(index, 1)], 0));
            let (system, tokens): (Vec<Sparse>, Vec<Tokens>) = (rows.iter().cloned())
                .zip(initial.iter().copied())
                .chain(rooms.iter().filter(|_| thorough).cloned())
                .chain(slacks)
                .unzip();
            let effort = if thorough { effort / 4 } else { effort };
            for weights in farkas::semiflows(system, self.columns.len(), 64, effort) {
                tighten(&mut bounds, &weights, &tokens);
            }
        }
        bounds
    }

    /// A basis of the weighted sums of tokens that no firing changes.
    ///
    /// Vectors with positive weights on few places are preferred; negative weights complete them.
    pub fn place_invariants(&self) -> Result<Vec<Vec<(PlaceId, i64)>>, TooLarge> {
        let basis = basis::readable_basis(self.rows(), self.columns.len())?;
        Ok(relabel(basis, PlaceId::new))
    }

    /// A basis of the firing counts that leave a marking as it was, chosen as for places.
    ///
    /// The [`variable_transitions`](Self::variable_transitions) take no part.
    pub fn transition_invariants(&self) -> Result<Vec<Vec<(TransitionId, i64)>>, TooLarge> {
        let variable = self.variable_transitions();
        let (transitions, rows): (Vec<_>, Vec<_>) = (self.columns.iter())
            .filter(|(transition, _)| variable.binary_search(transition).is_err())
            .cloned()
            .unzip();
        let basis = basis::readable_basis(rows, self.places)?;
        Ok(relabel(basis, |index| transitions[index]))
    }

    /// The transitions with several columns, whose effect depends on the marking, in order.
    pub fn variable_transitions(&self) -> Vec<TransitionId> {
        let mut owners: Vec<_> = self.columns.iter().map(|column| column.0).collect();
        owners.sort_unstable();
        let runs = owners.chunk_by(PartialEq::eq);
        runs.filter(|run| run.len() > 1).map(|run| run[0]).collect()
    }

    fn rows(&self) -> Vec<Sparse> {
        let mut rows = vec![Sparse::new(); self.places];
        for (index, (_, column)) in self.columns.iter().enumerate() {
            for &(place, change) in column {
                rows[place].push((index, change));
            }
        }
        rows
    }
}

/// Lowers `bounds` by a sum with positive `weights` that never exceeds its value at `initial`.
fn tighten(bounds: &mut [Option<Tokens>], weights: &Sparse, initial: &[Tokens]) {
    let term = |&(index, weight): &(usize, i64)| i128::from(weight) * i128::from(initial[index]);
    let total: i128 = weights.iter().map(term).sum();
    for &(index, weight) in weights {
        let most = Tokens::try_from(total / i128::from(weight));
        if let (Some(bound), Ok(most)) = (bounds.get_mut(index), most) {
            *bound = Some(bound.map_or(most, |known| known.min(most)));
        }
    }
}

fn relabel<Id>(vectors: Vec<Sparse>, id: impl Fn(usize) -> Id) -> Vec<Vec<(Id, i64)>> {
    let relabel = |vector: Sparse| vector.into_iter().map(|(i, w)| (id(i), w)).collect();
    vectors.into_iter().map(relabel).collect()
}
