//! Chooses the charts that show a sweep.

use std::cmp::{Ordering, Reverse};

use super::axis::{Axis, distinct};
use super::style::COLOURS;
use super::{Chart, Content, Line, Scale};
use crate::cli::output::digits;
use crate::cli::sweep::table::{Row, Table};

const MOST_LINES: usize = COLOURS.len();
/// A change in a probability that may be the solver's.
const NOISE: f64 = 1e-6;
/// A probability that a linear scale does not tell from 0.
const RARE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Plan {
    pub(super) charts: Vec<Chart>,
    /// What the user might not expect.
    pub(super) notes: Vec<String>,
    /// What the figure leaves out, for its readers.
    pub(super) footnote: Option<String>,
}

/// A parameter that takes several values.
struct Varied {
    column: usize,
    values: Vec<f64>,
}

pub(super) fn plan(table: &Table, most_panels: usize) -> Plan {
    let values = |column: usize| distinct(table.rows.iter().map(|row| row.point[column]));
    let mut varied: Vec<Varied> = (0..table.parameters.len())
        .map(|column| Varied {
            column,
            values: values(column),
        })
        .collect();
    if varied.iter().any(|parameter| parameter.values.len() > 1) {
        varied.retain(|parameter| parameter.values.len() > 1);
    } else {
        varied.truncate(1);
    }
    if varied.is_empty() || table.measures.is_empty() {
        return Plan {
            footnote: Some(
                "nothing to plot: a plot needs a swept parameter and a measure".to_owned(),
            ),
            ..Plan::default()
        };
    }
    let curves = if table.is_sample {
        None
    } else {
        curves(table, &varied, most_panels)
    };
    curves.unwrap_or_else(|| clouds(table, &varied, most_panels))
}

/// The first parameter, unless it is fit for a legend and another has three times its values.
fn abscissa(varied: &[Varied]) -> &Varied {
    let first = &varied[0];
    let richest = varied
        .iter()
        .min_by_key(|parameter| Reverse(parameter.values.len()))
        .unwrap_or(first);
    if first.values.len() <= MOST_LINES && richest.values.len() >= 3 * first.values.len() {
        richest
    } else {
        first
    }
}

/// Nothing if the points do not lie on lines, as in a list where all parameters change at once.
fn curves(table: &Table, varied: &[Varied], most_panels: usize) -> Option<Plan> {
    let x = abscissa(varied).column;
    let others: Vec<&Varied> = varied
        .iter()
        .filter(|parameter| parameter.column != x)
        .collect();
    let compare = |a: &Row, b: &Row, column: usize| {
        (a.point[column] + 0.0).total_cmp(&(b.point[column] + 0.0))
    };
    let by_line = |a: &Row, b: &Row| {
        others.iter().fold(Ordering::Equal, |order, other| {
            order.then(compare(a, b, other.column))
        })
    };
    let mut rows: Vec<&Row> = table.rows.iter().collect();
    rows.sort_by(|a, b| by_line(a, b).then(compare(a, b, x)));
    let mut lines: Vec<&[&Row]> = rows.chunk_by(|a, b| by_line(a, b).is_eq()).collect();
    let count = lines.len();
    if count > 1 && rows.len() < 2 * count {
        return None;
    }
    let (mut plan, mut title) = (Plan::default(), String::new());
    if x != varied[0].column {
        let (chosen, first) = (&table.parameters[x], &table.parameters[varied[0].column]);
        plan.notes.push(format!(
            "the plot has `{chosen}` on the x axis, since `{first}` has far fewer values"
        ));
    }
    if count > MOST_LINES {
        lines = (0..MOST_LINES)
            .map(|i| lines[i * (count - 1) / (MOST_LINES - 1)])
            .collect();
        title = format!("{MOST_LINES} of {count} lines");
        plan.notes.push(format!(
            "the plot shows {title}, evenly spread from the first to the last"
        ));
    }
    let label = |row: &Row| {
        let setting = |other: &&Varied| {
            format!(
                "{} {}",
                table.parameters[other.column],
                equals(row.point[other.column], &other.values)
            )
        };
        others.iter().map(setting).collect::<Vec<_>>().join(", ")
    };
    let mut panels = 0;
    for (measure, name) in table.measures.iter().enumerate() {
        let height = heights(table, measure);
        let drawn = |is_shown: &dyn Fn(&Row) -> bool| -> Vec<Line> {
            let line = |rows: &&[&Row]| Line {
                label: label(rows[0]),
                points: rows
                    .iter()
                    .filter(|row| is_shown(row))
                    .map(|row| (row.point[x], height(row)))
                    .collect(),
            };
            lines.iter().map(line).collect()
        };
        // A logarithmic axis would show a value that is mostly error.
        let is_sure = |row: &Row| {
            row.failure.is_some()
                || row.values[measure]
                    .is_none_or(|(value, error)| value > 0.0 && value > 10.0 * error)
        };
        let all = drawn(&|_| true);
        let views = scales(&all).iter().map(|&scale| match scale {
            Scale::Logarithmic => (scale, drawn(&is_sure)),
            _ => (scale, drawn(&|_| true)),
        });
        for (scale, lines) in views {
            panels += 1;
            let part = if scale == Scale::Logarithmic {
                ", logarithmic"
            } else {
                ""
            };
            plan.charts.extend((panels <= most_panels).then(|| Chart {
                title: title.clone(),
                x_label: table.parameters[x].clone(),
                y_label: format!("{name}{part}"),
                scale,
                content: Content::Lines(lines),
            }));
        }
    }
    Some(plan.out_of(panels))
}

/// The scale of each panel of a measure. A distribution, which runs one way between 0 and nearly 1
/// over a linear axis, shows its shape only on a linear scale, and its tail only on a logarithmic one.
fn scales(lines: &[Line]) -> &'static [Scale] {
    let points = || lines.iter().flat_map(|line| &line.points);
    let heights = || points().map(|point| point.1).filter(|y| !y.is_nan());
    let is_monotone = |line: &Line| {
        let changes = || line.points.windows(2).map(|pair| pair[1].1 - pair[0].1);
        !(changes().any(|change| change > NOISE) && changes().any(|change| change < -NOISE))
    };
    let is_distribution = heights().all(|y| (-NOISE..=1.0 + NOISE).contains(&y))
        && heights().any(|y| y > 0.9)
        && lines.iter().all(is_monotone)
        && !Axis::fitting(points().map(|point| point.0)).logarithmic;
    match heights().filter(|&y| y > 0.0 && y < RARE).count() {
        _ if !is_distribution => &[Scale::Fitting],
        ..3 => &[Scale::Linear],
        _ => &[Scale::Linear, Scale::Logarithmic],
    }
}

/// A scatter plot of each measure against each parameter.
fn clouds(table: &Table, varied: &[Varied], most_panels: usize) -> Plan {
    let pairs = (0..table.measures.len()).flat_map(|measure| {
        varied
            .iter()
            .map(move |parameter| (measure, parameter.column))
    });
    let chart = |(measure, x): (usize, usize)| {
        let height = heights(table, measure);
        let points = table
            .rows
            .iter()
            .map(|row| (row.point[x], height(row)))
            .collect();
        let content = Content::Scatter(vec![Line {
            label: String::new(),
            points,
        }]);
        Chart {
            title: String::new(),
            x_label: table.parameters[x].clone(),
            y_label: table.measures[measure].clone(),
            scale: Scale::Fitting,
            content,
        }
    };
    let charts = pairs.take(most_panels).map(chart).collect();
    Plan {
        charts,
        ..Plan::default()
    }
    .out_of(table.measures.len() * varied.len())
}

impl Plan {
    fn out_of(mut self, panels: usize) -> Self {
        if panels > self.charts.len() {
            let shown = format!("the first {} of {panels} panels", self.charts.len());
            self.notes.push(format!("the plot shows {shown}"));
            self.footnote = Some(shown);
        }
        self
    }
}

/// A measure's value in a row. If one number is within the error of every value, it stands for them
/// all: the axis would otherwise magnify the solver's noise into a trend.
fn heights(table: &Table, measure: usize) -> impl Fn(&Row) -> f64 {
    // A simulation that ran out of time has values, but not to the accuracy of their neighbours.
    let result = move |row: &Row| (*row.values.get(measure)?).filter(|_| row.failure.is_none());
    let finite = || {
        table
            .rows
            .iter()
            .filter_map(result)
            .filter(|(value, _)| value.is_finite())
    };
    let (low, high) = finite().fold((f64::MIN, f64::MAX), |(low, high), (value, error)| {
        let error = if error.is_finite() { error } else { 0.0 };
        (low.max(value - error), high.min(value + error))
    });
    let constant = finite()
        .next()
        .filter(|_| low <= high)
        .map(|(value, _)| value.clamp(low, high));
    move |row| match result(row) {
        Some((value, _)) if value.is_finite() => constant.unwrap_or(value),
        Some((value, _)) => value,
        None => f64::NAN,
    }
}

/// `= 0.99`, or for a long number `≈ 0.001438`, with the digits that tell it from the rest of `all`.
fn equals(value: f64, all: &[f64]) -> String {
    let rounded = |value: f64, places: usize| format!("{value:.places$e}").parse().unwrap_or(value);
    let at = all.partition_point(|&other| other < value);
    let neighbours = || {
        all[at.saturating_sub(1)..]
            .iter()
            .take(3)
            .filter(|&&other| other != value)
    };
    let apart = |&places: &usize| {
        neighbours().all(|&other| rounded(other, places) != rounded(value, places))
    };
    match (3..16).find(apart) {
        Some(places) if rounded(value, 11) != value => {
            format!("≈ {}", digits::exact(rounded(value, places)))
        }
        _ => format!("= {}", digits::exact(value)),
    }
}
