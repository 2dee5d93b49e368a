use super::axis::Axis;
use super::scene::Shape;
use super::*;
use crate::cli::sweep::table::Row;

fn labels(values: &[f64]) -> Vec<String> {
    let ticks = Axis::fitting(values.iter().copied()).ticks(250.0, |_| 24.0);
    let labels = ticks.into_iter().filter_map(|tick| tick.label);
    labels
        .map(|label| {
            format!("{}^{}", label.text, label.exponent)
                .trim_end_matches('^')
                .to_owned()
        })
        .collect()
}

fn table(
    parameters: &[&str],
    points: impl IntoIterator<Item = Vec<f64>>,
    measure: impl Fn(&[f64]) -> f64,
) -> Table {
    let row = |point: Vec<f64>| Row {
        values: vec![Some((measure(&point), 1e-12))],
        point,
        failure: None,
    };
    Table {
        parameters: parameters.iter().map(|&name| name.to_owned()).collect(),
        measures: vec!["m".to_owned()],
        rows: points.into_iter().map(row).collect(),
        is_sample: false,
    }
}

fn grid(first: u32, second: u32) -> Table {
    let points = (1..=first).flat_map(|a| (1..=second).map(move |b| vec![a.into(), b.into()]));
    table(&["a", "b"], points, |point| point[0] * 100.0 + point[1])
}

fn lines(chart: &Chart) -> &[Line] {
    match &chart.content {
        Content::Lines(lines) => lines,
        _ => panic!("a chart of lines was expected"),
    }
}

fn chart(name: &str, content: Content) -> Chart {
    Chart {
        title: name.to_owned(),
        x_label: name.to_owned(),
        y_label: name.to_owned(),
        scale: Scale::Fitting,
        content,
    }
}

fn every_kind(name: &str, points: &[(f64, f64)]) -> [Chart; 4] {
    let line = || {
        vec![Line {
            label: name.to_owned(),
            points: points.to_vec(),
        }]
    };
    let bars = points
        .iter()
        .map(|point| (name.to_owned(), point.1))
        .collect();
    let heights = (0..)
        .zip(points)
        .map(|(x, point)| (f64::from(x), point.1.abs()))
        .collect();
    [
        Content::Lines(line()),
        Content::Scatter(line()),
        Content::Bars(bars),
        Content::Histogram(heights),
    ]
    .map(|content| chart(name, content))
}

#[test]
fn ticks_have_the_digits_that_tell_them_apart() {
    assert_eq!(
        labels(&[0.9999, 0.99995]),
        [
            "0.99990", "0.99991", "0.99992", "0.99993", "0.99994", "0.99995"
        ]
    );
    assert_eq!(labels(&[1.0, 2.0, 3.0]), ["1", "2", "3"]);
    assert_eq!(
        labels(&[-1e-7, 1e-7]),
        ["−1.0×10^−7", "−0.5×10^−7", "0", "0.5×10^−7", "1.0×10^−7"]
    );
    assert_eq!(labels(&[1e-5, 1e-4, 1e-3]), ["10^−5", "10^−4", "10^−3"]);
    assert_eq!(labels(&[1.5, 9.0, 80.0]), ["3", "10", "30"]);
}

#[test]
fn an_axis_is_logarithmic_only_where_a_linear_one_would_crowd() {
    let logarithmic = |values: &[f64]| Axis::fitting(values.iter().copied()).logarithmic;
    assert!(logarithmic(&[1e-5, 1e-4, 1e-3, f64::INFINITY]));
    assert!(!logarithmic(&[1.0, 250.0, 500.0, 750.0, 1000.0]));
    assert!(!logarithmic(&[0.0, 1e-4, 1e-3, 1.0]));
}

#[test]
fn any_numbers_give_a_picture_with_everything_inside_it() {
    let edges = [
        0.0,
        1.0,
        1.0 + f64::EPSILON,
        1.0 + 1e-13,
        -3.0,
        5e-324,
        1e-300,
        f64::MAX,
        f64::MIN,
        f64::INFINITY,
        f64::NAN,
    ];
    let pairs = edges
        .iter()
        .flat_map(|&a| edges.map(|b| vec![(a, a), (b, b)]));
    for points in pairs.chain([vec![]]) {
        for chart in every_kind("m", &points) {
            let scene = layout::figure(&[chart], None);
            for shape in &scene.shapes {
                let corners = match shape {
                    Shape::Stroke { paths, .. }
                    | Shape::Fill {
                        polygons: paths, ..
                    } => paths.concat(),
                    Shape::Dots { centres, .. } => centres.clone(),
                    Shape::Text { at, .. } => vec![*at],
                };
                let inside = |(x, y): &(f64, f64)| {
                    (0.0..=scene.width).contains(x) && (0.0..=scene.height).contains(y)
                };
                assert!(corners.iter().all(inside), "{points:?}: {corners:?}");
            }
        }
    }
}

#[test]
fn names_stay_text() {
    for chart in every_kind("<b a=\"&\">\u{1}\u{ffff}", &[(1.0, 2.0)]) {
        let svg = chart.svg();
        assert!(svg.contains("&lt;b a=&quot;&amp;&quot;&gt;"), "{svg}");
        assert!(
            !svg.contains("<b") && !svg.contains(['\u{1}', '\u{ffff}']),
            "{svg}"
        );
    }
}

#[test]
fn a_gap_breaks_the_line_and_is_counted() {
    let points = [
        (0.0, 1.0),
        (10.0, 2.0),
        (20.0, f64::NAN),
        (30.0, 4.0),
        (40.0, f64::INFINITY),
    ];
    assert_eq!(
        thin::pieces(&points),
        [vec![(0.0, 1.0), (10.0, 2.0)], vec![(30.0, 4.0)]]
    );
    assert!(
        every_kind("m", &points)[0]
            .svg()
            .contains("1 of 5 values infinite, 1 missing")
    );
}

#[test]
fn many_points_make_a_small_file_that_keeps_an_outlier() {
    let noise = |i: u32| f64::from(i.wrapping_mul(2_654_435_761) >> 16) / 65536.0;
    let mut points: Vec<_> = (0..100_000)
        .map(|i| (f64::from(i) / 300.0, noise(i)))
        .collect();
    let [curve, cloud, _, histogram] = every_kind("m", &points);
    for chart in [curve, cloud, histogram] {
        assert!(chart.svg().len() < 100_000);
    }
    points[54_321].1 = 50.0;
    assert!(thin::pieces(&points).concat().contains(&points[54_321]));
    assert!(thin::cloud(&points).contains(&points[54_321]));
}

#[test]
fn the_first_parameter_is_on_the_x_axis_unless_it_has_far_fewer_values() {
    let plan = sweep::plan(&grid(3, 2), MOST_PANELS);
    assert_eq!(
        (plan.charts[0].x_label.as_str(), plan.notes.len()),
        ("a", 0)
    );
    let second = &lines(&plan.charts[0])[1];
    assert_eq!(second.label, "b = 2");
    assert_eq!(second.points, [(1.0, 102.0), (2.0, 202.0), (3.0, 302.0)]);

    let plan = sweep::plan(&grid(2, 20), MOST_PANELS);
    assert_eq!(plan.charts[0].x_label, "b");
    assert!(plan.notes[0].contains("`b` on the x axis"));
}

#[test]
fn a_figure_says_what_it_leaves_out() {
    let mut table = grid(20, 15);
    table.measures = vec!["m".to_owned(); 30];
    let plan = sweep::plan(&table, MOST_PANELS);
    let shown: Vec<&str> = lines(&plan.charts[0])
        .iter()
        .map(|line| &line.label[4..])
        .collect();
    assert_eq!(shown, ["1", "3", "5", "7", "9", "11", "13", "15"]);
    assert_eq!(plan.charts[0].title, "8 of 15 lines");
    assert_eq!(plan.footnote.unwrap(), "the first 24 of 30 panels");
}

#[test]
fn samples_and_scattered_lists_give_a_cloud_for_each_parameter() {
    let scattered = table(
        &["a", "b"],
        (0..9).map(|i| vec![f64::from(i), f64::from(i * i)]),
        |point| point[0],
    );
    for table in [
        scattered,
        Table {
            is_sample: true,
            ..grid(3, 3)
        },
    ] {
        let charts = sweep_charts(&table);
        assert_eq!(charts.len(), 2);
        assert!(
            charts
                .iter()
                .all(|chart| matches!(chart.content, Content::Scatter(_)))
        );
    }
}

#[test]
fn differences_within_the_errors_are_no_trend() {
    let heights = |slope: f64| {
        let table = table(&["a"], (0..5).map(|i| vec![f64::from(i)]), |point| {
            0.8 + slope * point[0]
        });
        axis::distinct(
            lines(&sweep_charts(&table)[0])[0]
                .points
                .iter()
                .map(|point| point.1),
        )
        .len()
    };
    assert_eq!((heights(1e-13), heights(1e-11)), (1, 5));
}

#[test]
fn the_legend_rounds_only_long_numbers_and_keeps_them_apart() {
    let values = [1.0 / 3.0, 1.0 / 3.0 + 1e-5, 0.999_999_999];
    let points = values.iter().flat_map(|&b| [vec![1.0, b], vec![2.0, b]]);
    let charts = sweep_charts(&table(&["a", "b"], points, |point| point[0]));
    let shown: Vec<&str> = lines(&charts[0])
        .iter()
        .map(|line| line.label.as_str())
        .collect();
    assert_eq!(shown, ["b ≈ 0.33333", "b ≈ 0.33334", "b = 0.999999999"]);
}

#[test]
fn an_infinite_x_has_a_marker_at_its_own_tick() {
    let [curve, cloud, ..] = every_kind("m", &[(0.0, 1.0), (1.0, 2.0), (f64::INFINITY, 9.0)]);
    for chart in [curve, cloud] {
        let shapes = layout::figure(&[chart], None).shapes;
        let tick = shapes.iter().find_map(|shape| match shape {
            Shape::Text { label, at, .. } if label.text == "∞" => Some(at.0),
            _ => None,
        });
        let is_there = |shape: &Shape| matches!(shape, Shape::Dots { centres, .. } if centres.iter().any(|centre| Some(centre.0) == tick));
        assert!(shapes.iter().any(is_there));
    }
}

#[test]
fn a_distribution_shows_its_shape_and_its_tail() {
    let charts = |levels: std::ops::Range<u32>| {
        let tail = |point: &[f64]| {
            if point[0] < 20.0 {
                (-point[0]).exp()
            } else {
                0.0
            }
        };
        sweep_charts(&table(&["y"], levels.map(|y| vec![y.into()]), tail))
    };
    let views = |levels| {
        Vec::from_iter(
            charts(levels)
                .iter()
                .map(|chart| (chart.scale, lines(chart)[0].points.len())),
        )
    };
    assert_eq!(
        views(0..21),
        [(Scale::Linear, 21), (Scale::Logarithmic, 20)]
    );
    assert_eq!(views(0..7), [(Scale::Linear, 7)]);
    assert_eq!(views(5..15), [(Scale::Fitting, 10)]);
}
