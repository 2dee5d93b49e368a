//! Writes a scene as SVG. Text stays text, so that it can be searched and edited.

use crate::scene::{
    Coordinates, EXPONENT_RISE, EXPONENT_SIZE, Primitive, Scene, SizedText, TextAnchor,
};
use crate::style::INK;

impl Scene {
    /// An `<svg>` element with no ids or style sheet, so a page can hold many.
    pub fn svg(&self) -> String {
        let Scene { width, height, .. } = self;
        let description = escape(&self.description);
        let elements = self.shapes.iter().filter_map(element);
        let shapes = String::from_iter(elements.map(|element| element + "\n"));
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         role=\"img\" aria-label=\"{description}\" font-family=\"Helvetica, Arial, sans-serif\" fill=\"#{INK:06x}\" stroke-linejoin=\"round\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n{shapes}</svg>\n"
        )
    }
}

/// Nothing for a shape that is empty.
fn element(shape: &Primitive) -> Option<String> {
    let (data, paint): (String, String) = match shape {
        Primitive::Text { label, at, anchor } => {
            return (!label.text.is_empty()).then(|| text(label, *at, *anchor));
        }
        Primitive::Stroke {
            paths,
            colour,
            width,
            dashes,
        } => {
            let mut paint =
                format!(r##"fill="none" stroke="#{colour:06x}" stroke-width="{width}""##);
            if !dashes.is_empty() {
                let dashes: Vec<String> = dashes.iter().map(f32::to_string).collect();
                paint += &format!(r#" stroke-dasharray="{}""#, dashes.join(" "));
            }
            (paths.iter().map(|points| path(points)).collect(), paint)
        }
        Primitive::Fill { polygons, colour } => (
            polygons.iter().map(|points| path(points) + "z").collect(),
            format!(r##"fill="#{colour:06x}""##),
        ),
        // The round ends of a stroke make a disc in few bytes. Some viewers skip a stroke of no length.
        Primitive::Dots {
            centres,
            colour,
            radius,
        } => (
            centres
                .iter()
                .map(|(x, y)| format!("M{x:.1} {y:.1}h.01"))
                .collect(),
            format!(
                r##"fill="none" stroke="#{colour:06x}" stroke-width="{}" stroke-linecap="round""##,
                round(2.0 * radius)
            ),
        ),
    };
    (!data.is_empty()).then(|| format!(r#"<path {paint} d="{data}"/>"#))
}

fn path(points: &[Coordinates]) -> String {
    let pairs = (points.iter()).map(|&(x, y)| format!("{} {}", round(x), round(y)));
    format!("M{}", Vec::from_iter(pairs).join(" "))
}

fn text(label: &SizedText, (x, y): Coordinates, anchor: TextAnchor) -> String {
    let (x, y, size) = (round(x), round(y), label.size);
    let placing = match anchor {
        TextAnchor::Start => String::new(),
        TextAnchor::Middle => r#" text-anchor="middle""#.to_owned(),
        TextAnchor::End => r#" text-anchor="end""#.to_owned(),
        TextAnchor::Upward => format!(r#" text-anchor="middle" transform="rotate(-90 {x} {y})""#),
    };
    let mut content = escape(&label.text);
    if !label.exponent.is_empty() {
        content += &format!(
            r#"<tspan dy="-{}" font-size="{}">{}</tspan>"#,
            round(size * EXPONENT_RISE),
            round(size * EXPONENT_SIZE),
            label.exponent
        );
    }
    format!(r#"<text x="{x}" y="{y}" font-size="{size}"{placing}>{content}</text>"#)
}

fn round(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
