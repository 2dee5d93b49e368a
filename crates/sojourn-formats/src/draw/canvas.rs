//! Remembers which parts of a drawing are inked, so that labels go where there is room.

use hashbrown::HashMap;
use sojourn_net::Point;

use super::arrange::{bounds, distance, xy};

/// The side of a cell, in pixels.
const CELL: f64 = 5.0;

#[derive(Clone, Copy)]
pub(super) struct BoundingBox {
    pub centre: Point,
    pub size: (f64, f64),
}

impl BoundingBox {
    pub fn corners(self) -> [Point; 2] {
        let (Point { x, y }, (width, height)) = (self.centre, self.size);
        [-0.5, 0.5].map(|side| xy(x + side * width, y + side * height))
    }

    fn cells(self) -> impl Iterator<Item = (i32, i32)> {
        let [(left, top), (right, bottom)] = self.corners().map(cell);
        (left..=right).flat_map(move |x| (top..=bottom).map(move |y| (x, y)))
    }
}

fn cell(point: Point) -> (i32, i32) {
    let index = |pixels: f64| (pixels / CELL).floor() as i32;
    (index(point.x), index(point.y))
}

pub(super) struct Canvas {
    /// How bad it is to write over each cell; `None` for a drawing too large to be read anyway.
    ink: Option<HashMap<(i32, i32), u8>>,
    extent: Option<[Point; 2]>,
}

impl Canvas {
    pub fn new(items: usize) -> Self {
        let ink = (items <= 10_000).then(HashMap::new);
        Self { ink, extent: None }
    }

    /// The upper left and the lower right corner of all that is drawn.
    pub fn extent(&self) -> [Point; 2] {
        bounds(self.extent.into_iter().flatten())
    }

    fn cover(&mut self, points: [Point; 2]) {
        self.extent = Some(bounds(self.extent.into_iter().flatten().chain(points)));
    }

    pub fn fill(&mut self, area: BoundingBox) {
        self.cover(area.corners());
        self.ink
            .iter_mut()
            .for_each(|ink| ink.extend(area.cells().map(|cell| (cell, 4))));
    }

    pub fn line(&mut self, from: Point, to: Point) {
        self.cover([from, to]);
        let Some(ink) = &mut self.ink else { return };
        let steps = (distance(from, to) / CELL).clamp(1.0, 400.0) as u32;
        for step in 0..=steps {
            ink.entry(cell(between(from, to, f64::from(step) / f64::from(steps))))
                .or_insert(2);
        }
    }

    /// Takes the freest place for a label of this size beside `anchor`.
    pub fn place_beside(&mut self, anchor: BoundingBox, size: (f64, f64)) -> BoundingBox {
        let across = (anchor.size.0 + size.0) / 2.0 + 5.0;
        let down = (anchor.size.1 + size.1) / 2.0 + 3.0;
        let sides = [(0.0, 1.0), (0.0, -1.0), (1.0, 0.0), (-1.0, 0.0)];
        let mirrored = |(x, y): (f64, f64)| [(x, y), (-x, y), (x, -y), (-x, -y)];
        let corners = [(0.9, 0.9), (0.5, 1.0), (1.0, 0.6)].map(mirrored);
        let at = |(x, y): (f64, f64)| {
            let centre = xy(anchor.centre.x + x * across, anchor.centre.y + y * down);
            BoundingBox { centre, size }
        };
        let cost = |area: &BoundingBox| {
            let ink = self.ink.as_ref()?;
            let inked = area.cells().filter_map(|cell| ink.get(&cell));
            Some(inked.map(|&ink| u32::from(ink)).sum::<u32>())
        };
        let candidates = sides.into_iter().chain(corners.into_iter().flatten());
        let best = candidates.map(at).min_by_key(cost).unwrap_or(anchor);
        self.fill(best);
        best
    }
}

pub(super) fn between(from: Point, to: Point, share: f64) -> Point {
    let (dx, dy) = (to.x - from.x, to.y - from.y);
    xy(from.x + share * dx, from.y + share * dy)
}
