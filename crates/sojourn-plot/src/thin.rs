//! Leaves out the points that would not change the picture, so that a file's size has a bound.

use std::collections::HashSet;

use crate::scene::Coordinates;

/// How far, in pixels, a simplified line may stray.
const TOLERANCE: f64 = 0.05;
const MOST_DOTS: usize = 1500;
/// The side of the squares of which each that holds a point shows one.
const CELL: f64 = 5.0;

/// The unbroken pieces of a line that runs from left to right.
pub fn pieces(points: &[Coordinates]) -> Vec<Vec<Coordinates>> {
    let columns = points.chunk_by(|a, b| (a.0 * 2.0).floor() == (b.0 * 2.0).floor());
    let kept: Vec<Coordinates> = columns.flat_map(extremes).collect();
    let pieces = kept.split(|point| !point.1.is_finite());
    pieces.filter(|it| !it.is_empty()).map(simplified).collect()
}

/// The first, lowest, highest and last point of a column (the M4 aggregation), and its first gap.
fn extremes(column: &[Coordinates]) -> Vec<Coordinates> {
    let finite = || (0..column.len()).filter(|&i| column[i].1.is_finite());
    let by_height = |&a: &usize, &b: &usize| column[a].1.total_cmp(&column[b].1);
    let gap = column.iter().position(|point| !point.1.is_finite());
    let extremes = [finite().min_by(by_height), finite().max_by(by_height), gap];
    let mut kept = Vec::from_iter(extremes.into_iter().flatten().chain([0, column.len() - 1]));
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|i| column[i]).collect()
}

/// Douglas and Peucker's method: split at the point farthest from the chord until all are near it.
fn simplified(piece: &[Coordinates]) -> Vec<Coordinates> {
    let (mut kept, mut pending) = (vec![piece[0]], vec![piece]);
    while let Some(piece) = pending.pop() {
        let [from, inner @ .., to] = piece else {
            continue;
        };
        let distances = inner.iter().map(|&point| distance(point, *from, *to));
        match (1..).zip(distances).max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((at, distance)) if distance > TOLERANCE => {
                pending.extend([&piece[at..], &piece[..=at]])
            }
            _ => kept.push(*to),
        }
    }
    kept
}

/// From a point to a segment.
fn distance(point: Coordinates, from: Coordinates, to: Coordinates) -> f64 {
    let [(x, y), (dx, dy)] = [point, to].map(|(x, y)| (x - from.0, y - from.1));
    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (x - along * dx).hypot(y - along * dy)
}

/// An even share of a cloud, which keeps its density, and every point that lies apart from those.
pub fn cloud(points: &[Coordinates]) -> Vec<Coordinates> {
    let cell = |point: &Coordinates| ((point.0 / CELL) as i32, (point.1 / CELL) as i32);
    let stride = points.len().div_ceil(MOST_DOTS).max(1);
    let mut kept: Vec<Coordinates> = points.iter().copied().step_by(stride).collect();
    let mut shown: HashSet<_> = kept.iter().map(cell).collect();
    kept.extend(points.iter().filter(|point| shown.insert(cell(point))));
    kept
}
