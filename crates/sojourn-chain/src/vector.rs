//! Parallel passes over long vectors whose results do not depend on the number of threads.

use std::ops::Range;

use sojourn_base::parallel;

use crate::vectorised;

/// Entries in one task. A shorter vector stays on the calling thread.
pub const CHUNK: usize = 8192;

/// The results of `task` on each chunk of `0..len`, in order.
pub fn map_ranges<T: Send>(len: usize, task: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    if len <= CHUNK {
        return vec![task(0..len)];
    }
    parallel::map(0..len.div_ceil(CHUNK), |chunk| {
        task(chunk * CHUNK..len.min((chunk + 1) * CHUNK))
    })
}

/// The results of `task` on each chunk of `x` and the range that it covers, in order.
pub fn map_chunks<T: Send>(
    x: &mut [f64],
    task: impl Fn(Range<usize>, &mut [f64]) -> T + Sync,
) -> Vec<T> {
    if x.len() <= CHUNK {
        return vec![task(0..x.len(), x)];
    }
    parallel::map(x.chunks_mut(CHUNK).enumerate(), |(index, chunk)| {
        task(index * CHUNK..index * CHUNK + chunk.len(), chunk)
    })
}

/// Sums `term(0..len)` by halves, so that rounding grows with the logarithm of the length.
#[inline]
pub fn sum_by(range: Range<usize>, term: &impl Fn(usize) -> f64) -> f64 {
    if range.len() > 128 {
        let middle = range.start + range.len() / 16 * 8;
        return sum_by(range.start..middle, term) + sum_by(middle..range.end, term);
    }
    let mut lanes = [0.0; 8];
    let whole = range.start + range.len() / 8 * 8;
    for first in (range.start..whole).step_by(8) {
        (0..8).for_each(|lane| lanes[lane] += term(first + lane));
    }
    (whole..range.end)
        .zip(&mut lanes)
        .for_each(|(i, lane)| *lane += term(i));
    total_of_lanes(lanes)
}

#[inline]
fn total_of_lanes(lanes: [f64; 8]) -> f64 {
    ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6]))
        + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
}

/// The sum of a vector by halves, on the calling thread.
#[inline]
pub fn total(x: &[f64]) -> f64 {
    if x.len() > 256 {
        let (low, high) = x.split_at(x.len() / 16 * 8);
        return total(low) + total(high);
    }
    let ((rows, rest), mut lanes) = (x.as_chunks::<8>(), [0.0; 8]);
    for row in rows {
        (0..8).for_each(|lane| lanes[lane] += row[lane]);
    }
    for (lane, value) in lanes.iter_mut().zip(rest) {
        *lane += value;
    }
    total_of_lanes(lanes)
}

pub fn copy(from: &[f64], to: &mut [f64]) {
    map_chunks(to, |range, chunk| chunk.copy_from_slice(&from[range]));
}

pub fn cloned(from: &[f64]) -> Vec<f64> {
    let mut to = vec![0.0; from.len()];
    copy(from, &mut to);
    to
}

/// Scales `x` to a sum of 1, and returns the sum that it had.
pub fn normalise(x: &mut [f64]) -> f64 {
    let sum = total(&map_ranges(x.len(), |range| total(&x[range])));
    let scale = 1.0 / sum;
    map_chunks(x, |_, chunk| {
        chunk.iter_mut().for_each(|value| *value *= scale)
    });
    sum
}

/// The largest `|a - b| / (max(a, b) + floor)`; infinite if an entry is not finite.
pub fn distance(a: &[f64], b: &[f64], floor: f64) -> f64 {
    let parts = map_ranges(a.len(), |range| {
        let (a, b) = (&a[range.clone()], &b[range]);
        // As integers the gaps keep their order, and NaN comes last, so the loop vectorises.
        let largest = vectorised(
            #[inline(always)]
            || {
                let mut largest = 0;
                for (&a, &b) in a.iter().zip(b) {
                    largest = ((a - b) / (if a > b { a } else { b } + floor))
                        .abs()
                        .to_bits()
                        .max(largest);
                }
                largest
            },
        );
        f64::from_bits(largest.min(f64::INFINITY.to_bits()))
    });
    parts.into_iter().fold(0.0, f64::max)
}

/// `Σ a[i] b[i]` on the calling thread, summed by halves.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() > 256 {
        let middle = a.len() / 16 * 8;
        return dot(&a[..middle], &b[..middle]) + dot(&a[middle..], &b[middle..]);
    }
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    for ((lane, a), b) in lanes.iter_mut().zip(a_rest).zip(b_rest) {
        *lane += a * b;
    }
    total_of_lanes(lanes)
}

pub fn update(a: &mut [f64], b: &[f64], combine: impl Fn(f64, f64) -> f64 + Sync) {
    map_chunks(a, |range, a| {
        a.iter_mut()
            .zip(&b[range])
            .for_each(|(a, &b)| *a = combine(*a, b))
    });
}

#[inline]
pub fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}
