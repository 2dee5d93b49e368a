//! The built-in font, DejaVu Sans. It is wider than those that an SVG viewer takes, so text that is
//! measured with it fits there too.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};
use unicode_width::UnicodeWidthChar;

pub static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is valid"));

/// An empty box stands for a character that the font lacks.
pub fn glyph(character: char) -> GlyphId {
    FACE.glyph_index(character).unwrap_or(GlyphId(0))
}

/// The width of a character at size 1.
pub fn advance(character: char) -> f64 {
    let glyph = FACE.glyph_index(character);
    match glyph.and_then(|glyph| FACE.glyph_hor_advance(glyph)) {
        Some(units) => f64::from(units) / f64::from(FACE.units_per_em()),
        None if character.width() == Some(2) => 1.0,
        None => 0.7,
    }
}

pub fn width(text: &str) -> f64 {
    text.chars().map(advance).sum()
}
