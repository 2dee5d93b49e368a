//! What is to be drawn.

pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub scale: Scale,
    pub content: ChartData,
}

/// The scale of the y axis of lines and scatter plots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// Whichever suits the values.
    Fitting,
    Linear,
    /// For values above 0.
    Logarithmic,
}

pub enum ChartData {
    Lines(Vec<Series>),
    Scatter(Vec<Series>),
    /// Horizontal, signed and labelled.
    Bars(Vec<(String, f64)>),
    /// A height for each of some whole numbers.
    Histogram(Vec<(f64, f64)>),
}

pub struct Series {
    /// A line with no label has no entry in the legend.
    pub label: String,
    /// A y that is not finite is a gap. An infinite x has its own place at the end of the axis.
    pub points: Vec<(f64, f64)>,
}

impl Chart {
    pub fn new(title: &str, x_label: &str, y_label: &str, content: ChartData) -> Self {
        Self {
            title: title.to_owned(),
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            scale: Scale::Fitting,
            content,
        }
    }

    #[must_use]
    pub fn scaled(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }
}

impl Series {
    /// The only line of a chart, which needs no legend.
    pub fn alone(points: Vec<(f64, f64)>) -> Vec<Self> {
        let label = String::new();
        vec![Self { label, points }]
    }
}
