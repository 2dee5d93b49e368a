//! Colours, dashes and markers. Each of the three tells the lines apart without the others.

use crate::scene::{Colour, Coordinates, Primitive};

pub const INK: Colour = 0x1a1a1a;
pub const GRID: Colour = 0xe4e4e4;

pub const NAME_SIZE: f64 = 13.0;
pub const TICK_SIZE: f64 = 11.5;
pub const NOTE_SIZE: f64 = 10.5;

/// Okabe and Ito's palette for colour-blind readers, with grey for its yellow, which is faint on white.
pub const COLOURS: [Colour; 8] = [
    0x0072b2, 0xd55e00, 0x009e73, 0x000000, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x777777,
];

/// The lines that a chart can tell apart by colour.
pub const MOST_LINES: usize = COLOURS.len();

const DASHES: [&[f32]; 8] = [
    &[],
    &[6.0, 3.0],
    &[1.6, 2.2],
    &[8.0, 2.5, 1.6, 2.5],
    &[12.0, 3.0],
    &[3.5, 3.5],
    &[7.0, 2.0, 1.6, 2.0, 1.6, 2.0],
    &[1.6, 5.0],
];

/// The outlines of the markers. The first is a disc.
const MARKERS: [&[Coordinates]; 8] = [
    &[],
    &[(-2.5, -2.5), (2.5, -2.5), (2.5, 2.5), (-2.5, 2.5)],
    &[(0.0, -3.8), (3.4, 2.3), (-3.4, 2.3)],
    &[(0.0, -3.6), (3.2, 0.0), (0.0, 3.6), (-3.2, 0.0)],
    &[(0.0, 3.8), (-3.4, -2.3), (3.4, -2.3)],
    &[
        (0.0, -4.4),
        (1.2, -1.2),
        (4.4, 0.0),
        (1.2, 1.2),
        (0.0, 4.4),
        (-1.2, 1.2),
        (-4.4, 0.0),
        (-1.2, -1.2),
    ],
    &[(3.8, 0.0), (-2.3, 3.4), (-2.3, -3.4)],
    &[(-3.8, 0.0), (2.3, -3.4), (2.3, 3.4)],
];

/// The look of the line with this index.
#[derive(Clone, Copy)]
pub struct Style(pub usize);

impl Style {
    fn colour(self) -> Colour {
        COLOURS[self.0 % COLOURS.len()]
    }

    pub fn stroke(self, paths: Vec<Vec<Coordinates>>) -> Primitive {
        // When the colours come round again, they meet other dashes.
        let dashes = DASHES[(self.0 + self.0 / COLOURS.len()) % DASHES.len()];
        Primitive::Stroke {
            paths,
            colour: self.colour(),
            width: 1.6,
            dashes,
        }
    }

    pub fn markers(self, centres: Vec<Coordinates>, scale: f64) -> Primitive {
        let (outline, colour) = (MARKERS[self.0 % MARKERS.len()], self.colour());
        if outline.is_empty() {
            return Primitive::Dots {
                centres,
                colour,
                radius: 2.8 * scale,
            };
        }
        let around = |(x, y): Coordinates| {
            let corner = |&(dx, dy): &Coordinates| (x + dx * scale, y + dy * scale);
            outline.iter().map(corner).collect()
        };
        Primitive::Fill {
            polygons: centres.into_iter().map(around).collect(),
            colour,
        }
    }
}

pub fn rules(paths: Vec<Vec<Coordinates>>, colour: Colour) -> Primitive {
    Primitive::Stroke {
        paths,
        colour,
        width: 0.8,
        dashes: &[],
    }
}
