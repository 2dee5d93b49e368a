//! Pairs two sequences in order, so that a line more or less does not shift the rest.
//!
//! This is the edit distance of Wagner and Fischer (1974): leaving an element alone costs 1, and
//! so does a pair that differs. Values count as well as labels, because labels repeat. Long
//! sequences go window by window, which bounds time and memory.

/// A run of extra elements up to half of this long is bridged in any file.
const WINDOW: usize = 2000;

/// How an element of one sequence goes with one of the other.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Agrees,
    Differs,
    Unrelated,
}

/// An index into each sequence, or into one.
pub(super) type Pair = (Option<usize>, Option<usize>);

/// Every index below `left` and below `right`, once and in order.
pub(super) fn align(left: usize, right: usize, fit: impl Fn(usize, usize) -> Fit) -> Vec<Pair> {
    let (mut pairs, mut i, mut j) = (Vec::new(), 0, 0);
    while i < left || j < right {
        if i < left && j < right && fit(i, j) == Fit::Agrees {
            pairs.push((Some(i), Some(j)));
            (i, j) = (i + 1, j + 1);
            continue;
        }
        let (rows, columns) = ((left - i).min(WINDOW), (right - j).min(WINDOW));
        let mut steps = cheapest(rows, columns, |row, column| fit(i + row, j + column));
        if i + rows < left || j + columns < right {
            // The end of the path was forced by the corner of the window.
            steps.truncate(WINDOW / 2);
        }
        for step in steps {
            let (takes_left, takes_right) = step.takes();
            pairs.push((takes_left.then_some(i), takes_right.then_some(j)));
            (i, j) = (i + usize::from(takes_left), j + usize::from(takes_right));
        }
    }
    pairs
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Both,
    Left,
    Right,
}

impl Step {
    fn takes(self) -> (bool, bool) {
        (self != Self::Right, self != Self::Left)
    }
}

/// Among paths of equal cost, the one that pairs earliest.
fn cheapest(rows: usize, columns: usize, fit: impl Fn(usize, usize) -> Fit) -> Vec<Step> {
    let mut best = vec![vec![Step::Left; columns + 1]; rows];
    best.push(vec![Step::Right; columns + 1]);
    // The cost of finishing from each cell of the row below, and of this row.
    let mut below: Vec<usize> = (0..=columns).rev().collect();
    let mut here = below.clone();
    for i in (0..rows).rev() {
        here[columns] = rows - i;
        for j in (0..columns).rev() {
            let both = match fit(i, j) {
                Fit::Agrees => below[j + 1],
                Fit::Differs => below[j + 1] + 1,
                Fit::Unrelated => usize::MAX,
            };
            let (left, right) = (below[j] + 1, here[j + 1] + 1);
            (here[j], best[i][j]) = if both <= left.min(right) {
                (both, Step::Both)
            } else if left <= right {
                (left, Step::Left)
            } else {
                (right, Step::Right)
            };
        }
        std::mem::swap(&mut here, &mut below);
    }
    let (mut steps, mut i, mut j) = (Vec::new(), 0, 0);
    while i < rows || j < columns {
        steps.push(best[i][j]);
        let (takes_left, takes_right) = best[i][j].takes();
        (i, j) = (i + usize::from(takes_left), j + usize::from(takes_right));
    }
    steps
}
