//! Sets panels in a grid, with one legend below them, where it hides no data.

use crate::chart::{Chart, ChartData};
use crate::panel::{ChartPanel, MOST_MARKERS, Margins};
use crate::scene::{Primitive, Rectangle, Scene, SizedText, TextAnchor};
use crate::style::{NOTE_SIZE, Style, TICK_SIZE};

const LEGEND_PITCH: f64 = 18.0;
/// The length of the piece of line in a legend's entry.
const SAMPLE: f64 = 34.0;

/// The charts must have the same lines, since the legend is that of the first.
pub fn figure(charts: &[Chart], footnote: Option<&str>) -> Scene {
    let (columns, panel_width, frame_height) = match charts.len() {
        0 | 1 => (1, 480.0, 250.0),
        2 | 4 => (2, 400.0, 220.0),
        3..=12 => (3, 360.0, 200.0),
        _ => (4, 360.0, 200.0),
    };
    let width = columns as f64 * panel_width;
    let panels = Vec::from_iter(charts.iter().map(|it| ChartPanel::new(it, frame_height)));
    let (mut shapes, mut top) = (Vec::new(), 0.0);
    for row in panels.chunks(columns) {
        let above = (row.iter().map(|panel| panel.margins().top)).fold(0.0, f64::max);
        let mut bottom = top;
        for (column, panel) in row.iter().enumerate() {
            let beside = (panels[column..].iter().step_by(columns)).map(|it| it.margins().left);
            let margins = Margins {
                left: beside.fold(0.0, f64::max),
                top: above,
            };
            let left = column as f64 * panel_width;
            let area = Rectangle {
                left,
                top,
                right: left + panel_width,
                bottom: top + panel.height(margins),
            };
            panel.draw(area, margins, &mut shapes);
            bottom = area.bottom.max(bottom);
        }
        top = bottom;
    }
    if let Some(chart) = charts.first() {
        top += legend(&chart.content, top, width, &mut shapes);
    }
    if let Some(footnote) = footnote {
        let note = SizedText::fitted(footnote, NOTE_SIZE, width - 16.0);
        shapes.push(note.at((width / 2.0, top + 13.0), TextAnchor::Middle));
        top += 20.0;
    }
    let description = charts.iter().map(describe).collect::<Vec<_>>().join("; ");
    Scene {
        width,
        height: top.ceil().max(1.0),
        description,
        shapes,
    }
}

fn describe(chart: &Chart) -> String {
    let join = |parts: [&str; 2], word| {
        Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(word)
    };
    let axes = join([&chart.y_label, &chart.x_label], " against ");
    SizedText::fitted(&join([&chart.title, &axes], ": "), 1.0, 200.0).text
}

/// Draws the legend in rows of equal length, and returns its height.
fn legend(content: &ChartData, top: f64, width: f64, shapes: &mut Vec<Primitive>) -> f64 {
    let (ChartData::Lines(lines) | ChartData::Scatter(lines)) = content else {
        return 0.0;
    };
    let named = (lines.iter().enumerate()).filter(|(_, line)| !line.label.is_empty());
    let fitted = |label: &str| SizedText::fitted(label, TICK_SIZE, width - SAMPLE - 40.0);
    let entries = Vec::from_iter(named.map(|(i, line)| (i, line, fitted(&line.label))));
    if entries.is_empty() {
        return 0.0;
    }
    let widest = (entries.iter().map(|entry| entry.2.width())).fold(0.0, f64::max);
    let pitch = widest + SAMPLE + 22.0;
    let most_columns = (((width - 8.0) / pitch) as usize).max(1);
    let rows = entries.len().div_ceil(most_columns);
    let columns = entries.len().div_ceil(rows);
    let left = (width - columns as f64 * pitch) / 2.0 + 8.0;
    for (place, (index, line, label)) in entries.into_iter().enumerate() {
        let x = left + (place % columns) as f64 * pitch;
        let y = top + ((place / columns) as f64 + 0.5) * LEGEND_PITCH;
        let joined = matches!(content, ChartData::Lines(_));
        if joined {
            shapes.push(Style(index).stroke(vec![vec![(x, y), (x + SAMPLE, y)]]));
        }
        if !joined || line.points.len() <= MOST_MARKERS {
            shapes.push(Style(index).markers(vec![(x + SAMPLE / 2.0, y)], 1.0));
        }
        shapes.push(label.at((x + SAMPLE + 6.0, y + 4.0), TextAnchor::Start));
    }
    rows as f64 * LEGEND_PITCH + 6.0
}
