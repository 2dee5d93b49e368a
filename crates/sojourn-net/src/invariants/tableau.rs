//! The matrix `[A | I]` under row operations, and the order in which its columns are cleared.
//!
//! A row whose left part has become 0 holds a solution of `y A = 0` in its right part.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::sparse::Sparse;

/// The work charged for making a row, beyond its entries.
const ROW_OVERHEAD: usize = 12;
/// The work charged for entering a row in a column and later removing it: two cache misses.
const COLUMN_VISIT: usize = 10;
/// The most entries held at once: 128 MB.
const MOST_ENTRIES: usize = 8_000_000;

/// Columns are cleared by the least number of rows added, then the least size of their rows.
/// The second makes a ring merge as a balanced tree and not as a chain, which would be quadratic.
type PivotCost = (u32, u32);

#[derive(Clone, Default)]
struct TableauColumn {
    /// The rows with an entry here; some have since been taken.
    rows: Vec<usize>,
    positive: usize,
    negative: usize,
    size: usize,
}

impl TableauColumn {
    fn cost(&self) -> PivotCost {
        let growth =
            (self.positive.saturating_sub(1)).saturating_mul(self.negative.saturating_sub(1));
        let clamp = |count| u32::try_from(count).unwrap_or(u32::MAX);
        (clamp(growth), clamp(self.size))
    }
}

pub(super) struct Tableau {
    /// A row that was taken is left empty, so that indices stay valid.
    rows: Vec<Sparse>,
    columns: Vec<TableauColumn>,
    queue: BinaryHeap<Reverse<(PivotCost, usize)>>,
    live_rows: usize,
    live_entries: usize,
    effort_left: usize,
}

impl Tableau {
    /// Appends the identity to `rows`, whose indices are below `width`.
    pub(super) fn new(rows: Vec<Sparse>, width: usize, effort: usize) -> Self {
        let mut tableau = Self {
            rows: Vec::with_capacity(2 * rows.len()),
            columns: vec![TableauColumn::default(); width],
            queue: BinaryHeap::new(),
            live_rows: 0,
            live_entries: 0,
            effort_left: 0,
        };
        for (index, mut row) in rows.into_iter().enumerate() {
            row.push((width + index, 1));
            tableau.insert(row);
        }
        tableau.effort_left = effort;
        let waiting = tableau.columns.iter().enumerate();
        tableau.queue = waiting
            .map(|(index, column)| Reverse((column.cost(), index)))
            .collect();
        tableau
    }

    pub(super) fn live_rows(&self) -> usize {
        self.live_rows
    }

    /// The right part of a row, which is empty if the row was taken.
    pub(super) fn weights(&self, row: usize) -> &[(usize, i64)] {
        right_part(&self.rows[row], self.columns.len())
    }

    /// Charges for work, and tells whether more may be done.
    pub(super) fn spend(&mut self, work: usize) -> bool {
        sojourn_base::checkpoint();
        self.effort_left = self.effort_left.saturating_sub(work);
        self.effort_left > 0 && self.live_entries <= MOST_ENTRIES
    }

    /// Charges for combining two rows, and tells whether that may be done.
    pub(super) fn afford(&mut self, x: &Sparse, y: &Sparse) -> bool {
        self.spend(ROW_OVERHEAD + x.len() + y.len())
    }

    pub(super) fn insert(&mut self, row: Sparse) -> usize {
        let id = self.rows.len();
        for &(index, value) in &row {
            let Some(column) = self.columns.get_mut(index) else {
                break;
            };
            column.rows.push(id);
            column.positive += usize::from(value > 0);
            column.negative += usize::from(value < 0);
            column.size += row.len();
            self.effort_left = self.effort_left.saturating_sub(COLUMN_VISIT);
        }
        self.live_rows += 1;
        self.live_entries += row.len();
        self.rows.push(row);
        id
    }

    /// Removes the rows of the cheapest column that has any, and gives them shortest first.
    pub(super) fn take_column(&mut self) -> Option<(usize, Vec<Sparse>)> {
        let index = self.cheapest_column()?;
        let ids = std::mem::take(&mut self.columns[index].rows);
        let mut rows: Vec<_> = ids.into_iter().filter_map(|id| self.take_row(id)).collect();
        rows.sort_by_key(Vec::len);
        Some((index, rows))
    }

    /// Costs are renewed only as they reach the front, which is enough for a heuristic order.
    fn cheapest_column(&mut self) -> Option<usize> {
        loop {
            let Reverse((queued, index)) = self.queue.pop()?;
            let column = &self.columns[index];
            if column.cost() > queued {
                self.queue.push(Reverse((column.cost(), index)));
            } else if column.size > 0 {
                return Some(index);
            }
        }
    }

    fn take_row(&mut self, id: usize) -> Option<Sparse> {
        let row = Some(std::mem::take(&mut self.rows[id])).filter(|row| !row.is_empty())?;
        for &(index, value) in &row {
            let Some(column) = self.columns.get_mut(index) else {
                break;
            };
            column.positive -= usize::from(value > 0);
            column.negative -= usize::from(value < 0);
            column.size -= row.len();
            // Rows that are gone must not pile up in a column that waits long.
            if column.rows.len() > 8 + 2 * (column.positive + column.negative) {
                column.rows.retain(|&id| !self.rows[id].is_empty());
            }
        }
        self.live_rows -= 1;
        self.live_entries -= row.len();
        Some(row)
    }

    /// The right parts of the rows whose left part is 0.
    pub(super) fn solutions(self) -> Vec<Sparse> {
        let width = self.columns.len();
        let solved = |row: &Sparse| row.first().is_some_and(|&(index, _)| index >= width);
        let mut solutions: Vec<_> = self.rows.into_iter().filter(solved).collect();
        for (index, _) in solutions.iter_mut().flatten() {
            *index -= width;
        }
        solutions
    }
}

/// The entries of `row` from `width` on.
pub(super) fn right_part(row: &Sparse, width: usize) -> &[(usize, i64)] {
    &row[row.partition_point(|&(index, _)| index < width)..]
}
