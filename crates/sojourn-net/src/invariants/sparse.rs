//! Sparse integer vectors, with arithmetic that gives `None` on overflow.

use std::cmp::Ordering;

/// Non-zero entries, by increasing index.
pub(super) type Sparse = Vec<(usize, i64)>;

/// The vector with these entries; those with one index add up.
pub(super) fn collect(entries: impl Iterator<Item = (usize, i64)>) -> Sparse {
    let mut vector: Sparse = entries.collect();
    vector.sort_unstable();
    vector.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
    vector.retain(|&(_, value)| value != 0);
    vector
}

pub(super) fn entry(vector: &Sparse, index: usize) -> i64 {
    let position = vector.binary_search_by_key(&index, |&(i, _)| i);
    position.map_or(0, |position| vector[position].1)
}

pub(super) fn negated(vector: &Sparse) -> Option<Sparse> {
    let negate = |&(index, value): &(usize, i64)| Some((index, value.checked_neg()?));
    vector.iter().map(negate).collect()
}

/// The least combination of `x` and `y` that is 0 at `index`, where neither is.
///
/// The factor of `x` is positive, and so is that of `y` if their signs differ at `index`.
pub(super) fn cancel(x: &Sparse, y: &Sparse, index: usize) -> Option<Sparse> {
    let (at_x, at_y) = (entry(x, index), entry(y, index));
    let x_factor = at_y.checked_abs()?;
    let y_factor = at_x.checked_mul(-at_y.signum())?;
    let mut sum = Sparse::with_capacity(x.len() + y.len() - 2);
    let (mut i, mut j) = (0, 0);
    while i < x.len() || j < y.len() {
        let (x_index, x_value) = x.get(i).copied().unwrap_or((usize::MAX, 0));
        let (y_index, y_value) = y.get(j).copied().unwrap_or((usize::MAX, 0));
        let value = match x_index.cmp(&y_index) {
            Ordering::Less => x_value.checked_mul(x_factor)?,
            Ordering::Greater => y_value.checked_mul(y_factor)?,
            Ordering::Equal => {
                (x_value.checked_mul(x_factor)?).checked_add(y_value.checked_mul(y_factor)?)?
            }
        };
        if value != 0 {
            sum.push((x_index.min(y_index), value));
        }
        i += usize::from(x_index <= y_index);
        j += usize::from(y_index <= x_index);
    }
    reduce(&mut sum)?;
    Some(sum)
}

fn reduce(vector: &mut Sparse) -> Option<()> {
    let mut divisor = 0;
    for &(_, value) in vector.iter() {
        let mut other = value.checked_abs()?;
        while other != 0 {
            (divisor, other) = (other, divisor % other);
        }
        if divisor == 1 {
            return Some(());
        }
    }
    vector.iter_mut().for_each(|(_, value)| *value /= divisor);
    Some(())
}
