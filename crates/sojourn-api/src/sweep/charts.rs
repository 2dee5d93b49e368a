//! Chooses the charts that show a sweep.

#[cfg(test)]
mod tests;

use std::cmp::{Ordering, Reverse};
use std::path::Path;

use sojourn_plot::{Chart, ChartData, MOST_LINES, Scale, Series, distinct, needs_logarithmic_axis};

use super::results::{SweepRow, SweepTable};
use super::worker::on_one_thread;
use crate::output::digits;
use crate::plot::{MOST_PANELS, Panels};
use crate::{Error, Options};

/// A change in a probability that may be the solver's.
const NOISE: f64 = 1e-6;
/// A probability that a linear scale does not tell from 0.
const RARE: f64 = 1e-3;

impl SweepTable {
    /// Draws each measure against the swept parameters, in an `.svg` or `.png` file. The observer
    /// of the `options` hears what the figure leaves out.
    pub fn plot(&self, path: impl AsRef<Path>, options: &Options) -> Result<(), Error> {
        let path = path.as_ref();
        on_one_thread(options, |work| plan(self, MOST_PANELS).write(path, work))
    }
}

struct VariedParameter {
    column: usize,
    values: Vec<f64>,
}

pub fn plan(table: &SweepTable, most_panels: usize) -> Panels {
    let values = |column: usize| distinct(table.rows.iter().map(|row| row.point[column]));
    let parameter = |column| VariedParameter {
        column,
        values: values(column),
    };
    let mut varied = Vec::from_iter((0..table.parameters.len()).map(parameter));
    if varied.iter().any(|parameter| parameter.values.len() > 1) {
        varied.retain(|parameter| parameter.values.len() > 1);
    } else {
        varied.truncate(1);
    }
    if varied.is_empty() || table.measures.is_empty() {
        return Panels {
            footnote: Some(
                "nothing to plot: a plot needs a swept parameter and a measure".to_owned(),
            ),
            ..Panels::default()
        };
    }
    let curves = (!table.is_sample).then(|| curves(table, &varied, most_panels));
    curves
        .flatten()
        .unwrap_or_else(|| clouds(table, &varied, most_panels))
}

/// The first parameter, unless it is fit for a legend and another has three times its values.
fn abscissa(varied: &[VariedParameter]) -> &VariedParameter {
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
fn curves(table: &SweepTable, varied: &[VariedParameter], most_panels: usize) -> Option<Panels> {
    let x = abscissa(varied).column;
    let others = Vec::from_iter(varied.iter().filter(|parameter| parameter.column != x));
    let compare = |a: &SweepRow, b: &SweepRow, column: usize| {
        (a.point[column] + 0.0).total_cmp(&(b.point[column] + 0.0))
    };
    let by_line = |a: &SweepRow, b: &SweepRow| {
        let orders = others.iter().map(|other| compare(a, b, other.column));
        orders.fold(Ordering::Equal, Ordering::then)
    };
    let mut rows: Vec<&SweepRow> = table.rows.iter().collect();
    rows.sort_by(|a, b| by_line(a, b).then(compare(a, b, x)));
    let mut lines: Vec<&[&SweepRow]> = rows.chunk_by(|a, b| by_line(a, b).is_eq()).collect();
    let count = lines.len();
    if count > 1 && rows.len() < 2 * count {
        return None;
    }
    let (mut plan, mut title) = (Panels::default(), String::new());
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
    let label = |row: &SweepRow| {
        let setting = |&&VariedParameter { column, ref values }: &&VariedParameter| {
            let name = &table.parameters[column];
            format!("{name} {}", equals(row.point[column], values))
        };
        Vec::from_iter(others.iter().map(setting)).join(", ")
    };
    let lines = Vec::from_iter(lines.into_iter().map(|rows| (label(rows[0]), rows)));
    let mut panels = 0;
    for measure in 0..table.measures.len() {
        let charts = line_charts(table, &title, x, measure, &lines);
        panels += charts.len();
        plan.charts.extend(charts);
        plan.charts.truncate(most_panels);
    }
    Some(out_of(plan, panels))
}

/// The panels of one measure over the parameter `x`. Each of the `lines` is a label with its rows.
fn line_charts(
    table: &SweepTable,
    title: &str,
    x: usize,
    measure: usize,
    lines: &[(String, &[&SweepRow])],
) -> Vec<Chart> {
    let (height, name) = (heights(table, measure), &table.measures[measure]);
    // A logarithmic axis would show a value that is mostly error.
    let is_sure = |row: &SweepRow| {
        let value = row.values.get(measure).copied().flatten();
        row.failure.is_some()
            || value.is_none_or(|(value, error)| value > 0.0 && value > 10.0 * error)
    };
    let drawn = |scale| {
        Vec::from_iter(lines.iter().map(|(label, rows)| {
            let shown = rows
                .iter()
                .filter(|row| scale != Scale::Logarithmic || is_sure(row));
            let points = shown.map(|row| (row.point[x], height(row))).collect();
            Series {
                label: label.clone(),
                points,
            }
        }))
    };
    let chart = |&scale: &Scale| {
        let y_label = match scale {
            Scale::Logarithmic => format!("{name}, logarithmic"),
            _ => name.clone(),
        };
        let content = ChartData::Lines(drawn(scale));
        Chart::new(title, &table.parameters[x], &y_label, content).scaled(scale)
    };
    scales(&drawn(Scale::Linear)).iter().map(chart).collect()
}

/// The scale of each panel of a measure. A distribution, which runs one way between 0 and nearly 1
/// over a linear axis, shows its shape only on a linear scale, and its tail only on a logarithmic one.
fn scales(lines: &[Series]) -> &'static [Scale] {
    let points = || lines.iter().flat_map(|line| &line.points);
    let heights = || points().map(|point| point.1).filter(|y| !y.is_nan());
    let is_monotone = |line: &Series| {
        let changes = || line.points.windows(2).map(|pair| pair[1].1 - pair[0].1);
        !(changes().any(|change| change > NOISE) && changes().any(|change| change < -NOISE))
    };
    let is_distribution = heights().all(|y| (-NOISE..=1.0 + NOISE).contains(&y))
        && heights().any(|y| y > 0.9)
        && lines.iter().all(is_monotone)
        && !needs_logarithmic_axis(points().map(|point| point.0));
    match heights().filter(|&y| y > 0.0 && y < RARE).count() {
        _ if !is_distribution => &[Scale::Fitting],
        ..3 => &[Scale::Linear],
        _ => &[Scale::Linear, Scale::Logarithmic],
    }
}

/// A scatter plot of each measure against each parameter.
fn clouds(table: &SweepTable, varied: &[VariedParameter], most_panels: usize) -> Panels {
    let pairs = (0..table.measures.len()).flat_map(|measure| {
        varied
            .iter()
            .map(move |parameter| (measure, parameter.column))
    });
    let chart = |(measure, x): (usize, usize)| {
        let height = heights(table, measure);
        let points = table.rows.iter().map(|row| (row.point[x], height(row)));
        let content = ChartData::Scatter(Series::alone(points.collect()));
        Chart::new("", &table.parameters[x], &table.measures[measure], content)
    };
    let mut plan = Panels::default();
    plan.charts.extend(pairs.take(most_panels).map(chart));
    out_of(plan, table.measures.len() * varied.len())
}

fn out_of(mut plan: Panels, all: usize) -> Panels {
    if all > plan.charts.len() {
        plan.cut_to(format!("the first {} of {all} panels", plan.charts.len()));
    }
    plan
}

/// A measure's value in a row. If one number is within the error of every value, it stands for them
/// all: the axis would otherwise magnify the solver's noise into a trend.
fn heights(table: &SweepTable, measure: usize) -> impl Fn(&SweepRow) -> f64 {
    // A simulation that ran out of time has values, but not to the accuracy of their neighbours.
    let result =
        move |row: &SweepRow| (*row.values.get(measure)?).filter(|_| row.failure.is_none());
    let results = || table.rows.iter().filter_map(result);
    let finite = || results().filter(|(value, _)| value.is_finite());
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
    let around = &all[at.saturating_sub(1)..];
    let neighbours = || around.iter().take(3).filter(|&&other| other != value);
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
