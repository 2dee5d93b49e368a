//! A net as an SVG picture, in the usual notation of GSPNs.

use hashbrown::HashMap;
use sojourn_net::{Net, Place, Point, Timing};

use super::arrange::distance;
use super::canvas::{BoundingBox, Canvas, between};
use super::{DrawnArc, DrawnArcKind, arranged, caption, given_positions, is_sane, links};
use crate::write::xml_text;

const RADIUS: f64 = 16.0;
const LINE_HEIGHT: f64 = 13.0;
/// A longer line is cut, and shown whole when the pointer rests on it.
const LONGEST_LINE: usize = 30;

/// The net as one `svg` element, which serves as a file and inside a page.
pub fn svg(net: &Net) -> String {
    let given = given_positions(net);
    let zoom = given.as_deref().map(|points| zoom(net, points));
    let centres = given
        .unwrap_or_else(|| arranged(net))
        .into_iter()
        .map(|point| scaled(point, zoom.unwrap_or(1.0)));
    let routes = routes(net, &centres.clone().collect::<Vec<_>>(), zoom);
    let mut picture = Picture {
        canvas: Canvas::new(centres.len() + routes.len()),
        shapes: Vec::new(),
        words: Vec::new(),
    };
    let areas = areas(net, centres, &routes);
    let middles: Vec<Point> = routes
        .iter()
        .map(|route| picture.arc(net, route, &areas))
        .collect();
    let (places, transitions) = areas.split_at(net.places.len());
    areas.iter().for_each(|&area| picture.canvas.fill(area));
    for (route, centre) in routes.iter().zip(middles) {
        sojourn_base::checkpoint();
        if let Some(text) = caption::multiplicity(net, route.link.arc) {
            picture.label(
                BoundingBox {
                    centre,
                    width: 0.0,
                    height: 0.0,
                },
                &[text],
            );
        }
    }
    for (transition, &area) in net.transitions.iter().zip(transitions) {
        picture.bar(area, &transition.timing);
        picture.label(area, &caption::transition(net, transition));
    }
    net.places
        .iter()
        .zip(places)
        .for_each(|(place, &area)| picture.place(net, place, area));
    picture.finish()
}

fn scaled(point: Point, zoom: f64) -> Point {
    Point {
        x: point.x * zoom,
        y: point.y * zoom,
    }
}

/// Editors draw at many scales; this brings a short arc to a length that leaves room for labels.
fn zoom(net: &Net, points: &[Point]) -> f64 {
    let mut lengths: Vec<f64> = links(net)
        .map(|link| link.nodes(net))
        .map(|(a, b)| distance(points[a], points[b]))
        .collect();
    lengths.sort_by(f64::total_cmp);
    lengths
        .get(lengths.len() / 4)
        .map_or(1.0, |short| (90.0 / short).clamp(0.5, 50.0))
}

/// An arc as a line from the centre of its tail to that of its head.
struct Route<'a> {
    link: DrawnArc<'a>,
    points: Vec<Point>,
}

/// The file's bends count only with its positions, whose `zoom` is then given.
fn routes<'a>(net: &'a Net, centres: &[Point], zoom: Option<f64>) -> Vec<Route<'a>> {
    let mut straight: HashMap<_, Vec<usize>> = HashMap::new();
    let mut routes = Vec::new();
    for link in links(net) {
        sojourn_base::checkpoint();
        let (tail, head) = link.nodes(net);
        let bends = link
            .arc
            .bends
            .iter()
            .filter(|&&bend| is_sane(bend))
            .filter_map(|&bend| Some(scaled(bend, zoom?)));
        let clear = |bend: &Point| {
            [tail, head]
                .iter()
                .all(|&end| distance(*bend, centres[end]) > 1.6 * RADIUS)
        };
        let points: Vec<Point> = std::iter::once(centres[tail])
            .chain(bends.filter(clear))
            .chain([centres[head]])
            .collect();
        if points.len() == 2 {
            straight
                .entry((tail.min(head), tail.max(head)))
                .or_default()
                .push(routes.len());
        }
        routes.push(Route { link, points });
    }
    // Arcs between the same two nodes bow apart.
    for (&(a, b), twins) in straight.iter().filter(|(_, twins)| twins.len() > 1) {
        let (a, b) = (centres[a], centres[b]);
        for (index, &twin) in twins.iter().enumerate() {
            let bow =
                24.0 * (index as f64 - (twins.len() - 1) as f64 / 2.0) / distance(a, b).max(1.0);
            let middle = between(a, b, 0.5);
            routes[twin].points.insert(
                1,
                Point {
                    x: middle.x + bow * (a.y - b.y),
                    y: middle.y + bow * (b.x - a.x),
                },
            );
        }
    }
    routes
}

/// The outline of each node. A transition's bar lies across most of its arcs.
fn areas(
    net: &Net,
    centres: impl ExactSizeIterator<Item = Point>,
    routes: &[Route],
) -> Vec<BoundingBox> {
    let mut level = vec![0.0; centres.len()];
    for Route { link, points } in routes {
        sojourn_base::checkpoint();
        let end = if link.kind == DrawnArcKind::Output {
            &points[..2]
        } else {
            &points[points.len() - 2..]
        };
        let lean = (end[0].x - end[1].x).abs() - (end[0].y - end[1].y).abs();
        level[net.places.len() + link.transition.index()] +=
            lean / distance(end[0], end[1]).max(1.0);
    }
    let bars = net
        .transitions
        .iter()
        .map(|transition| match transition.timing {
            Timing::Immediate { .. } => (4.0, 30.0),
            Timing::Untimed => (24.0, 24.0),
            _ => (13.0, 30.0),
        });
    let sizes = net
        .places
        .iter()
        .map(|_| (2.0 * RADIUS, 2.0 * RADIUS))
        .chain(bars);
    let area = |((centre, (thin, long)), level): ((Point, (f64, f64)), f64)| {
        let (width, height) = if level >= 0.0 {
            (thin, long)
        } else {
            (long, thin)
        };
        BoundingBox {
            centre,
            width,
            height,
        }
    };
    centres.zip(sizes).zip(level).map(area).collect()
}

/// Where the line from the centre of a node to `towards` leaves the node.
fn rim(area: BoundingBox, round: bool, towards: Point) -> Point {
    let BoundingBox {
        centre,
        width,
        height,
    } = area;
    let share = if round {
        RADIUS / distance(centre, towards)
    } else {
        (0.5 * width / (towards.x - centre.x).abs())
            .min(0.5 * height / (towards.y - centre.y).abs())
    };
    between(centre, towards, share.min(1.0))
}

fn path(points: &[Point]) -> String {
    points
        .iter()
        .map(|Point { x, y }| format!("{x:.1},{y:.1}"))
        .collect::<Vec<_>>()
        .join(" ")
}

struct Picture {
    canvas: Canvas,
    shapes: Vec<String>,
    words: Vec<String>,
}

impl Picture {
    /// Draws an arc, and returns its middle.
    fn arc(&mut self, net: &Net, route: &Route, areas: &[BoundingBox]) -> Point {
        let (tail, head) = route.link.nodes(net);
        let mut points = route.points.clone();
        let last = points.len() - 1;
        points[0] = rim(areas[tail], tail < head, route.points[1]);
        points[last] = rim(areas[head], head < tail, route.points[last - 1]);
        points
            .windows(2)
            .for_each(|segment| self.canvas.line(segment[0], segment[1]));
        let (from, tip) = (points[last - 1], points[last]);
        let back = |pixels: f64| between(tip, from, pixels / distance(tip, from).max(pixels));
        let base = back(8.0);
        points[last] = base;
        self.shapes
            .push(format!(r#"<polyline points="{}"/>"#, path(&points)));
        self.shapes
            .push(if route.link.kind == DrawnArcKind::Inhibitor {
                format!(
                    r#"<circle cx="{:.1}" cy="{:.1}" r="4" fill="white"/>"#,
                    back(4.0).x,
                    back(4.0).y
                )
            } else {
                let barb = |side: f64| Point {
                    x: base.x + side * (tip.y - base.y),
                    y: base.y - side * (tip.x - base.x),
                };
                format!(
                    r#"<polygon points="{}" fill="black" stroke="none"/>"#,
                    path(&[tip, barb(0.42), barb(-0.42)])
                )
            });
        between(points[last / 2], points[last.div_ceil(2)], 0.5)
    }

    fn bar(&mut self, area: BoundingBox, timing: &Timing) {
        let fill = match timing {
            Timing::Immediate { .. } => "black",
            Timing::Delayed { .. } => "gray",
            _ => "white",
        };
        let (Point { x, y }, BoundingBox { width, height, .. }) = (area.corners()[0], area);
        self.shapes.push(format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width}" height="{height}" fill="{fill}"/>"#
        ));
    }

    fn place(&mut self, net: &Net, place: &Place, area: BoundingBox) {
        let Point { x, y } = area.centre;
        self.shapes.push(format!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{RADIUS}" fill="white"/>"#
        ));
        let mut lines = caption::place(net, place);
        let mut dots: &[(f64, f64)] = &[];
        match caption::tokens(net, place).as_deref() {
            None => {}
            Some("1") => dots = &[(0.0, 0.0)],
            Some("2") => dots = &[(-5.5, 0.0), (5.5, 0.0)],
            Some("3") => dots = &[(-5.5, 3.5), (5.5, 3.5), (0.0, -6.0)],
            Some(short) if short.chars().count() <= 4 => {
                self.words.push(format!(
                    r#"<text x="{x:.1}" y="{:.1}" stroke="none">{}</text>"#,
                    y + 4.0,
                    xml_text(short)
                ));
            }
            Some(long) => lines.insert(1, format!("= {long}")),
        }
        for (dx, dy) in dots {
            self.shapes.push(format!(
                r#"<circle cx="{:.1}" cy="{:.1}" r="3" fill="black"/>"#,
                x + dx,
                y + dy
            ));
        }
        self.label(area, &lines);
    }

    /// Writes a name and smaller lines under it beside `anchor`.
    fn label(&mut self, anchor: BoundingBox, lines: &[String]) {
        let shown: Vec<String> = lines
            .iter()
            .map(|line| caption::shortened(line, LONGEST_LINE))
            .collect();
        let width = |(index, line): (usize, &String)| {
            let cells: usize = line
                .chars()
                .map(|c| if c >= '\u{2e80}' { 2 } else { 1 })
                .sum();
            cells as f64 * if index == 0 { 7.0 } else { 5.4 }
        };
        let width = shown.iter().enumerate().map(width).fold(0.0, f64::max);
        let area = self
            .canvas
            .place_beside(anchor, width, LINE_HEIGHT * shown.len() as f64);
        for (index, (shown, whole)) in shown.iter().zip(lines).enumerate() {
            let (x, y) = (
                area.centre.x,
                area.corners()[0].y + LINE_HEIGHT * (index as f64 + 0.8),
            );
            let style = if index == 0 {
                ""
            } else {
                r##" font-size="10" fill="#555""##
            };
            let title = if shown == whole {
                String::new()
            } else {
                format!("<title>{}</title>", xml_text(whole))
            };
            self.words.push(format!(
                r#"<text x="{x:.1}" y="{y:.1}"{style}>{}{title}</text>"#,
                xml_text(shown)
            ));
        }
    }

    fn finish(self) -> String {
        let [low, high] = self.canvas.extent();
        let (x, y, width, height) = (
            low.x - 12.0,
            low.y - 12.0,
            high.x - low.x + 24.0,
            high.y - low.y + 24.0,
        );
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{x:.0} {y:.0} {width:.0} {height:.0}" width="{width:.0}" height="{height:.0}">
<rect x="{x:.0}" y="{y:.0}" width="{width:.0}" height="{height:.0}" fill="white"/>
<g fill="none" stroke="black" stroke-width="1.1" stroke-linejoin="round">
{}
</g>
<g font-family="Helvetica, Arial, sans-serif" font-size="12" text-anchor="middle" stroke="white" stroke-width="3" stroke-linejoin="round" paint-order="stroke">
{}
</g>
</svg>
"#,
            self.shapes.join("\n"),
            self.words.join("\n")
        )
    }
}
