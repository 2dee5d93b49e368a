//! Drawings of a net: positions for its nodes, Graphviz's DOT, and SVG.

mod arrange;
mod canvas;
mod caption;
mod dot;
mod svg;

pub use dot::dot;
use sojourn_net::{Arc, Net, Point, TransitionId};
pub use svg::svg;

/// The centres of the places, then of the transitions: as in the net's file if that draws them all,
/// and otherwise arranged so that linked nodes are near each other.
pub fn positions(net: &Net) -> Vec<Point> {
    given_positions(net).unwrap_or_else(|| arranged(net))
}

fn given_positions(net: &Net) -> Option<Vec<Point>> {
    let places = net.places.iter().map(|place| place.position);
    let all = places.chain(net.transitions.iter().map(|transition| transition.position));
    let sane = all.map(|point| point.filter(|&point| is_sane(point)));
    let points: Vec<Point> = sane.collect::<Option<_>>()?;
    // Generated files often put every node in one spot.
    let spots = points.iter().map(|point| (point.x as i64, point.y as i64));
    let spots: hashbrown::HashSet<_> = spots.collect();
    (10 * spots.len() >= 9 * points.len()).then_some(points)
}

fn is_sane(point: Point) -> bool {
    point.x.abs() < 1e7 && point.y.abs() < 1e7
}

fn arranged(net: &Net) -> Vec<Point> {
    let ends = links(net).map(|link| link.nodes(net));
    arrange::arrange(net.places.len() + net.transitions.len(), ends)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ArcSide {
    Input,
    Output,
    Inhibitor,
}

#[derive(Clone, Copy)]
struct DrawnArc<'a> {
    kind: ArcSide,
    transition: TransitionId,
    arc: &'a Arc,
}

impl DrawnArc<'_> {
    fn nodes(&self, net: &Net) -> (usize, usize) {
        let transition = net.places.len() + self.transition.index();
        match self.kind {
            ArcSide::Output => (transition, self.arc.place.index()),
            _ => (self.arc.place.index(), transition),
        }
    }
}

/// In the order in which a statement lists them.
pub(crate) fn sides(net: &Net, id: TransitionId) -> [(ArcSide, &[Arc]); 3] {
    let transition = &net.transitions[id];
    [
        (ArcSide::Input, &transition.inputs),
        (ArcSide::Output, &transition.outputs),
        (ArcSide::Inhibitor, &transition.inhibitors),
    ]
}

fn links(net: &Net) -> impl Iterator<Item = DrawnArc<'_>> {
    net.transitions.indices().flat_map(|transition| {
        let sides = sides(net, transition).into_iter();
        sides.flat_map(move |(kind, arcs)| {
            arcs.iter().map(move |arc| DrawnArc {
                kind,
                transition,
                arc,
            })
        })
    })
}
