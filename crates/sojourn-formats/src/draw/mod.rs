//! Drawings of a net: positions for its nodes, Graphviz's DOT, and SVG.

mod arrange;
mod canvas;
mod caption;
mod dot;
mod svg;

pub use dot::dot;
use sojourn_net::{Arc, Net, Point, TransitionId};
pub use svg::svg;

/// The centres of the places and of the transitions: as in the net's file if that draws them all,
/// and otherwise arranged so that linked nodes are near each other.
pub fn positions(net: &Net) -> (Vec<Point>, Vec<Point>) {
    let mut nodes = given_positions(net).unwrap_or_else(|| arranged(net));
    let transitions = nodes.split_off(net.places.len());
    (nodes, transitions)
}

/// Nodes are numbered with the places first.
fn given_positions(net: &Net) -> Option<Vec<Point>> {
    let places = net.places.iter().map(|place| place.position);
    let all = places.chain(net.transitions.iter().map(|transition| transition.position));
    let points: Vec<Point> = all
        .map(|point| point.filter(|&point| is_sane(point)))
        .collect::<Option<_>>()?;
    // Generated files often put every node in one spot.
    let spots: hashbrown::HashSet<_> = points
        .iter()
        .map(|point| (point.x as i64, point.y as i64))
        .collect();
    (10 * spots.len() >= 9 * points.len()).then_some(points)
}

fn is_sane(point: Point) -> bool {
    point.x.abs() < 1e7 && point.y.abs() < 1e7
}

fn arranged(net: &Net) -> Vec<Point> {
    let ends = links(net).map(|link| link.nodes(net));
    arrange::arrange(net.places.len() + net.transitions.len(), ends)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum DrawnArcKind {
    Input,
    Output,
    Inhibitor,
}

/// An arc with its transition.
#[derive(Clone, Copy)]
struct DrawnArc<'a> {
    kind: DrawnArcKind,
    transition: TransitionId,
    arc: &'a Arc,
}

impl DrawnArc<'_> {
    /// Its tail and its head.
    fn nodes(&self, net: &Net) -> (usize, usize) {
        let (place, transition) = (
            self.arc.place.index(),
            net.places.len() + self.transition.index(),
        );
        if self.kind == DrawnArcKind::Output {
            (transition, place)
        } else {
            (place, transition)
        }
    }
}

fn links(net: &Net) -> impl Iterator<Item = DrawnArc<'_>> {
    net.transitions
        .iter_enumerated()
        .flat_map(|(transition, own)| {
            let sides = [
                (DrawnArcKind::Input, &own.inputs),
                (DrawnArcKind::Output, &own.outputs),
                (DrawnArcKind::Inhibitor, &own.inhibitors),
            ];
            sides.into_iter().flat_map(move |(kind, arcs)| {
                arcs.iter().map(move |arc| DrawnArc {
                    kind,
                    transition,
                    arc,
                })
            })
        })
}
