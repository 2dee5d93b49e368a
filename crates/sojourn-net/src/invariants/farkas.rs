//! Non-negative solutions of `y A = 0` by Farkas' elimination, within a limit on work.

use super::sparse::{self, Sparse};
use super::tableau::{Tableau, right_part};

/// Non-negative solutions for the matrix with these `rows` and `width` columns.
///
/// They are all those of minimal support, unless the elimination would at some point hold more
/// than `spare_rows` beyond twice the rows given, or need more than `effort`. There can be
/// exponentially many; what is returned in that case is a selection.
pub(super) fn semiflows(
    rows: Vec<Sparse>,
    width: usize,
    spare_rows: usize,
    effort: usize,
) -> Vec<Sparse> {
    let most_rows = 2 * rows.len() + spare_rows;
    let mut supports = Supports::of_identity(rows.len(), width);
    let mut tableau = Tableau::new(rows, width, effort);
    while let Some((column, rows)) = tableau.take_column() {
        let (gains, losses): (Vec<_>, Vec<_>) =
            rows.iter().partition(|row| sparse::entry(row, column) > 0);
        let room = most_rows.saturating_sub(tableau.live_rows());
        let mut sums = Vec::new();
        for (gain, loss) in pairs(gains.len(), losses.len(), room) {
            if !tableau.afford(gains[gain], losses[loss]) {
                return tableau.solutions();
            }
            sums.extend(sparse::cancel(gains[gain], losses[loss], column));
        }
        sums.sort_by_key(|row| right_part(row, width).len());
        for row in sums {
            if !supports.insert_if_minimal(&mut tableau, row) {
                return tableau.solutions();
            }
        }
    }
    tableau.solutions()
}

/// Every pair if there is room. If not, each row with the shortest of the other sign, so that
/// every row lives on in some sum.
fn pairs(gains: usize, losses: usize, room: usize) -> impl Iterator<Item = (usize, usize)> {
    let every = gains.saturating_mul(losses) <= room;
    (0..gains).flat_map(move |gain| {
        let partners = if every || gain == 0 {
            losses
        } else {
            losses.min(1)
        };
        (0..partners).map(move |loss| (gain, loss))
    })
}

/// An index that finds the rows whose support lies within a given one.
struct Supports {
    width: usize,
    /// Rows by the first index of their support.
    by_first: Vec<Vec<usize>>,
    /// The last query whose support held each index.
    seen: Vec<usize>,
    query: usize,
}

impl Supports {
    fn of_identity(rows: usize, width: usize) -> Self {
        Self {
            width,
            by_first: (0..rows).map(|row| vec![row]).collect(),
            seen: vec![0; rows],
            query: 0,
        }
    }

    /// Adds `row` unless its support holds that of another. Tells whether more work may be done.
    fn insert_if_minimal(&mut self, tableau: &mut Tableau, row: Sparse) -> bool {
        let width = self.width;
        let support = right_part(&row, width);
        self.query += 1;
        for &(index, _) in support {
            self.seen[index - width] = self.query;
        }
        let mut work = 0;
        let redundant = support.iter().any(|&(index, _)| {
            let candidates = &mut self.by_first[index - width];
            candidates.retain(|&other| !tableau.weights(other).is_empty());
            candidates.iter().any(|&other| {
                work += 4;
                tableau.weights(other).iter().all(|&(index, _)| {
                    work += 1;
                    self.seen[index - width] == self.query
                })
            })
        });
        if !redundant {
            let first = support[0].0 - width;
            self.by_first[first].push(tableau.insert(row));
        }
        tableau.spend(work)
    }
}
