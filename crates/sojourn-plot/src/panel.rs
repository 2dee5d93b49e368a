//! Draws one chart into its area.

use crate::axis::{Axis, Tick};
use crate::chart::{Chart, ChartData, Scale, Series};
use crate::scene::{Coordinates, Primitive, Rectangle, SizedText, TextAnchor};
use crate::style::{COLOURS, GRID, INK, NAME_SIZE, NOTE_SIZE, Style, TICK_SIZE, rules};
use crate::thin;

/// A line with more points than this has no markers.
pub const MOST_MARKERS: usize = 30;
const BAR_PITCH: f64 = 22.0;
const BELOW_FRAME: f64 = 46.0;
const TITLE_HEIGHT: f64 = 20.0;
const NOTE_HEIGHT: f64 = 14.0;

/// What lies between a panel's edge and its frame. Panels share the largest, so that they line up.
#[derive(Clone, Copy)]
pub struct Margins {
    pub left: f64,
    pub top: f64,
}

pub struct ChartPanel<'a> {
    chart: &'a Chart,
    x: Axis,
    y: Axis,
    y_ticks: Vec<Tick>,
    /// Counts the values that cannot be drawn.
    note: Option<String>,
    frame_height: f64,
}

impl<'a> ChartPanel<'a> {
    pub fn new(chart: &'a Chart, mut frame_height: f64) -> Self {
        let points = match &chart.content {
            ChartData::Lines(lines) | ChartData::Scatter(lines) => {
                Vec::from_iter(lines.iter().flat_map(|line| line.points.iter().copied()))
            }
            ChartData::Bars(bars) => bars.iter().map(|bar| (0.0, bar.1)).collect(),
            ChartData::Histogram(bars) => bars.clone(),
        };
        let across = || points.iter().map(|point| point.0);
        let heights = || points.iter().map(|point| point.1);
        let from_zero = || Axis::linear(heights().chain([0.0]));
        let (x, y, has_heights) = match &chart.content {
            ChartData::Lines(_) | ChartData::Scatter(_) => (
                Axis::fitting(across()).with_infinities(across()),
                match chart.scale {
                    Scale::Fitting => Axis::fitting(heights()),
                    Scale::Linear => Axis::linear(heights()),
                    Scale::Logarithmic => Axis::logarithmic(heights()),
                },
                heights().any(f64::is_finite),
            ),
            ChartData::Bars(bars) => {
                frame_height = BAR_PITCH * bars.len().max(2) as f64;
                (from_zero(), Axis::linear([].into_iter()), false)
            }
            ChartData::Histogram(bars) => {
                let x = Axis::linear(across()).widened_for_bars();
                (x, from_zero().starting_at_zero(), !bars.is_empty())
            }
        };
        let y_ticks = if has_heights {
            y.ticks(frame_height, |_| 24.0)
        } else {
            Vec::new()
        };
        Self {
            chart,
            x,
            y,
            y_ticks,
            note: undrawn(heights()),
            frame_height,
        }
    }

    pub fn margins(&self) -> Margins {
        let labels: Vec<SizedText> = match &self.chart.content {
            ChartData::Bars(bars) => bars.iter().map(|bar| bar_label(&bar.0)).collect(),
            _ => Vec::from_iter(self.y_ticks.iter().filter_map(|tick| tick.label.clone())),
        };
        let room = |text: &str, size| if text.is_empty() { 0.0 } else { size };
        let widest = labels.iter().map(SizedText::width).fold(0.0, f64::max);
        let note = self.note.as_ref().map_or(0.0, |_| NOTE_HEIGHT);
        Margins {
            left: widest + room(&self.chart.y_label, 22.0) + 14.0,
            top: 10.0 + room(&self.chart.title, TITLE_HEIGHT) + note,
        }
    }

    pub fn height(&self, margins: Margins) -> f64 {
        margins.top + self.frame_height + BELOW_FRAME
    }

    pub fn draw(&self, area: Rectangle, margins: Margins, shapes: &mut Vec<Primitive>) {
        let mut frame = Rectangle {
            left: area.left + margins.left,
            top: area.top + margins.top,
            right: area.right - 16.0,
            bottom: area.bottom - BELOW_FRAME,
        };
        let x_ticks = self
            .x
            .ticks(frame.width() - 20.0, |label| label.width() + 10.0);
        // The last label may reach beyond the frame, but not beyond the panel.
        let mut labels = (x_ticks.iter()).filter_map(|it| Some((it.value, it.label.as_ref()?)));
        if let Some((value, label)) = labels.next_back() {
            let end = self.place(frame, (value, 1.0)).0 + label.width() / 2.0;
            frame.right -= (end - area.right + 4.0).max(0.0);
        }
        self.axes(frame, &x_ticks, shapes);
        self.names(area, frame, shapes);
        match &self.chart.content {
            ChartData::Lines(lines) => (0..)
                .zip(lines)
                .for_each(|(i, line)| self.line(frame, line, Style(i), shapes)),
            ChartData::Scatter(lines) => (0..)
                .zip(lines)
                .for_each(|(i, line)| shapes.push(self.cloud(frame, line, Style(i)))),
            ChartData::Bars(bars) => self.bars(frame, bars, shapes),
            ChartData::Histogram(bars) => shapes.push(self.histogram(frame, bars)),
        }
        shapes.push(rules(vec![frame.outline()], INK));
    }

    fn place(&self, frame: Rectangle, (x, y): Coordinates) -> Coordinates {
        (
            frame.left + self.x.fraction(x) * frame.width(),
            frame.bottom - self.y.fraction(y) * frame.height(),
        )
    }

    fn placed(&self, frame: Rectangle, points: &[Coordinates]) -> Vec<Coordinates> {
        let points = points.iter().filter(|point| !point.0.is_nan());
        points.map(|&point| self.place(frame, point)).collect()
    }

    fn axes(&self, frame: Rectangle, x_ticks: &[Tick], shapes: &mut Vec<Primitive>) {
        let (mut grid, mut marks) = (Vec::new(), Vec::new());
        let length = |tick: &Tick| if tick.label.is_some() { 4.0 } else { 2.0 };
        for tick in x_ticks {
            let x = self.place(frame, (tick.value, 1.0)).0;
            marks.push(vec![(x, frame.bottom), (x, frame.bottom + length(tick))]);
            if let Some(label) = &tick.label {
                grid.push(vec![(x, frame.top), (x, frame.bottom)]);
                let at = (x, frame.bottom + 18.0);
                shapes.push(label.clone().at(at, TextAnchor::Middle));
            }
        }
        for tick in &self.y_ticks {
            let y = self.place(frame, (1.0, tick.value)).1;
            marks.push(vec![(frame.left - length(tick), y), (frame.left, y)]);
            if let Some(label) = &tick.label {
                grid.push(vec![(frame.left, y), (frame.right, y)]);
                let at = (frame.left - 7.0, y + 4.0);
                shapes.push(label.clone().at(at, TextAnchor::End));
            }
        }
        shapes.extend([rules(grid, GRID), rules(marks, INK)]);
    }

    fn names(&self, area: Rectangle, frame: Rectangle, shapes: &mut Vec<Primitive>) {
        let (chart, x) = (self.chart, frame.left.midpoint(frame.right));
        let y = frame.top.midpoint(frame.bottom);
        let name = |text: &str, room| SizedText::fitted(text, NAME_SIZE, room);
        let (below, beside) = (frame.bottom + 36.0, frame.left - self.margins().left + 17.0);
        let title = name(&chart.title, area.width() - 16.0);
        let centre = x.min(area.right - 8.0 - title.width() / 2.0);
        shapes.extend([
            name(&chart.x_label, frame.width()).at((x, below), TextAnchor::Middle),
            name(&chart.y_label, frame.height() + 16.0).at((beside, y), TextAnchor::Upward),
            title.at((centre, area.top + TITLE_HEIGHT), TextAnchor::Middle),
        ]);
        if let Some(note) = &self.note {
            let note = SizedText::fitted(note, NOTE_SIZE, area.width() - 24.0);
            shapes.push(note.at((frame.right, frame.top - 5.0), TextAnchor::End));
        }
    }

    fn line(&self, frame: Rectangle, line: &Series, style: Style, shapes: &mut Vec<Primitive>) {
        // No line leads to infinity, since nothing is known of the way there.
        let (limits, near): (Vec<_>, Vec<_>) =
            line.points.iter().partition(|point| point.0.is_infinite());
        shapes.push(style.markers(finite(self.placed(frame, &limits)), 1.0));
        let points = self.placed(frame, &near);
        let (lone, pieces): (Vec<_>, Vec<_>) = thin::pieces(&points)
            .into_iter()
            .partition(|piece| piece.len() == 1);
        shapes.push(style.stroke(pieces));
        shapes.push(match points.len() {
            ..=MOST_MARKERS => style.markers(finite(points), 1.0),
            _ => style.markers(lone.concat(), 0.6),
        });
    }

    fn cloud(&self, frame: Rectangle, line: &Series, style: Style) -> Primitive {
        let points = finite(self.placed(frame, &line.points));
        let scale = (10.0 / points.len() as f64).powf(0.18).clamp(0.35, 1.0);
        style.markers(thin::cloud(&points), scale)
    }

    fn bars(&self, frame: Rectangle, bars: &[(String, f64)], shapes: &mut Vec<Primitive>) {
        let across = |value| self.place(frame, (value, 0.0)).0;
        let pitch = frame.height() / bars.len() as f64;
        for (row, (name, value)) in bars.iter().enumerate() {
            let middle = frame.top + (row as f64 + 0.5) * pitch;
            shapes.push(bar_label(name).at((frame.left - 7.0, middle + 4.0), TextAnchor::End));
            if value.is_finite() {
                let bar = Rectangle {
                    left: across(0.0),
                    right: across(*value),
                    top: middle - 7.0,
                    bottom: middle + 7.0,
                };
                shapes.push(Primitive::Fill {
                    polygons: vec![bar.outline()],
                    colour: COLOURS[usize::from(*value < 0.0)],
                });
            }
        }
        let zero = vec![(across(0.0), frame.top), (across(0.0), frame.bottom)];
        shapes.push(rules(vec![zero], INK));
    }

    /// Bars that share a column of pixels are drawn as the highest of them.
    fn histogram(&self, frame: Rectangle, bars: &[Coordinates]) -> Primitive {
        let pitch = (self.x.fraction(1.0) - self.x.fraction(0.0)) * frame.width();
        let half = if pitch > 4.0 {
            (pitch * 0.4).min(30.0)
        } else {
            (pitch / 2.0).max(1.0)
        };
        let mut tops = finite(self.placed(frame, bars));
        tops.sort_by(|a, b| a.0.total_cmp(&b.0));
        let columns = tops.chunk_by(|a, b| a.0.floor() == b.0.floor());
        let bar = |column: &[Coordinates]| {
            let top = column.iter().map(|top| top.1).fold(frame.bottom, f64::min);
            Rectangle {
                left: column[0].0 - half,
                right: column[0].0 + half,
                top,
                bottom: frame.bottom,
            }
            .outline()
        };
        Primitive::Fill {
            polygons: columns.map(bar).collect(),
            colour: COLOURS[0],
        }
    }
}

fn bar_label(name: &str) -> SizedText {
    SizedText::fitted(name, TICK_SIZE, 170.0)
}

fn finite(mut points: Vec<Coordinates>) -> Vec<Coordinates> {
    points.retain(|point| point.1.is_finite());
    points
}

fn undrawn(values: impl Iterator<Item = f64>) -> Option<String> {
    let (mut all, mut infinite, mut missing) = (0, 0, 0);
    for value in values {
        all += 1;
        infinite += usize::from(value.is_infinite());
        missing += usize::from(value.is_nan());
    }
    match (infinite, missing) {
        _ if all == 0 => Some("no values".to_owned()),
        (0, 0) => None,
        (_, 0) => Some(format!("{infinite} of {all} values infinite")),
        (0, _) => Some(format!("{missing} of {all} values missing")),
        _ => Some(format!(
            "{infinite} of {all} values infinite, {missing} missing"
        )),
    }
}
