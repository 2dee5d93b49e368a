use crate::axis::Axis;
use crate::scene::Primitive;
use crate::*;

fn svg(chart: Chart) -> String {
    figure(&[chart], None).svg()
}

fn labels(values: &[f64]) -> Vec<String> {
    let ticks = Axis::fitting(values.iter().copied()).ticks(250.0, |_| 24.0);
    let labels = ticks.into_iter().filter_map(|tick| tick.label);
    let texts = labels.map(|label| format!("{}^{}", label.text, label.exponent));
    Vec::from_iter(texts.map(|text| text.trim_end_matches('^').to_owned()))
}

fn every_kind(name: &str, points: &[(f64, f64)]) -> [Chart; 4] {
    let line = || {
        let (label, points) = (name.to_owned(), points.to_vec());
        vec![Series { label, points }]
    };
    let bars = points.iter().map(|point| (name.to_owned(), point.1));
    let heights = (0..).zip(points).map(|(x, it)| (f64::from(x), it.1.abs()));
    [
        ChartData::Lines(line()),
        ChartData::Scatter(line()),
        ChartData::Bars(bars.collect()),
        ChartData::Histogram(heights.collect()),
    ]
    .map(|content| Chart::new(name, name, name, content))
}

#[test]
fn ticks_have_the_digits_that_tell_them_apart() {
    let check = |values: &[f64], expected| assert_eq!(labels(values).join(" "), expected);
    let close = "0.99990 0.99991 0.99992 0.99993 0.99994 0.99995";
    check(&[0.9999, 0.99995], close);
    check(&[1.0, 2.0, 3.0], "1 2 3");
    let small = "−1.0×10^−7 −0.5×10^−7 0 0.5×10^−7 1.0×10^−7";
    check(&[-1e-7, 1e-7], small);
    check(&[1e-5, 1e-4, 1e-3], "10^−5 10^−4 10^−3");
    check(&[1.5, 9.0, 80.0], "3 10 30");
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
    let ordinary = [0.0, 1.0, 1.0 + f64::EPSILON, 1.0 + 1e-13, -3.0];
    let extreme = [5e-324, 1e-300, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    let edges = [&ordinary[..], &extreme].concat();
    let pairs = (edges.iter()).flat_map(|&a| edges.iter().map(move |&b| vec![(a, a), (b, b)]));
    for points in pairs.chain([vec![]]) {
        for chart in every_kind("m", &points) {
            let scene = figure(&[chart], None);
            for shape in &scene.shapes {
                let corners = match shape {
                    Primitive::Stroke { paths, .. }
                    | Primitive::Fill {
                        polygons: paths, ..
                    } => paths.concat(),
                    Primitive::Dots { centres, .. } => centres.clone(),
                    Primitive::Text { at, .. } => vec![*at],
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
        let svg = svg(chart);
        assert!(svg.contains("&lt;b a=&quot;&amp;&quot;&gt;"), "{svg}");
        assert!(
            !svg.contains("<b") && !svg.contains(['\u{1}', '\u{ffff}']),
            "{svg}"
        );
    }
}

#[test]
fn a_gap_breaks_the_line_and_is_counted() {
    let heights = [1.0, 2.0, f64::NAN, 4.0, f64::INFINITY];
    let points = Vec::from_iter([0.0, 10.0, 20.0, 30.0, 40.0].into_iter().zip(heights));
    assert_eq!(
        thin::pieces(&points),
        [vec![(0.0, 1.0), (10.0, 2.0)], vec![(30.0, 4.0)]]
    );
    let [curve, ..] = every_kind("m", &points);
    assert!(svg(curve).contains("1 of 5 values infinite, 1 missing"));
}

#[test]
fn many_points_make_a_small_file_that_keeps_an_outlier() {
    let noise = |i: u32| f64::from(i.wrapping_mul(2_654_435_761) >> 16) / 65536.0;
    let mut points: Vec<_> = (0..100_000)
        .map(|i| (f64::from(i) / 300.0, noise(i)))
        .collect();
    let [curve, cloud, _, histogram] = every_kind("m", &points);
    for chart in [curve, cloud, histogram] {
        assert!(svg(chart).len() < 100_000);
    }
    points[54_321].1 = 50.0;
    assert!(thin::pieces(&points).concat().contains(&points[54_321]));
    assert!(thin::cloud(&points).contains(&points[54_321]));
}

#[test]
fn an_infinite_x_has_a_marker_at_its_own_tick() {
    let [curve, cloud, ..] = every_kind("m", &[(0.0, 1.0), (1.0, 2.0), (f64::INFINITY, 9.0)]);
    for chart in [curve, cloud] {
        let shapes = figure(&[chart], None).shapes;
        let tick = shapes.iter().find_map(|shape| match shape {
            Primitive::Text { label, at, .. } if label.text == "∞" => Some(at.0),
            _ => None,
        });
        let is_there = |shape: &Primitive| matches!(shape, Primitive::Dots { centres, .. } if centres.iter().any(|centre| Some(centre.0) == tick));
        assert!(shapes.iter().any(is_there));
    }
}
