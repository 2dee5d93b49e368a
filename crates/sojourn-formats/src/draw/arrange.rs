//! Positions for the nodes of a graph that has none.

use std::collections::VecDeque;

use sojourn_net::Point;

/// The length of an edge, and the room around the drawing of a component, in pixels.
const EDGE: f64 = 115.0;
/// A larger component is set out in rows, since the stress has a term for each pair of nodes.
const LARGEST_STRESSED: usize = 600;
const ROUNDS: i32 = 60;

pub(super) fn xy(x: f64, y: f64) -> Point {
    Point { x, y }
}

/// Draws each connected component, and packs the drawings in rows.
pub(super) fn arrange(nodes: usize, edges: impl Iterator<Item = (usize, usize)>) -> Vec<Point> {
    let mut neighbours = vec![Vec::new(); nodes];
    for (a, b) in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut hops = vec![None; nodes];
    let mut drawings = Vec::new();
    for start in 0..nodes {
        if hops[start].is_none() {
            let members = search(&neighbours, start, &mut hops);
            let points = if members.len() > LARGEST_STRESSED {
                in_rows(members.len())
            } else {
                by_stress(&neighbours, &members, &mut hops)
            };
            drawings.push((members, points));
        }
    }
    pack(nodes, drawings)
}

/// The nodes that `start` leads to, nearest first, with their distances noted in `hops`.
fn search(neighbours: &[Vec<usize>], start: usize, hops: &mut [Option<u32>]) -> Vec<usize> {
    let (mut found, mut open) = (Vec::new(), VecDeque::from([(start, 0)]));
    hops[start] = Some(0);
    while let Some((node, distance)) = open.pop_front() {
        found.push(node);
        for &next in &neighbours[node] {
            if hops[next].is_none() {
                hops[next] = Some(distance + 1);
                open.push_back((next, distance + 1));
            }
        }
    }
    found
}

fn in_rows(count: usize) -> Vec<Point> {
    let width = count.isqrt() + 1;
    let point = |index: usize| {
        let (row, column) = (index / width, index % width);
        let mirrored = width - 1 - column;
        let column = if row % 2 == 0 { column } else { mirrored };
        xy(column as f64, row as f64)
    };
    (0..count).map(point).collect()
}

/// Minimises `Σ (|p[i] - p[j]| - d[i, j])² / d[i, j]²`, where `d` is the distance in the graph, by
/// stochastic gradient descent (Zheng, Pawar and Goodman, 2019). The best of a few starts is kept.
fn by_stress(neighbours: &[Vec<usize>], members: &[usize], hops: &mut [Option<u32>]) -> Vec<Point> {
    let mut pairs = Vec::new();
    for (i, &start) in members.iter().enumerate() {
        sojourn_base::checkpoint();
        members.iter().for_each(|&member| hops[member] = None);
        search(neighbours, start, hops);
        // The neighbours of a busy node need more room than one edge gives.
        let room = |node: usize| 0.12 * (neighbours[node].len().saturating_sub(4) as f64).sqrt();
        let ideal = |other: usize| f64::from(hops[other].unwrap_or(1)) + room(start) + room(other);
        pairs.extend((0..i).map(|j| (i, j, ideal(members[j]))));
    }
    let mut random = fastrand::Rng::with_seed(1);
    let starts = (20_000 / pairs.len().max(1)).clamp(1, 12);
    let drawings = (0..starts).map(|_| descend(members.len(), &mut pairs, &mut random));
    let best = drawings.min_by(|a, b| a.1.total_cmp(&b.1));
    let mut points = best.unwrap_or_default().0;
    for _ in 0..30 {
        sojourn_base::checkpoint();
        for &(i, j, _) in &pairs {
            pull(&mut points, i, j, 0.8, |length| f64::from(length < 0.8));
        }
    }
    turn_level(&mut points);
    points
}

fn descend(
    count: usize,
    pairs: &mut [(usize, usize, f64)],
    random: &mut fastrand::Rng,
) -> (Vec<Point>, f64) {
    let mut points = Vec::from_iter((0..count).map(|_| xy(random.f64(), random.f64())));
    let squares = pairs.iter().map(|pair| pair.2 * pair.2);
    let first = squares.fold(1.0, f64::max);
    for round in 0..ROUNDS {
        sojourn_base::checkpoint();
        let step = first * (0.02 / first).powf(f64::from(round) / f64::from(ROUNDS - 1));
        random.shuffle(pairs);
        for &(i, j, ideal) in &*pairs {
            let share = (step / (ideal * ideal)).min(1.0);
            pull(&mut points, i, j, ideal, |_| share);
        }
    }
    let strain = |&(i, j, ideal): &(usize, usize, f64)| distance(points[i], points[j]) / ideal;
    let stress = pairs.iter().map(|pair| (strain(pair) - 1.0).powi(2)).sum();
    (points, stress)
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    ((a.x - b.x).powi(2) + (a.y - b.y).powi(2)).sqrt()
}

/// Moves two points towards the distance `ideal`, by the share of the way that their distance gives.
fn pull(points: &mut [Point], i: usize, j: usize, ideal: f64, share: impl Fn(f64) -> f64) {
    let (a, b) = (points[i], points[j]);
    let length = distance(a, b).max(1e-9);
    let shift = share(length) * (length - ideal) / (2.0 * length);
    let (dx, dy) = (shift * (a.x - b.x), shift * (a.y - b.y));
    (points[i], points[j]) = (
        Point {
            x: a.x - dx,
            y: a.y - dy,
        },
        Point {
            x: b.x + dx,
            y: b.y + dy,
        },
    );
}

/// Turns the longest axis level, with the first node on the left.
fn turn_level(points: &mut [Point]) {
    let mean =
        |of: &dyn Fn(&Point) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
    let (x, y) = (mean(&|p| p.x), mean(&|p| p.y));
    let covariance = mean(&|p| (p.x - x) * (p.y - y));
    let excess = mean(&|p| (p.x - x).powi(2) - (p.y - y).powi(2));
    let (sin, cos) = (0.5 * f64::atan2(2.0 * covariance, excess)).sin_cos();
    let along = |p: Point| (p.x - x) * cos + (p.y - y) * sin;
    let side = -along(points[0]).signum();
    for p in points {
        *p = xy(side * along(*p), (p.y - y) * cos - (p.x - x) * sin);
    }
}

fn pack(nodes: usize, drawings: Vec<(Vec<usize>, Vec<Point>)>) -> Vec<Point> {
    let boxes = Vec::from_iter(drawings.iter().map(|d| bounds(d.1.iter().copied())));
    let size = |[low, high]: [Point; 2]| (high.x - low.x + 1.0, high.y - low.y + 1.0);
    let area: f64 = boxes.iter().map(|&b| size(b).0 * size(b).1).sum();
    let mut all = vec![Point { x: 0.0, y: 0.0 }; nodes];
    let (mut left, mut top, mut bottom) = (0.0, 0.0, 0.0_f64);
    for ((members, points), corners) in drawings.into_iter().zip(boxes) {
        if left + size(corners).0 > 1.6 * area.sqrt() {
            (left, top) = (0.0, bottom);
        }
        let pixel = |units: f64| ((units + 0.5) * EDGE).round();
        for (node, point) in members.into_iter().zip(points) {
            let (x, y) = (left + point.x - corners[0].x, top + point.y - corners[0].y);
            all[node] = xy(pixel(x), pixel(y));
        }
        (left, bottom) = (left + size(corners).0, bottom.max(top + size(corners).1));
    }
    all
}

/// The upper left and the lower right corner.
pub(super) fn bounds(mut points: impl Iterator<Item = Point>) -> [Point; 2] {
    let first = points.next().unwrap_or(Point { x: 0.0, y: 0.0 });
    points.fold([first; 2], |[low, high], p| {
        let low = xy(low.x.min(p.x), low.y.min(p.y));
        [low, xy(high.x.max(p.x), high.y.max(p.y))]
    })
}
