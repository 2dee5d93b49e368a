//! A picture as plain shapes, in CSS pixels from the top left corner.

use sojourn_base::printable;

use crate::font;

pub type Coordinates = (f64, f64);
/// 0xRRGGBB.
pub type Colour = u32;

/// The size of an exponent, and how far it is raised, as parts of the size of its text.
pub const EXPONENT_SIZE: f64 = 0.75;
pub const EXPONENT_RISE: f64 = 0.4;

pub struct Scene {
    pub(crate) width: f64,
    pub(crate) height: f64,
    /// For those who cannot see it.
    pub(crate) description: String,
    pub(crate) shapes: Vec<Primitive>,
}

pub enum Primitive {
    Stroke {
        paths: Vec<Vec<Coordinates>>,
        colour: Colour,
        width: f64,
        dashes: &'static [f32],
    },
    Fill {
        polygons: Vec<Vec<Coordinates>>,
        colour: Colour,
    },
    Dots {
        centres: Vec<Coordinates>,
        colour: Colour,
        radius: f64,
    },
    /// `at` is on the baseline.
    Text {
        label: SizedText,
        at: Coordinates,
        anchor: TextAnchor,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum TextAnchor {
    Start,
    Middle,
    End,
    /// Centred, and read from bottom to top.
    Upward,
}

#[derive(Clone)]
pub struct SizedText {
    pub text: String,
    pub exponent: String,
    pub size: f64,
}

impl SizedText {
    /// The user's text, made printable. It loses its middle if it is wider than `room`, since names
    /// often differ only at one end.
    pub fn fitted(text: &str, size: f64, room: f64) -> Self {
        let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        let mut label = Self {
            text,
            exponent: String::new(),
            size,
        };
        if label.width() > room {
            let half = (room - font::width("…") * size) / 2.0;
            let fitting = |characters: &mut dyn Iterator<Item = char>| -> Vec<char> {
                let mut used = 0.0;
                let fits = |&c: &char| {
                    used += font::advance(c) * size;
                    used <= half
                };
                characters.take_while(fits).collect()
            };
            let head = fitting(&mut label.text.chars());
            let tail = fitting(&mut label.text.chars().rev());
            label.text = head.iter().chain(&['…']).chain(tail.iter().rev()).collect();
        }
        label
    }

    pub fn width(&self) -> f64 {
        (font::width(&self.text) + font::width(&self.exponent) * EXPONENT_SIZE) * self.size
    }

    pub fn at(self, at: Coordinates, anchor: TextAnchor) -> Primitive {
        Primitive::Text {
            label: self,
            at,
            anchor,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rectangle {
    pub fn width(self) -> f64 {
        self.right - self.left
    }

    pub fn height(self) -> f64 {
        self.bottom - self.top
    }

    /// The corners, and the first one again.
    pub fn outline(self) -> Vec<Coordinates> {
        let (left, right) = (self.left, self.right);
        let across = [left, right, right, left, left];
        let down = [self.top, self.top, self.bottom, self.bottom, self.top];
        across.into_iter().zip(down).collect()
    }
}
