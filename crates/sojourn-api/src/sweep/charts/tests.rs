use std::sync::Arc;

use super::*;
use crate::sweep::results::SweepColumns;

fn table(
    parameters: &[&str],
    points: impl IntoIterator<Item = Vec<f64>>,
    measure: impl Fn(&[f64]) -> f64,
) -> SweepTable {
    let names = Vec::from_iter(parameters.iter().map(|&name| name.to_owned()));
    let columns = Arc::new(SweepColumns::new(&names, &["m".to_owned()]).unwrap());
    let row = |point: Vec<f64>| SweepRow {
        columns: Arc::clone(&columns),
        values: vec![Some((measure(&point), 1e-12))],
        point,
        failure: None,
    };
    SweepTable {
        rows: points.into_iter().map(row).collect(),
        ..SweepTable::new(&columns, false)
    }
}

fn sweep_charts(table: &SweepTable) -> Vec<Chart> {
    plan(table, usize::MAX).charts
}

fn grid(first: u32, second: u32) -> SweepTable {
    let points = (1..=first).flat_map(|a| (1..=second).map(move |b| vec![a.into(), b.into()]));
    table(&["a", "b"], points, |point| point[0] * 100.0 + point[1])
}

fn lines(chart: &Chart) -> &[Series] {
    match &chart.content {
        ChartData::Lines(lines) => lines,
        _ => panic!("a chart of lines was expected"),
    }
}

#[test]
fn the_first_parameter_is_on_the_x_axis_unless_it_has_far_fewer_values() {
    let plan = super::plan(&grid(3, 2), MOST_PANELS);
    assert_eq!(
        (plan.charts[0].x_label.as_str(), plan.notes.len()),
        ("a", 0)
    );
    let second = &lines(&plan.charts[0])[1];
    assert_eq!(second.label, "b = 2");
    assert_eq!(second.points, [(1.0, 102.0), (2.0, 202.0), (3.0, 302.0)]);

    let plan = super::plan(&grid(2, 20), MOST_PANELS);
    assert_eq!(plan.charts[0].x_label, "b");
    assert!(plan.notes[0].contains("`b` on the x axis"));
}

#[test]
fn a_figure_says_what_it_leaves_out() {
    let mut table = grid(20, 15);
    table.measures = vec!["m".to_owned(); 30];
    let plan = super::plan(&table, MOST_PANELS);
    let shown = Vec::from_iter(lines(&plan.charts[0]).iter().map(|line| &line.label[4..]));
    assert_eq!(shown, ["1", "3", "5", "7", "9", "11", "13", "15"]);
    assert_eq!(plan.charts[0].title, "8 of 15 lines");
    assert_eq!(plan.footnote.unwrap(), "the first 24 of 30 panels");
}

#[test]
fn samples_and_scattered_lists_give_a_cloud_for_each_parameter() {
    let points = (0..9).map(|i| vec![f64::from(i), f64::from(i * i)]);
    let mut sample = grid(3, 3);
    sample.is_sample = true;
    for table in [table(&["a", "b"], points, |point| point[0]), sample] {
        let charts = sweep_charts(&table);
        let is_cloud = |chart: &Chart| matches!(chart.content, ChartData::Scatter(_));
        assert!(charts.len() == 2 && charts.iter().all(is_cloud));
    }
}

#[test]
fn differences_within_the_errors_are_no_trend() {
    let heights = |slope: f64| {
        let table = table(&["a"], (0..5).map(|i| vec![f64::from(i)]), |point| {
            0.8 + slope * point[0]
        });
        let charts = sweep_charts(&table);
        distinct(lines(&charts[0])[0].points.iter().map(|point| point.1)).len()
    };
    assert_eq!((heights(1e-13), heights(1e-11)), (1, 5));
}

#[test]
fn the_legend_rounds_only_long_numbers_and_keeps_them_apart() {
    let values = [1.0 / 3.0, 1.0 / 3.0 + 1e-5, 0.999_999_999];
    let points = values.iter().flat_map(|&b| [vec![1.0, b], vec![2.0, b]]);
    let charts = sweep_charts(&table(&["a", "b"], points, |point| point[0]));
    let shown = Vec::from_iter(lines(&charts[0]).iter().map(|line| line.label.as_str()));
    assert_eq!(shown, ["b ≈ 0.33333", "b ≈ 0.33334", "b = 0.999999999"]);
}

#[test]
fn a_distribution_shows_its_shape_and_its_tail() {
    let tail = |at: &[f64]| if at[0] < 20.0 { (-at[0]).exp() } else { 0.0 };
    let views = |levels: std::ops::Range<u32>| {
        let charts = sweep_charts(&table(&["y"], levels.map(|y| vec![y.into()]), tail));
        let view = |chart: &Chart| (chart.scale, lines(chart)[0].points.len());
        Vec::from_iter(charts.iter().map(view))
    };
    assert_eq!(
        views(0..21),
        [(Scale::Linear, 21), (Scale::Logarithmic, 20)]
    );
    assert_eq!(views(0..7), [(Scale::Linear, 7)]);
    assert_eq!(views(5..15), [(Scale::Fitting, 10)]);
}
