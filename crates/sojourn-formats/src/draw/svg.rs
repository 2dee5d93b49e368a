//! A net as an SVG picture, in the usual notation of GSPNs.

use hashbrown::HashMap;
use sojourn_net::{Net, Place, Point, Timing};

use super::arrange::{distance, xy};
use super::canvas::{BoundingBox, Canvas, between};
use super::{ArcSide, DrawnArc, arranged, caption, given_positions, is_sane, links};
use crate::wording::joined;
use crate::write::xml_text;

const RADIUS: f64 = 16.0;
const LINE_HEIGHT: f64 = 13.0;
/// A longer line is cut, and shown whole when the pointer rests on it.
const LONGEST_LINE: usize = 30;

/// The net as one `svg` element, which serves as a file and inside a page.
pub fn svg(net: &Net) -> String {
    let given = given_positions(net);
    let zoom = given.as_deref().map(|points| zoom(net, points));
    let centres = given.unwrap_or_else(|| arranged(net)).into_iter();
    let centres = centres.map(|point| scaled(point, zoom.unwrap_or(1.0)));
    let routes = routes(net, &centres.clone().collect::<Vec<_>>(), zoom);
    let mut picture = Picture {
        canvas: Canvas::new(centres.len() + routes.len()),
        shapes: Vec::new(),
        words: Vec::new(),
    };
    let areas = areas(net, centres, &routes);
    let middles = Vec::from_iter(routes.iter().map(|route| picture.arc(net, route, &areas)));
    let (places, transitions) = areas.split_at(net.places.len());
    areas.iter().for_each(|&area| picture.canvas.fill(area));
    for (route, centre) in routes.iter().zip(middles) {
        sojourn_base::checkpoint();
        if let Some(text) = caption::multiplicity(net, route.link.arc) {
            let size = (0.0, 0.0);
            picture.label(BoundingBox { centre, size }, &[text]);
        }
    }
    for (transition, &area) in net.transitions.iter().zip(transitions) {
        picture.bar(area, &transition.timing);
        picture.label(area, &caption::transition(net, transition));
    }
    for (place, &area) in net.places.iter().zip(places) {
        picture.place(net, place, area);
    }
    picture.finish()
}

fn scaled(point: Point, zoom: f64) -> Point {
    xy(point.x * zoom, point.y * zoom)
}

/// Editors draw at many scales; this brings a short arc to a length that leaves room for labels.
fn zoom(net: &Net, points: &[Point]) -> f64 {
    let ends = links(net).map(|link| link.nodes(net));
    let mut lengths = Vec::from_iter(ends.map(|(a, b)| distance(points[a], points[b])));
    lengths.sort_by(f64::total_cmp);
    let short = lengths.get(lengths.len() / 4);
    short.map_or(1.0, |short| (90.0 / short).clamp(0.5, 50.0))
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
        let bends = link.arc.bends.iter().filter(|&&bend| is_sane(bend));
        let bends = bends.filter_map(|&bend| Some(scaled(bend, zoom?)));
        let clear = |bend, end: usize| distance(bend, centres[end]) > 1.6 * RADIUS;
        let mut points = vec![centres[tail]];
        points.extend(bends.filter(|&bend| clear(bend, tail) && clear(bend, head)));
        points.push(centres[head]);
        if points.len() == 2 {
            let ends = (tail.min(head), tail.max(head));
            straight.entry(ends).or_default().push(routes.len());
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
            let bend = xy(middle.x + bow * (a.y - b.y), middle.y + bow * (b.x - a.x));
            routes[twin].points.insert(1, bend);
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
        let end = match link.kind {
            ArcSide::Output => &points[..2],
            _ => &points[points.len() - 2..],
        };
        let lean = (end[0].x - end[1].x).abs() - (end[0].y - end[1].y).abs();
        level[net.places.len() + link.transition.index()] +=
            lean / distance(end[0], end[1]).max(1.0);
    }
    let bars = net.transitions.iter().map(|t| match t.timing {
        Timing::Immediate { .. } => (4.0, 30.0),
        Timing::Untimed => (24.0, 24.0),
        _ => (13.0, 30.0),
    });
    let circles = net.places.iter().map(|_| (2.0 * RADIUS, 2.0 * RADIUS));
    let sizes = circles.chain(bars);
    let area = |((centre, size), level): ((Point, (f64, f64)), f64)| {
        let size = if level >= 0.0 { size } else { (size.1, size.0) };
        BoundingBox { centre, size }
    };
    centres.zip(sizes).zip(level).map(area).collect()
}

/// Where the line from the centre of a node to `towards` leaves the node.
fn rim(area: BoundingBox, round: bool, towards: Point) -> Point {
    let (centre, (width, height)) = (area.centre, area.size);
    let share = if round {
        RADIUS / distance(centre, towards)
    } else {
        (0.5 * width / (towards.x - centre.x).abs())
            .min(0.5 * height / (towards.y - centre.y).abs())
    };
    between(centre, towards, share.min(1.0))
}

fn path(points: &[Point]) -> String {
    joined(points.iter().map(|p| format!("{:.1},{:.1}", p.x, p.y)), " ")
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
        let line = format!(r#"<polyline points="{}"/>"#, path(&points));
        let ending = if route.link.kind == ArcSide::Inhibitor {
            let Point { x, y } = back(4.0);
            format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" fill="white"/>"#)
        } else {
            let (dx, dy) = (tip.x - base.x, tip.y - base.y);
            let barb = |side: f64| xy(base.x + side * dy, base.y - side * dx);
            let corners = path(&[tip, barb(0.42), barb(-0.42)]);
            format!(r#"<polygon points="{corners}" fill="black" stroke="none"/>"#)
        };
        self.shapes.extend([line, ending]);
        between(points[last / 2], points[last.div_ceil(2)], 0.5)
    }

    fn bar(&mut self, area: BoundingBox, timing: &Timing) {
        let fill = match timing {
            Timing::Immediate { .. } => "black",
            Timing::Delayed { .. } => "gray",
            _ => "white",
        };
        let (Point { x, y }, (width, height)) = (area.corners()[0], area.size);
        self.shapes.push(format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width}" height="{height}" fill="{fill}"/>"#
        ));
    }

    fn place(&mut self, net: &Net, place: &Place, area: BoundingBox) {
        let Point { x, y } = area.centre;
        let circle = |x: f64, y: f64, radius: f64, fill: &str| {
            format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{fill}"/>"#)
        };
        self.shapes.push(circle(x, y, RADIUS, "white"));
        let mut lines = caption::place(net, place);
        let mut dots: &[(f64, f64)] = &[];
        match caption::tokens(net, place).as_deref() {
            None => {}
            Some("1") => dots = &[(0.0, 0.0)],
            Some("2") => dots = &[(-5.5, 0.0), (5.5, 0.0)],
            Some("3") => dots = &[(-5.5, 3.5), (5.5, 3.5), (0.0, -6.0)],
            Some(short) if short.chars().count() <= 4 => {
                let (y, short) = (y + 4.0, xml_text(short));
                let text = format!(r#"<text x="{x:.1}" y="{y:.1}" stroke="none">{short}</text>"#);
                self.words.push(text);
            }
            Some(long) => lines.insert(1, format!("= {long}")),
        }
        for (dx, dy) in dots {
            self.shapes.push(circle(x + dx, y + dy, 3.0, "black"));
        }
        self.label(area, &lines);
    }

    fn label(&mut self, anchor: BoundingBox, lines: &[String]) {
        sojourn_base::checkpoint();
        let shorten = |line: &String| caption::shortened(line, LONGEST_LINE);
        let shown = Vec::from_iter(lines.iter().map(shorten));
        let width = |(index, line): (usize, &String)| {
            let cells: usize = line.chars().map(|c| 1 + usize::from(c >= '\u{2e80}')).sum();
            cells as f64 * if index == 0 { 7.0 } else { 5.4 }
        };
        let width = shown.iter().enumerate().map(width).fold(0.0, f64::max);
        let size = (width, LINE_HEIGHT * shown.len() as f64);
        let area = self.canvas.place_beside(anchor, size);
        for (index, (shown, whole)) in shown.iter().zip(lines).enumerate() {
            let x = area.centre.x;
            let y = area.corners()[0].y + LINE_HEIGHT * (index as f64 + 0.8);
            let style = (index > 0).then_some(r##" font-size="10" fill="#555""##);
            let title = (shown != whole).then(|| format!("<title>{}</title>", xml_text(whole)));
            let style = style.unwrap_or_default();
            let content = xml_text(shown) + &title.unwrap_or_default();
            let text = format!(r#"<text x="{x:.1}" y="{y:.1}"{style}>{content}</text>"#);
            self.words.push(text);
        }
    }

    fn finish(self) -> String {
        let [low, high] = self.canvas.extent();
        let (x, y) = (low.x - 12.0, low.y - 12.0);
        let (width, height) = (high.x - low.x + 24.0, high.y - low.y + 24.0);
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
