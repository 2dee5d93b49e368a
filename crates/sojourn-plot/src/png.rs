//! Paints a scene with tiny-skia, and its text with the built-in font.

use std::io;

use tiny_skia::{
    Color, FillRule, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};

use crate::font::{self, FACE};
use crate::scene::{
    Colour, Coordinates, EXPONENT_RISE, EXPONENT_SIZE, Primitive, Scene, SizedText, TextAnchor,
};
use crate::style::INK;

/// Pixels to a CSS pixel: 288 to the inch.
const SCALE: f32 = 3.0;

impl Scene {
    pub fn png(&self) -> io::Result<Vec<u8>> {
        let pixels = |length: f64| (length as f32 * SCALE) as u32;
        let mut canvas = Pixmap::new(pixels(self.width), pixels(self.height))
            .ok_or_else(|| io::Error::other("the picture is too large"))?;
        canvas.fill(Color::WHITE);
        let scale = Transform::from_scale(SCALE, SCALE);
        for shape in &self.shapes {
            match shape {
                Primitive::Stroke {
                    paths,
                    colour,
                    width,
                    dashes,
                } => {
                    let dash = StrokeDash::new(dashes.to_vec(), 0.0);
                    let stroke = Stroke {
                        width: *width as f32,
                        line_join: LineJoin::Round,
                        dash,
                        ..Stroke::default()
                    };
                    if let Some(path) = trace(paths).finish() {
                        canvas.stroke_path(&path, &paint(*colour), &stroke, scale, None);
                    }
                }
                Primitive::Fill { polygons, colour } => {
                    fill(&mut canvas, trace(polygons), *colour, scale)
                }
                Primitive::Dots {
                    centres,
                    colour,
                    radius,
                } => {
                    for &(x, y) in centres {
                        let mut disc = PathBuilder::new();
                        disc.push_circle(x as f32, y as f32, *radius as f32);
                        fill(&mut canvas, disc, *colour, scale);
                    }
                }
                Primitive::Text { label, at, anchor } => {
                    let origin = scale.pre_translate(at.0 as f32, at.1 as f32);
                    write(&mut canvas, label, *anchor, origin);
                }
            }
        }
        canvas.encode_png().map_err(io::Error::other)
    }

    /// The first character that the font of [`png`](Self::png) lacks.
    pub fn missing_character(&self) -> Option<char> {
        self.shapes.iter().find_map(|shape| match shape {
            Primitive::Text { label, .. } => {
                label.text.chars().find(|&c| FACE.glyph_index(c).is_none())
            }
            _ => None,
        })
    }
}

fn paint(colour: Colour) -> Paint<'static> {
    let [_, red, green, blue] = colour.to_be_bytes();
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

fn trace(paths: &[Vec<Coordinates>]) -> PathBuilder {
    let mut builder = PathBuilder::new();
    for (first, rest) in paths.iter().filter_map(|points| points.split_first()) {
        builder.move_to(first.0 as f32, first.1 as f32);
        rest.iter()
            .for_each(|&(x, y)| builder.line_to(x as f32, y as f32));
    }
    builder
}

fn fill(canvas: &mut Pixmap, outline: PathBuilder, colour: Colour, transform: Transform) {
    if let Some(path) = outline.finish() {
        canvas.fill_path(&path, &paint(colour), FillRule::Winding, transform, None);
    }
}

fn write(canvas: &mut Pixmap, label: &SizedText, anchor: TextAnchor, origin: Transform) {
    let (origin, mut x) = match anchor {
        TextAnchor::Start => (origin, 0.0),
        TextAnchor::Middle => (origin, -label.width() / 2.0),
        TextAnchor::End => (origin, -label.width()),
        TextAnchor::Upward => (origin.pre_rotate(-90.0), -label.width() / 2.0),
    };
    let (small, rise) = (label.size * EXPONENT_SIZE, label.size * EXPONENT_RISE);
    let raised = (&label.exponent, small, -rise);
    for (text, size, y) in [(&label.text, label.size, 0.0), raised] {
        let unit = size as f32 / f32::from(FACE.units_per_em());
        for character in text.chars() {
            let mut pen = Pen(PathBuilder::new());
            FACE.outline_glyph(font::glyph(character), &mut pen);
            let at = origin.pre_translate(x as f32, y as f32);
            fill(canvas, pen.0, INK, at.pre_scale(unit, -unit));
            x += font::advance(character) * size;
        }
    }
}

struct Pen(PathBuilder);

impl ttf_parser::OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
